"""Energy against reliability, under a peak power."""
