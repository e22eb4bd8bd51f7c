"""The parameters and presets of `dslvq`."""

from typing import Any

from pydantic import Field

from muloop_analysis.lvq.kernel import Rules
from muloop_analysis.parameters import Channels, CommonParameters, Hertz, Permutations, Seconds
from muloop_analysis.spatial import Derivation


class Parameters(CommonParameters):
    """Times are seconds from the cue."""

    channels: Channels | None = Field(default=None, description="Default: C3, Cz and C4.")
    derivation: Derivation = Field(default="none", description="The spatial filter.")
    reference: Seconds = Field(
        default=(-0.7, -0.5), description="The rest window. Task windows are as long."
    )
    window: Seconds = Field(default=(0.0, 6.0), description="Cut into the task windows.")
    frequencies: Hertz = Field(default=(6.0, 30.0), description="Of the features, in Hz.")
    bandwidth: float = Field(default=2.0, ge=0.5, description="Hz, of each band.")
    frequency_step: float = Field(default=1.0, ge=0.25, description="Hz from band to band.")
    repeats: int = Field(default=100, ge=2, le=10_000, description="Random 50/50 splits by trial.")
    permutations: Permutations = 39
    per_class: int = Field(default=3, ge=1, le=20, description="Codebook vectors of each class.")
    iterations: int = Field(default=10_000, ge=100, le=1_000_000, description="For each fit.")
    rate: float = Field(default=0.05, gt=0, le=0.5, description="At the start; it falls to 0.")
    relevance_rate: float = Field(default=0.1, ge=0, le=1, description="As a share of the rate.")
    lvq_window: float = Field(default=0.3, ge=0, le=1, description="LVQ3's window.")
    epsilon: float = Field(default=0.3, ge=0, le=1, description="LVQ3's epsilon.")

    @property
    def rules(self) -> Rules:
        """For the compiled loop."""
        return Rules(self.per_class, self.rate, self.relevance_rate, self.lvq_window, self.epsilon)


PRESETS: dict[str, dict[str, Any]] = {
    # The study counts from the warning tone, 1 s before the cue.
    "scherer": {"derivation": "bipolar", "reference": (-1.7, -1.5), "window": (-1, 5)},
    "quick": {"repeats": 20, "iterations": 2000},
}
