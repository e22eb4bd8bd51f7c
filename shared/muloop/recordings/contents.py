"""What the reader of a format hands over, and the helpers that readers share."""

import tempfile
import weakref
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

import numpy as np

from muloop.errors import MuloopError
from muloop.limits import MAX_CHANNELS, MAX_SFREQ
from muloop.recordings.base import Event, Gap
from muloop.types import FloatArray

CHUNK_VALUES = 2**20
"""How many values to handle at once, so that memory does not grow with a file."""

Fetch = Callable[[int, int], FloatArray]


@dataclass(kw_only=True)
class Contents:
    """A file as it is stored. Samples count the stored ones, so they leave `breaks` out."""

    labels: list[str]
    units: list[str]
    """Of the values that `fetch` gives; empty where the file does not say."""
    sfreq: float | None
    n_samples: int
    fetch: Fetch
    """Start and stop, both within the file, to (channels, samples)."""
    types: list[str | None] | None = None
    """The channel types that the file declares."""
    events: list[Event] = field(default_factory=list)
    timed: list[Event] = field(default_factory=list)
    """Events whose samples count the breaks too."""
    breaks: list[Gap] = field(default_factory=list)
    """Samples that the file skips, each before the stored sample given."""
    warnings: list[str] = field(default_factory=list)
    start_time: datetime | None = None
    simulated: bool = False
    stated_scale: dict[int, float] = field(default_factory=dict)
    """By channel, what a library has already multiplied the stored values by."""
    close: Callable[[], None] = lambda: None


def chunk_size(n_channels: int) -> int:
    """How many samples to handle at once."""
    return max(1, CHUNK_VALUES // max(1, n_channels))


def check_header(path: Path, n_channels: float, sfreq: float | None = None) -> None:
    """Refuse sizes that no recording has, before anything is made in that size."""
    if not 1 <= n_channels <= MAX_CHANNELS:
        raise damaged(path, f"it claims {n_channels:,} channels, and the limit is {MAX_CHANNELS}")
    if sfreq is not None and not 0.01 <= sfreq <= MAX_SFREQ:
        raise damaged(path, f"it claims a rate of {sfreq:g} Hz, and the limit is {MAX_SFREQ:g} Hz")


def damaged(path: Path, cause: object) -> MuloopError:
    """The error for a file that cannot be what its name says."""
    return MuloopError(
        f"{path} cannot be read: {str(cause).strip().rstrip('.')[:300]}. "
        "It is damaged or of another format; copy or export it again."
    )


def truncated(path: Path, whole: str) -> str:
    """The warning for a file that ends early."""
    return f"{path.name} is truncated: it ends early, and only {whole} could be read."


def read_values(path: Path, offset: int, dtype: np.dtype[np.generic], count: int) -> np.ndarray:
    """Values from a place in a file, which must hold them all."""
    values = np.fromfile(path, dtype, count, offset=offset)
    if len(values) < count:
        raise damaged(path, "it became shorter while it was read")
    return values


class Spool:
    """Samples parsed once and kept in a temporary file, for formats with no random access."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(8 * CHUNK_VALUES)  # noqa: SIM115
        self.close = weakref.finalize(self, self._file.close)
        self._width = 0
        self.n_samples = 0

    def append(self, rows: np.ndarray) -> None:
        """Add (samples, channels)."""
        self._width = rows.shape[1]
        self._file.seek(0, 2)
        self._file.write(rows.astype(float).tobytes())
        self.n_samples += len(rows)

    def fetch(self, start: int, stop: int) -> FloatArray:
        """(channels, samples)."""
        self._file.seek(start * self._width * 8)
        data = self._file.read((stop - start) * self._width * 8)
        return np.frombuffer(data).reshape(-1, self._width).T
