"""What joins the sample clock to the wall clock: how old data is, and when a cue was drawn."""

import bisect
import math
from collections import deque

from muloop.messages import Samples

_MEMORY = 30.0
"""Seconds. Long against a hiccup, and short against the drift between two hosts' clocks."""


class Arrivals:
    """When each recent block of samples came, by our monotonic clock."""

    def __init__(self, sfreq: float, speed: float | None) -> None:
        self._sfreq, self._speed = sfreq, speed
        self._blocks: deque[tuple[float, int]] = deque(maxlen=1024)
        self._quickest: deque[tuple[float, float]] = deque()
        """Arrival and transit of the blocks that no later one has beaten: a running minimum."""
        self._sent = -math.inf

    def note(self, block: Samples, now: float) -> None:
        """A block has come. Its publisher's clock may differ from ours by any amount."""
        transit = now - block.time
        while self._quickest and self._quickest[-1][1] >= transit:
            self._quickest.pop()
        self._quickest.append((now, transit))
        while self._quickest[0][0] < now - _MEMORY:
            self._quickest.popleft()
        self._sent = block.time + self._quickest[0][1]
        self._blocks.append((self._sent, block.end))

    def age(self, sample: int, now: float) -> float:
        """Seconds since the signal stood at this sample, in a session at real speed."""
        behind = (self._blocks[-1][1] - sample) / self._sfreq if self._blocks else 0.0
        return now - self._sent + behind

    def sample_at(self, when: float) -> int:
        """The sample that was being acquired at this moment."""
        if not self._blocks:
            return 0
        after = bisect.bisect(self._blocks, when, key=lambda block: block[0])
        sent, end = self._blocks[max(0, after - 1)]
        sample = end + round((when - sent) * self._sfreq * (self._speed or 0.0))
        return min(sample, self._blocks[after][1]) if after < len(self._blocks) else sample
