"""The formats other than plain text, and which one a source has. Each opens as a `Table`."""
