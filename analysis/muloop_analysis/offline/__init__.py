"""The live DSP and classifier, run over recordings."""

from muloop_analysis.offline.replay import decode, frames_of

__all__ = ["decode", "frames_of"]
