"""The features that decoders are linear in. Training and the live scorer share them."""

import numpy as np

from muloop.types import FloatArray

FLAT = 1e-6
"""µV². A channel with less power in every band is dead."""


def log_power(power: FloatArray) -> FloatArray:
    """The natural log, finite for a dead channel too."""
    return np.log(np.maximum(power, 1e-30))


def powers_of(data: FloatArray) -> FloatArray:
    """(windows, bands, k) from the same, or from covariances (windows, bands, k, k)."""
    return data if data.ndim == 3 else np.diagonal(data, axis1=2, axis2=3)


def filtered_power(covariances: FloatArray, filters: FloatArray) -> FloatArray:
    """w'Cw for (..., k, k) and the rows w of (..., filters, k), as (..., filters)."""
    power: FloatArray = np.vecdot(filters @ covariances, filters)
    return power
