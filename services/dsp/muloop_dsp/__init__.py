"""The DSP service: sample blocks in, band-power frames and signal quality out."""
