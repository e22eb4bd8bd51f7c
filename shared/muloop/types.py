"""Names for the small types that all parts share."""

from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

FloatArray: TypeAlias = NDArray[np.floating[Any]]
Hand: TypeAlias = Literal["left", "right"]
Mode: TypeAlias = Literal["ME", "MI", "PM"]
"""Executed, imagined or passive movement."""
Task: TypeAlias = Literal["left", "right", "left-vs-right"]
"""What a decoder tells apart. `left` and `right` are that hand against rest."""
ChannelKind: TypeAlias = Literal["eeg", "eog", "ecg", "emg", "stim", "misc"]

CUES = ("rest", "left", "right")


def other_hand(hand: Hand) -> Hand:
    """The hand on the other side."""
    return "left" if hand == "right" else "right"
