"""A whole profile."""

from typing import Literal

from pydantic import Field

from muloop.profile.base import Section
from muloop.profile.decoding import ClassifierSettings, DspSettings
from muloop.profile.running import OutletSettings, PageSettings, SupervisionSettings
from muloop.profile.sim import SimSettings
from muloop.profile.source import SourceSettings
from muloop.types import Hand


class Profile(Section):
    """Everything that decides what a session does."""

    format: Literal[1] = 1
    name: str = "unnamed"
    title: str = ""
    subject: str | None = None
    affected: Hand = "right"
    """The weak hand. The lesion is in the opposite hemisphere."""
    carry_over: bool = False
    """Begin with the choices and the model of this subject's last visit."""
    seed: int = Field(default=0, ge=0)
    source: SourceSettings = Field(default_factory=SourceSettings)
    sim: SimSettings = Field(default_factory=SimSettings)
    dsp: DspSettings = Field(default_factory=DspSettings)
    classifier: ClassifierSettings = Field(default_factory=ClassifierSettings)
    supervision: SupervisionSettings = Field(default_factory=SupervisionSettings)
    pages: PageSettings = Field(default_factory=PageSettings)
    outlets: OutletSettings = Field(default_factory=OutletSettings)
    services: dict[str, str] = Field(default_factory=dict)
    """Commands that replace services, by name."""
