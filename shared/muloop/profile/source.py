"""`[source]`: where the signal comes from."""

from pydantic import Field

from muloop.profile.base import Section


class SourceSettings(Section):
    """The source, and what it cannot say about itself."""

    uri: str = "sim"
    events: dict[str, str] = Field(default_factory=dict)
    """New names for the source's events."""
    channels: list[str] | None = None
    """Keep only these."""
    names: list[str] | None = None
    """Names for all the source's channels, in order."""
    sfreq: float | None = Field(default=None, gt=0)
    unit: str | None = None
    options: dict[str, str] = Field(default_factory=dict)
    """Whatever else this kind of source takes."""
