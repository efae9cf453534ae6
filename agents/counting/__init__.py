"""The general track's environment, whose steps are counted against one budget."""
