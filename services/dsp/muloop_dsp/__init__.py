"""Sample blocks in; band-power frames and signal quality out."""
