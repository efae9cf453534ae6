"""What the columns of a log mean, whatever its format: links, time, placeholders and unit."""
