"""One module for each format. Each has `read(path, options) -> Contents`."""
