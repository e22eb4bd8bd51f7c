"""The recorder service: every message, onto disk."""
