"""Rest against task by DSLVQ, over time and by channel (Scherer et al. 2007)."""

from muloop_analysis.methods.dslvq.method import run
from muloop_analysis.methods.dslvq.parameters import PRESETS, Parameters
from muloop_analysis.methods.dslvq.result import DslvqResult

__all__ = ["PRESETS", "DslvqResult", "Parameters", "run"]
