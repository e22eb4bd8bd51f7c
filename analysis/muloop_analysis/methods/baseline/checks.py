"""Checks on a choice of rest movie, on plain arrays."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from muloop.types import FloatArray
from muloop_analysis.power import TINY, Band

_FITTED: Band = (3.0, 35.0)
_SMOOTHING = 3.0
"""Hz over which the excess is averaged, so that noise in one bin makes no peak."""


def background(frequencies: FloatArray, density: FloatArray, rhythms: list[Band]) -> FloatArray:
    """The 1/f fit: a line through the log-log spectrum at 3-35 Hz, leaving out the rhythms."""
    used = (frequencies >= _FITTED[0]) & (frequencies <= _FITTED[1])
    outside = used & np.all([(frequencies < a - 1) | (frequencies > b + 1) for a, b in rhythms], 0)
    used = outside if outside.sum() >= 4 else used
    line = np.polyfit(np.log(frequencies[used]), np.log(density[used] + TINY), 1)
    fitted: FloatArray = np.exp(np.polyval(line, np.log(frequencies)))
    return fitted


def peak_height(frequencies: FloatArray, density: FloatArray, fit: FloatArray, band: Band) -> float:
    """The most by which a spectrum stands above its 1/f fit within a band, in dB."""
    size = round(_SMOOTHING / (frequencies[1] - frequencies[0])) // 2 * 2 + 1
    excess = np.convolve(10 * np.log10(density / fit + TINY), np.full(size, 1 / size), "same")
    inside = (frequencies >= band[0]) & (frequencies <= band[1])
    return float(excess[inside].max(initial=0.0))


@dataclass(frozen=True)
class Occipital:
    """Whether mu over the motor cortex merely follows alpha over the visual cortex."""

    erd: float
    """Percent, of occipital alpha."""
    correlation: float
    """Pearson's, over trials, between the two changes of log power."""
    remaining: float
    """Percent change of mu that a regression expects where alpha does not change."""
    p: float
    """That `remaining` is zero."""


def occipital_check(mu: FloatArray, alpha: FloatArray) -> Occipital | None:
    """From the powers of both as (rest/task, trials). None if either does not vary."""
    motor, visual = (np.log((task + TINY) / (rest + TINY)) for rest, task in (mu, alpha))
    if not (np.ptp(motor) and np.ptp(visual)):
        return None
    line = stats.linregress(visual, motor)
    p = 2 * stats.t.sf(abs(line.intercept) / (line.intercept_stderr + TINY), len(motor) - 2)
    erd = 100 * (alpha[1].mean() / alpha[0].mean() - 1)
    return Occipital(
        float(erd), float(line.rvalue), float(100 * np.expm1(line.intercept)), float(p)
    )


def concordance(values: FloatArray, seed: int = 0, shuffles: int = 1999) -> tuple[float, float]:
    """Kendall's W for how alike the rows of (visits, movies) rank, and its p from shuffles."""
    visits, movies = values.shape
    ranks = stats.rankdata(values, axis=1) - (movies + 1) / 2
    shuffled = np.random.default_rng(seed).permuted(np.tile(ranks, (shuffles, 1, 1)), axis=2)
    found, null = ((table.sum(axis=-2) ** 2).sum(axis=-1) for table in (ranks, shuffled))
    agreement = 12 * found / (visits**2 * (movies**3 - movies))
    return float(agreement), float((1 + (null >= found).sum()) / (shuffles + 1))
