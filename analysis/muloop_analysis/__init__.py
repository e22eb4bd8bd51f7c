"""Offline methods and reports."""
