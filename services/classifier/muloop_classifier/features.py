"""The features that decoders are linear in. Training and the live scorer share them."""

from collections.abc import Callable

import numpy as np

from muloop.types import FloatArray

FLAT = 1e-6
"""µV². A channel with less power in every band is dead."""


def log_power(power: FloatArray) -> FloatArray:
    """The natural log, finite for a dead channel too."""
    return np.log(np.maximum(power, 1e-30))


def filtered_power(covariances: FloatArray, filters: FloatArray) -> FloatArray:
    """w'Cw for (..., k, k) and the rows w of (..., filters, k), as (..., filters)."""
    power: FloatArray = np.vecdot(filters @ covariances, filters)
    return power


def whitened_spectrum(
    covariances: FloatArray, whitener: FloatArray, floor: float | FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The eigenvalues (..., rank) and vectors of logm(WCW' + floor * I).

    The floor keeps the log of a singular covariance finite, and damps the directions that a short
    window cannot estimate.
    """
    values, vectors = np.linalg.eigh(whitener @ covariances @ whitener.mT)
    return np.log(np.maximum(values, 0.0) + floor), vectors


def matrix_function(
    matrices: FloatArray, function: Callable[[FloatArray], FloatArray]
) -> FloatArray:
    """Apply a function to the eigenvalues of symmetric (..., k, k)."""
    values, vectors = np.linalg.eigh(matrices)
    return compose(function(values), vectors)


def compose(values: FloatArray, vectors: FloatArray) -> FloatArray:
    """The symmetric matrices with these eigenvalues and vectors."""
    return (vectors * values[..., None, :]) @ vectors.mT
