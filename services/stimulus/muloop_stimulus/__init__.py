"""The stimulus service: a protocol and decisions in; cues, feedback and markers out."""
