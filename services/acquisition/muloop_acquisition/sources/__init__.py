"""Sources of signal."""
