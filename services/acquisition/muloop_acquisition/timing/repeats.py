"""Samples that a source sends a second time, as some do after a restart."""

from collections import deque

import numpy as np
from numpy.typing import NDArray

from muloop.types import FloatArray

_MEMORY_SECONDS = 10.0


class Repeats:
    """A repeat begins where the timestamps step back, and lasts while stamps and values recur."""

    def __init__(self, sfreq: float) -> None:
        self._past: deque[tuple[FloatArray, FloatArray]] = deque()
        self._room = round(_MEMORY_SECONDS * sfreq)
        self._newest = -np.inf
        self._repeating = False

    def fresh(self, data: FloatArray, stamps: FloatArray) -> NDArray[np.bool_]:
        """Which of these samples (channels, samples) are new."""
        fresh = np.ones(len(stamps), bool)
        back = np.diff(stamps, prepend=self._newest) < 0
        if self._past and len(last := self._past[-1][1]) > 1 and last[-2] < last[-1]:
            back[0] |= stamps[0] == last[-1]  # in a burst, an equal stamp would mean nothing
        checked = 0
        for start in [0] * self._repeating + np.flatnonzero(back).tolist():
            if start >= checked:
                earlier = [*self._past, (data[:, :start], stamps[:start])]
                checked = start + _recurring(data[:, start:], stamps[start:], earlier)
                fresh[start:checked] = False
        self._repeating, self._newest = not fresh[-1], stamps[-1]
        self._past.append((data, stamps))
        self._room -= len(stamps)
        while self._room + len(self._past[0][1]) < 0:
            self._room += len(self._past.popleft()[1])
        return fresh


def _recurring(
    data: FloatArray, stamps: FloatArray, earlier: list[tuple[FloatArray, FloatArray]]
) -> int:
    """How many of the first samples have been seen before."""
    known = np.concatenate([old for _, old in earlier])
    if stamps[0] not in known:  # the usual case: mere jitter
        return 0
    rows = np.concatenate([old for old, _ in earlier], axis=1).T
    if (rows == rows[0]).all():  # a flat signal on a coarse clock recurs by itself
        return 0
    wanted = np.isin(known, stamps)
    seen = {(stamp, row.tobytes()) for stamp, row in zip(known[wanted], rows[wanted], strict=True)}
    new = (at for at, stamp in enumerate(stamps) if (stamp, data[:, at].tobytes()) not in seen)
    return next(new, len(stamps))
