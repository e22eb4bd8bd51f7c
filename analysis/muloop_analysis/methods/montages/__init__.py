"""How few channels and trials suffice (Tangwiriyasakul 2014, chapter 4)."""

from muloop_analysis.methods.montages.method import run
from muloop_analysis.methods.montages.parameters import PRESETS, Parameters
from muloop_analysis.methods.montages.result import MontagesResult

__all__ = ["PRESETS", "MontagesResult", "Parameters", "run"]
