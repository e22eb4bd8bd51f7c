"""Left against right by common spatial patterns and a linear SVM (Qiu et al.)."""

from muloop_analysis.methods.csp_svm.method import run
from muloop_analysis.methods.csp_svm.parameters import PRESETS, Parameters
from muloop_analysis.methods.csp_svm.result import CspSvmResult

__all__ = ["PRESETS", "CspSvmResult", "Parameters", "run"]
