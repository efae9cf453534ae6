"""What a finished run publishes."""
