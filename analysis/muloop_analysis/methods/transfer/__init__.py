"""Classifiers from PM, ME and MI, run over imagery (Kaiser et al. 2011)."""

from muloop_analysis.methods.transfer.method import run
from muloop_analysis.methods.transfer.parameters import PRESETS, Parameters
from muloop_analysis.methods.transfer.result import TransferResult

__all__ = ["PRESETS", "Parameters", "TransferResult", "run"]
