"""Spatial filters from covariances. All of them cope with a singular covariance."""

from collections.abc import Sequence

import numpy as np

from muloop.montages import has_position, positions
from muloop.types import FloatArray
from muloop_classifier.features import compose, matrix_function, whitened_spectrum

_RANK_TOLERANCE = 1e-6
"""Of the largest eigenvalue. Frames are float32, so anything below it is rounding."""
_MEAN_WINDOWS = 150
_MEAN_STEPS = 2
_CSP_SHRINKAGE = 0.003


def shrunk(covariance: FloatArray, share: float) -> FloatArray:
    """Move a share of a (k, k) covariance toward the identity of the same trace."""
    size = len(covariance)
    result: FloatArray = (1 - share) * covariance + share * np.trace(covariance) / size * np.eye(
        size
    )
    return result


def whitener(covariance: FloatArray) -> FloatArray:
    """W (rank, k) with WCW' = I. An average reference or a dead channel lowers the rank."""
    values, vectors = np.linalg.eigh(covariance)
    if values[-1] <= 0:
        return np.eye(len(values))
    kept = values > _RANK_TOLERANCE * values[-1]
    result: FloatArray = (vectors[:, kept] / np.sqrt(values[kept])).T
    return result


def mean_whitener(covariances: FloatArray) -> FloatArray:
    """The whitener of the Riemannian mean of (n, k, k), by a few steps from the arithmetic mean."""
    result = whitener(covariances.mean(axis=0))
    sample = covariances[:: max(1, len(covariances) // _MEAN_WINDOWS)]
    for _ in range(_MEAN_STEPS):
        drift = compose(*whitened_spectrum(sample, result, 0.01)).mean(axis=0)
        result = matrix_function(drift, lambda values: np.exp(-values / 2)) @ result
    return result


def csp(first: FloatArray, second: FloatArray, count: int) -> FloatArray:
    """Up to `count` filters (filters, k) whose power differs most between two sets of (n, k, k).

    Each window is divided by its trace, so that a few strong ones do not decide the filters.
    """
    means = [
        (windows / np.maximum(np.trace(windows, axis1=1, axis2=2), 1e-30)[:, None, None]).mean(0)
        for windows in (first, second)
    ]
    basis = whitener(means[0] + means[1])
    basis /= np.linalg.norm(basis, axis=1, keepdims=True)
    one, other = (shrunk(basis @ mean @ basis.T, _CSP_SHRINKAGE) for mean in means)
    white = whitener(one + other)
    filters: FloatArray = np.linalg.eigh(white @ one @ white.T)[1].T @ white @ basis
    if len(filters) <= count:
        return filters
    return np.vstack([filters[: count // 2], filters[-(count // 2) :]])


def recoloured(windows: FloatArray, source: FloatArray, target: FloatArray) -> FloatArray:
    """Map windows of (bands, k, k) or (bands, k) so that the mean `source` becomes `target`."""
    if source.ndim == 2:
        return windows * target / np.maximum(source, 1e-30)

    def root(means: FloatArray, power: float) -> FloatArray:
        return matrix_function(
            means, lambda v: np.maximum(v, 1e-30 + _RANK_TOLERANCE * v[:, -1:]) ** power
        )

    mapping = root(target, 0.5) @ root(source, -0.5)
    return mapping @ windows @ mapping.mT


def local_filters(channels: Sequence[str]) -> FloatArray | None:
    """Each channel minus the mean of the nearest four among them, as (k, k).

    None with fewer than four channels or without their positions.
    """
    if len(channels) < 4 or not all(map(has_position, channels)):
        return None
    places = positions(channels)
    # Rounded, so that neighbours at one distance are all in or all out on either side of the head.
    distance = (1 - places @ places.T).round(9)
    near = distance <= np.sort(distance, axis=1)[:, [min(4, len(channels) - 1)]]
    np.fill_diagonal(near, False)
    filters: FloatArray = np.eye(len(channels)) - near / near.sum(axis=1, keepdims=True)
    return filters
