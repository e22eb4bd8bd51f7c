"""Frames and markers in; models and decisions out."""
