import pytest

from muloop_analysis.reporting import Report


@pytest.fixture
def undrawn(monkeypatch):
    """Figures are made but not rendered, which is most of a report's time."""
    monkeypatch.setattr(Report, "figure", lambda self, name, figure, caption: self.text(caption))
