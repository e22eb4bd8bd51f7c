"""The parameters and presets of `erds`."""

from typing import Any

from pydantic import Field

from muloop_analysis.methods.erds.bootstrap import Correction
from muloop_analysis.methods.erds.maps import Transform
from muloop_analysis.parameters import Channels, CommonParameters, Hertz, Seconds
from muloop_analysis.spatial import Derivation

_KAISER_BANDS = [(4, 6), (6, 8), (8, 10), (10, 12), (12, 16), (16, 20), (20, 24), (24, 30)]


class Parameters(CommonParameters):
    """Times are seconds from the cue."""

    channels: Channels | None = Field(default=None, description="Default: C3, Cz and C4.")
    derivation: Derivation = Field(default="none", description="The spatial filter.")
    window: Seconds = Field(default=(-2.0, 6.0), description="Of each trial, in s from the cue.")
    reference: Seconds = Field(default=(-1.5, -0.5), description="The period that ERD is against.")
    transform: Transform = Field(default="bandpass", description="bandpass, or a Morlet wavelet.")
    frequencies: Hertz = Field(default=(6.0, 40.0), description="Of the maps, in Hz.")
    frequency_step: float = Field(default=1.0, ge=0.25, description="Hz between rows of a map.")
    bandwidth: float = Field(default=2.0, ge=0.5, description="Hz, of each band-pass.")
    cycles: float = Field(default=7.0, ge=3, le=20, description="Of each wavelet.")
    time_step: float = Field(default=0.125, ge=0.02, le=1, description="Seconds between columns.")
    smoothing: float = Field(default=0.25, ge=0.02, le=1, description="Seconds in each cell.")
    induced: bool = Field(default=True, description="Inter-trial variance: drop the evoked part.")
    alpha: float = Field(default=0.05, ge=0.001, le=0.2, description="Two-sided, for each cell.")
    resamples: int = Field(default=1000, ge=1000, le=100_000, description="For the bootstrap.")
    correction: Correction = Field(default="none", description="For many cells: none, fdr or max.")
    bands: list[Hertz] = Field(
        default=list(_KAISER_BANDS), max_length=64, description="For the table, beside mu and beta."
    )
    phases: dict[str, Seconds] | None = Field(
        default=None,
        min_length=1,
        max_length=8,
        description="Default: the task from 0.5 s on, and 0.5 to 2 s after its end.",
    )


PRESETS: dict[str, dict[str, Any]] = {
    # Both studies count from the trial's start: 1 s before the cue here, and 3 s before it below.
    "scherer": {"derivation": "bipolar", "window": (-3, 5), "reference": (-2.5, -1.5)},
    "kaiser": {
        "derivation": "small-laplacian",
        "transform": "wavelet",
        "frequencies": (2, 30),
        "window": (-3, 4),
        "reference": (-2.5, -1.5),
        "induced": False,
        "alpha": 0.01,
        "phases": {"move": (0.2, 2), "post-move": (2, 3.5)},
    },
}
