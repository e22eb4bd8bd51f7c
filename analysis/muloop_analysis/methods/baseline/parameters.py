"""The parameters and presets of `baseline`."""

from typing import Any

from pydantic import Field

from muloop_analysis.parameters import Channels, CommonParameters, Hertz, Seconds, Several
from muloop_analysis.power import BETA, MU
from muloop_analysis.spatial import Derivation


class Parameters(CommonParameters):
    """Times are seconds from the cue."""

    channels: Channels | None = Field(default=None, description="Default: C3 and C4.")
    derivation: Derivation = Field(default="large-laplacian", description="The spatial filter.")
    movies: Several[str] = Field(
        default=["ball", "two-balls", "flowers", "still-hand", "stripes", "grid"],
        description="In a plain file, the events that each begin a rest with that movie.",
    )
    reference: Seconds | None = Field(default=None, description="Use only this part of the rest.")
    skip_rest: float = Field(default=1.0, ge=0, description="Seconds left out as a rest begins.")
    skip_task: float = Field(default=1.0, ge=0, description="Seconds left out as a task ends.")
    segment: float = Field(default=1.0, ge=0.5, le=4, description="Seconds in a Welch window.")
    mu: Hertz = Field(default=MU, description="In Hz.")
    beta: Hertz = Field(default=BETA, description="In Hz.")
    outliers: float = Field(
        default=2.0, ge=1, description="Reject mu power this many SD from its movie's mean."
    )
    peak: float = Field(default=2.0, gt=0, description="dB above the 1/f fit that make a mu peak.")
    alpha: float = Field(default=0.05, ge=0.001, le=0.2, description="For tests and intervals.")


PRESETS: dict[str, dict[str, Any]] = {
    "thesis-2": {},
    "thesis-3": {"segment": 2},
}
