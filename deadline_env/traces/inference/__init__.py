"""What the columns of a log mean, whatever its form: links, time, placeholders and unit."""
