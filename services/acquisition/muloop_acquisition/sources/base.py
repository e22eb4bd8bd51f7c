"""What a source of signal must provide."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field

from muloop.messages import Marker
from muloop.types import ChannelKind, FloatArray, Mode

LONGEST_GAP = 60.0
"""Seconds that a break in a live signal may add to the clock: no night is exported as zeros."""


@dataclass(frozen=True)
class ChunkEvent:
    """An event, placed relative to its chunk's first sample. It may lie outside the chunk."""

    name: str
    offset: int
    duration: float = 0.0
    timestamp: float | None = None
    mode: Mode | None = None


@dataclass
class Chunk:
    """The next stretch of signal. It may hold no samples, only events or a notice."""

    data: FloatArray
    """(channels, samples) in microvolts."""
    timestamps: FloatArray | None = None
    events: list[ChunkEvent] = field(default_factory=list)
    gap: str | None = None
    """Why this chunk does not follow on from the one before."""
    lost: int = 0
    """Samples missing before this chunk, as far as is known. Needs `gap`."""
    notices: list[str] = field(default_factory=list)
    """For the operator."""


class SourceEnded(Exception):
    """The source has no more signal, and never will."""


class Source(ABC):
    """A source of signal. Its constructor connects, or raises `MuloopError` with the cause."""

    sfreq: float
    channels: list[str]
    kinds: list[ChannelKind]
    warnings: tuple[str, ...] = ()
    simulated: bool = False
    n_samples: int | None = None
    """The length, where it is known."""

    def close(self) -> None:  # noqa: B027
        """Release the device or the file."""


class LiveSource(Source):
    """A source that sets the pace, such as an amplifier. It is read from a thread of its own.

    `open_source` then names, picks and scales its channels and names its events, as the profile
    says. So `channels` may be the device's own labels, and `kinds` may be left out.
    """

    units: Sequence[str] = ()
    """Each channel's unit, such as `mV`, where the chunks are not in microvolts."""
    types: Sequence[str] = ()
    """Each channel's type as the device declares it, in place of `kinds`."""

    def begin(self) -> None:
        """The session starts now: drop whatever has piled up since connecting."""

    @abstractmethod
    def read(self) -> Chunk | None:
        """Return what has arrived, waiting at most about 0.1 s. Reconnects by itself."""

    def drain(self) -> list[Chunk]:
        """The session ends: give up whatever is being held back."""
        return []


class VirtualSource(Source):
    """A source that waits for the session, and so can run at any speed."""

    runs_while_paused: bool = False
    """Whether time goes on, at real speed, while the protocol waits for a person."""

    @abstractmethod
    def read(self, limit: int) -> Chunk:
        """Return up to `limit` samples, or raise `SourceEnded`."""

    @abstractmethod
    def seek(self, sample: int) -> None:
        """Go on from this sample, after a restart."""

    def hear(self, marker: Marker) -> None:
        """A marker of the protocol. It may come late, for a sample that has been read."""
