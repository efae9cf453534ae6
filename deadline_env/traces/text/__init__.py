"""Tables and rows of text, however they were saved."""
