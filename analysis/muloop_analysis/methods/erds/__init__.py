"""ERD/ERS maps over time and frequency (Scherer et al. 2007, Kaiser et al. 2011)."""

from muloop_analysis.methods.erds.method import run
from muloop_analysis.methods.erds.parameters import PRESETS, Parameters
from muloop_analysis.methods.erds.result import ErdsResult

__all__ = ["PRESETS", "ErdsResult", "Parameters", "run"]
