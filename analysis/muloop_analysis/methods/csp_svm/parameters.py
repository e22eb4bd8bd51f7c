"""The parameters and presets of `csp-svm`."""

from typing import Any

from pydantic import Field

from muloop_analysis.parameters import Channels, CommonParameters, Hertz, Permutations, Seconds


class Parameters(CommonParameters):
    """Times are seconds from the cue."""

    channels: Channels | None = Field(
        default=None, description="Default: the study's 16, or the central ones at hand."
    )
    band: Hertz = Field(default=(8.0, 30.0), description="Of the Butterworth filter, in Hz.")
    order: int = Field(default=3, ge=1, le=8, description="Of that filter.")
    pairs: int = Field(default=2, ge=1, le=16, description="CSP filters from each end.")
    penalty: float = Field(default=1.0, gt=0, le=1000, description="The SVM's C.")
    window: Seconds = Field(default=(-0.5, 6.0), description="The first and last time scored.")
    length: float = Field(default=1.0, ge=0.25, le=10, description="Seconds up to each time.")
    time_step: float = Field(default=0.5, ge=0.1, le=10, description="Seconds between times.")
    folds: int = Field(default=10, ge=2, le=100, description="Of the cross-validation.")
    repeats: int = Field(default=10, ge=1, le=100, description="Of the cross-validation.")
    permutations: Permutations = 39
    reference: Seconds = Field(default=(-1.5, -0.5), description="For the ERD maps.")


PRESETS: dict[str, dict[str, Any]] = {"qiu": {}}
