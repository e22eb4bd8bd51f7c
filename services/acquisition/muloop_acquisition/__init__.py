"""The acquisition service: a source in, sample blocks out."""
