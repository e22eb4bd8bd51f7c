"""A line through a source's timestamps: when each sample was taken, by the source's clock."""

from collections import deque
from typing import Any

import numpy as np
from numpy.typing import NDArray

from muloop.types import FloatArray

ANCHOR_SECONDS = 0.25
_FIT_ANCHORS, _LEVEL_ANCHORS, _JITTER_ANCHORS = 240, 7, 40
_TRUSTED_SPAN = 20.0
_LEAST_TOLERANCE, _MOST_TOLERANCE = 0.2, 1.0
_STEP_SECONDS = 1.0
_EXACT_AFTER, _ROUGH_FOR = 1.5, 30.0


class FittedClock:
    """Fits the real rate and the offset to the last minute of timestamps.

    A timestamp can be late but hardly early, so only the earliest of each quarter second, its
    anchor, is used. Medians keep a stray anchor from bending the line.
    """

    def __init__(self, sfreq: float) -> None:
        self._sfreq = sfreq
        self.period = 1 / sfreq
        self.span = 0.0
        """The seconds of signal that `period` was measured over."""
        self._anchors: deque[tuple[int, float]] = deque(maxlen=_FIT_ANCHORS)
        self._misses: deque[float] = deque([0.0], maxlen=_JITTER_ANCHORS)
        self._best: tuple[float, int, float] | None = None
        self._origin = self._last = (0, 0.0)
        self._bucket_end = 0.0
        self._step = (0, 0.0)
        self._rough_until = _EXACT_AFTER * sfreq

    def restart(self, index: int, time: float) -> None:
        """Begin a new line here, at the rate known so far."""
        self._anchors.clear()
        self._origin = self._last = (index, time)
        self._best, self._bucket_end = None, index + ANCHOR_SECONDS * self._sfreq

    @property
    def exact(self) -> bool:
        """Whether the timestamps have lately been even enough to show one lost sample."""
        return self._last[0] >= self._rough_until

    @property
    def tolerance(self) -> float:
        """Seconds by which a timestamp may be late with no sample lost."""
        if self.exact:
            return 0.6 * self.period
        return min(max(_LEAST_TOLERANCE, 3 * max(self._misses)), _MOST_TOLERANCE)

    def time_of(self, index: Any) -> Any:
        """The time of a sample, or of an array of them."""
        at, time = self._last if self.exact else self._origin
        return time + (index - at) * self.period

    def observe(self, indices: NDArray[np.int64], stamps: FloatArray, early: int | None) -> None:
        """Take the next stamps. The one at `early` is less late than all known to follow it."""
        steps = np.diff(stamps, prepend=self._last[1])
        uneven = np.abs(steps - np.diff(indices, prepend=self._last[0]) * self.period)
        if uneven.max() > 0.05 * self.period:
            self._rough_until = int(indices[-1]) + _ROUGH_FOR * self._sfreq
        self._step = max(self._step, (int(indices[-1]), float(uneven.max())), key=self._recent)
        if early is not None:
            index, stamp = int(indices[early]), float(stamps[early])
            candidate = (stamp - self.time_of(index), index, stamp)
            self._best = min(self._best or candidate, candidate)
        self._last = int(indices[-1]), float(stamps[-1])
        if self._best is not None and self._last[0] + 1 >= self._bucket_end:
            self._misses.append(abs(self._best[0]))
            self._anchors.append(self._best[1:])
            self._best, self._bucket_end = None, self._last[0] + ANCHOR_SECONDS * self._sfreq
            self._fit()

    def stepped(self, stamps: FloatArray, seconds: float) -> bool:
        """Whether the stamps of late, or these next ones, took one step of about this size.

        A dropout does. A sender that is merely slow falls behind in many small ones.
        """
        largest = np.diff(stamps, prepend=self._last[1]).max()
        return self.exact or max(largest, self._recent(self._step)) > 0.7 * seconds

    def _recent(self, step: tuple[int, float]) -> float:
        return step[1] if self._last[0] - step[0] < _STEP_SECONDS * self._sfreq else 0.0

    def _fit(self) -> None:
        indices, times = np.array(self._anchors).T
        half, span = len(indices) // 2, (indices[-1] - indices[0]) / self._sfreq
        if half >= 2 and span >= min(self.span, _TRUSTED_SPAN):
            slopes = (times[-half:] - times[:half]) / (indices[-half:] - indices[:half])
            self.period = float(np.clip(np.median(slopes), 0.1 / self._sfreq, 10 / self._sfreq))
            self.span = span
        levels = times - (indices - indices[-1]) * self.period
        self._origin = int(indices[-1]), float(np.median(levels[-_LEVEL_ANCHORS:]))
