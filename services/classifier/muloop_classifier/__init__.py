"""The classifier service: frames and markers in, models and decisions out."""
