"""Distinction-sensitive learning vector quantisation."""

from muloop_analysis.lvq.estimator import DSLVQ

__all__ = ["DSLVQ"]
