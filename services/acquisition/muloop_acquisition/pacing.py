"""How many samples a source that can wait may give now."""

import math

AHEAD_SECONDS = 8.0
"""How far the source may run ahead of the slowest service."""
_BLOCK_SECONDS, _FLAT_OUT_BLOCK_SECONDS = 0.5, 2.0
_BURST_SECONDS = 0.5


class Pacer:
    """Holds a virtual source to its speed, to the protocol's plan and to its slowest reader."""

    def __init__(self, sfreq: float, speed: float | None, runs_while_paused: bool) -> None:
        self._sfreq, self._speed = sfreq, math.inf if speed is None else speed
        self._runs_while_paused = runs_while_paused
        self.horizon: float | None = math.inf
        """The sample of the next planned marker; None while the protocol waits for a person."""
        self._credit = 0.0
        self._then: float | None = None

    def allowance(self, position: int, slowest: int | None, now: float) -> int:
        """The size of the next block from `position` on; 0 to wait."""
        speed = self._speed
        if self.horizon is None:
            speed = min(speed, 1.0) if self._runs_while_paused else 0.0
        elapsed, self._then = 0.0 if self._then is None else now - self._then, now
        rate = speed * self._sfreq
        block = math.ceil(
            (_FLAT_OUT_BLOCK_SECONDS if math.isinf(rate) else _BLOCK_SECONDS) * self._sfreq
        )
        # Time spent waiting is not made up for with a long burst.
        self._credit = (
            block
            if math.isinf(rate)
            else min(self._credit + elapsed * rate, math.ceil(_BURST_SECONDS * rate))
        )
        if slowest is not None and position - slowest >= AHEAD_SECONDS * self._sfreq:
            return 0
        room = math.inf if self.horizon is None else self.horizon - position
        return max(0, int(min(self._credit, block, room)))

    def spend(self, samples: int) -> None:
        """Note that a block was read."""
        self._credit -= samples
