"""Why a step of signal cannot be trusted."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from muloop.profile.decoding import ArtifactSettings
from muloop.types import FloatArray

_ABSURD = 1e12
"""Microvolts. Anything larger stands for a missing value, and would overflow when squared."""
_FLAT_AFTER = 0.1
_RING_DOWN = 6.0
"""Seconds until the filters show a dead channel's power as none at all, and not as deep ERD."""


class InputCheck:
    """Finds missing values and dead electrodes, and fills in the former so that filters survive.

    `watched` marks the electrodes that matter to the decoder; `seconds` is the length of a step.
    """

    def __init__(self, names: Sequence[str], watched: NDArray[np.bool_], seconds: float) -> None:
        self._names, self._watched, self._seconds = names, watched, seconds
        self._flat_for = np.zeros(len(names))
        self._last = np.zeros(len(names))
        self._all_alive = False

    def reset(self, first: FloatArray) -> FloatArray:
        """Start anew at this sample. Returns it, with 0 for what is missing."""
        self._flat_for[:] = np.inf  # a channel that was never alive, such as the reference
        self._all_alive = False
        self._last = np.where(np.abs(first) < _ABSURD, first, 0.0)
        return self._last

    def __call__(self, step: FloatArray) -> str:
        """Check (electrodes, samples), mending it in place. Returns the reason, or nothing."""
        reason = "" if step.max() < _ABSURD and step.min() > -_ABSURD else self._fill(step)
        # One comparison clears a live channel nearly always.
        if not (self._all_alive and (step[:, -1] != self._last).all()):
            flat = self._note_flat((step == self._last[:, None]).all(axis=1))
            reason = reason or flat
        self._last = step[:, -1].copy()
        return reason

    def _fill(self, step: FloatArray) -> str:
        present = np.abs(step) < _ABSURD
        newest = np.maximum.accumulate(present * np.arange(1, step.shape[1] + 1), axis=1)
        step[:] = np.take_along_axis(np.column_stack([self._last, step]), newest, axis=1)
        missing = ~present.all(axis=1) & self._watched
        return f"missing values on {self._names[missing.argmax()]}" if missing.any() else ""

    def _note_flat(self, flat: NDArray[np.bool_]) -> str:
        self._all_alive = not flat.any()
        self._flat_for = np.where(flat, self._flat_for + self._seconds, 0.0)
        if self._all_alive:
            return ""
        dead = (self._flat_for >= _FLAT_AFTER) & self._watched
        if dead.sum() == self._watched.sum():
            return "flat signal"
        dying = dead & (self._flat_for < _RING_DOWN)
        return f"flat signal on {self._names[dying.argmax()]}" if dying.any() else ""


def find_artifact(
    wide: FloatArray, fast: FloatArray | None, names: Sequence[str], limits: ArtifactSettings
) -> str:
    """Check a step of (channels, samples) above 1 Hz, and the same in the muscle band."""
    size = np.abs(wide)
    if 0 < limits.amplitude < size.max():
        return f"large amplitude on {names[size.max(axis=1).argmax()]}"
    if fast is not None:
        energy = np.vecdot(fast, fast)
        if 0 < limits.muscle**2 * fast.shape[1] < energy.max():
            return f"muscle on {names[energy.argmax()]}"
    return ""
