"""The forms other than plain text, and which form a source has. Each opens as a `Table`."""
