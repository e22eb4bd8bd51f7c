"""Reports: one self-contained page, with its tables and figures as files beside it."""

from muloop_analysis.reporting.builder import Report
from muloop_analysis.reporting.figures import COLOURS, ERD_COLOURS, HAND_COLOURS, new_figure, style

__all__ = ["COLOURS", "ERD_COLOURS", "HAND_COLOURS", "Report", "new_figure", "style"]
