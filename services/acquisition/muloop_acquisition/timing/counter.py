"""Lost samples, read from a device's packet counter."""

from collections import Counter, deque

import numpy as np
from numpy.typing import NDArray

from muloop.types import FloatArray

_MEMORY, _ENOUGH = 64, 16


class PacketCounter:
    """Learns how far the counter steps and how many samples share a number, as devices differ.

    A counter that keeps to no pattern is not believed.
    """

    def __init__(self, modulus: int | None = None, step: int | None = None) -> None:
        """Give what is known of the device. With no `modulus`, a step back shows no loss."""
        self._modulus = modulus
        self._moves: deque[tuple[float, int]] = deque(maxlen=_MEMORY)
        """How far the counter moved, and after how many samples."""
        if step is not None:
            self._moves.extend([(step, 1)] * _ENOUGH)
        self._last: float | None = None
        self._run, self._stepping = 0, False

    def _pattern(self) -> tuple[float, int] | None:
        if len(self._moves) < _ENOUGH or self._run > 4 * _MEMORY:
            return None
        move, times = Counter(self._moves).most_common(1)[0]
        return move if times >= 0.75 * len(self._moves) and move[0] > 0 else None

    @property
    def cycle(self) -> int | None:
        """The samples in one turn of the counter: a loss of that many leaves no trace in it."""
        pattern = self._pattern()
        return round(self._modulus / pattern[0]) * pattern[1] if pattern and self._modulus else None

    def forget(self) -> None:
        """The device has restarted, and may count from anywhere."""
        self._last = None

    def skips(self, numbers: FloatArray) -> NDArray[np.int64]:
        """How many samples are missing before each of these."""
        skips, pattern = np.zeros(len(numbers), np.int64), self._pattern()
        for at, number in enumerate(np.nan_to_num(numbers, posinf=0, neginf=0).tolist()):
            # Where each sample has had a new number, the same one again is a whole turn later.
            if self._last is not None and (number != self._last or self._stepping):
                step = number - self._last
                move = (step % self._modulus or self._modulus if self._modulus else step, self._run)
                self._stepping = bool(self._modulus) and move == pattern and self._run == 1
                if pattern and move[0] > pattern[0]:
                    skips[at] = min(round(move[0] / pattern[0] - 1) * pattern[1], 2**31)
                self._moves.append(move)
                self._run = 0
                if move != pattern:
                    pattern = self._pattern()
            self._last, self._run = number, self._run + 1
        return skips
