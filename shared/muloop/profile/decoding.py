"""`[dsp]` and `[classifier]`: from samples to decisions."""

from muloop.profile.base import Section


class DspSettings(Section):
    """How samples become frames."""

    window: float = 1.5


class ClassifierSettings(Section):
    """How frames become decisions."""

    decoder: str = "tangent"
