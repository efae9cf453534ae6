"""A schedule as a small table of whole bits, for a radio's firmware."""
