"""Scoring frames with a model, in NumPy alone."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from muloop.channels import pick
from muloop.errors import MuloopError
from muloop.messages import Decision, Frame, Layout
from muloop.model import FilterTerm, ModelSpec, PowerTerm, TangentTerm, Term
from muloop.text import listing
from muloop.types import FloatArray
from muloop_classifier.features import FLAT, filtered_power, log_power, whitened_spectrum

_Part = Callable[[FloatArray, FloatArray], FloatArray]


class Formula:
    """A model's terms, ready to be summed over (..., bands, k) and (..., bands, k, k).

    `power_columns` and `covariance_columns` say where the terms' channels are in those arrays, and
    `width` is the size of the covariances. Weights are moved to fit, so that no data need be.
    """

    def __init__(
        self,
        terms: Sequence[Term],
        bands: Sequence[str],
        power_columns: Sequence[int],
        covariance_columns: Sequence[int],
        width: int,
    ) -> None:
        self._bands, self._columns = list(bands), np.array(power_columns)
        self._spread = np.eye(width)[list(covariance_columns)]
        # Terms of one kind and size are stacked, since a call into NumPy costs more than its sums.
        powers = [term for term in terms if isinstance(term, PowerTerm)]
        filters, tangents = defaultdict(list), defaultdict(list)
        for term in terms:
            if isinstance(term, FilterTerm):
                filters[len(term.weights)].append(term)
            elif isinstance(term, TangentTerm):
                tangents[len(term.weights)].append(term)
        self._parts = [self._power(powers)] if powers else []
        self._parts += [
            *map(self._filters, filters.values()),
            *map(self._tangent, tangents.values()),
        ]

    def __call__(self, power: FloatArray, covariance: FloatArray) -> FloatArray:
        total = self._parts[0](power, covariance)
        for part in self._parts[1:]:
            total = total + part(power, covariance)
        return total

    def _rows(self, terms: Sequence[Term]) -> list[int]:
        return [self._bands.index(term.band) for term in terms]

    def _power(self, terms: list[PowerTerm]) -> _Part:
        rows, weights = np.array(self._rows(terms))[:, None], np.array([t.weights for t in terms])
        return lambda power, _: (
            log_power(power[..., rows, self._columns].astype(float)) * weights
        ).sum(axis=(-2, -1))

    def _filters(self, terms: list[FilterTerm]) -> _Part:
        rows, weights = np.array(self._rows(terms)), np.array([t.weights for t in terms])
        filters = np.array([term.filters for term in terms]) @ self._spread
        return lambda _, covariance: (
            log_power(filtered_power(covariance.take(rows, axis=-3), filters)) * weights
        ).sum(axis=(-2, -1))

    def _tangent(self, terms: list[TangentTerm]) -> _Part:
        rows, weights = np.array(self._rows(terms)), np.array([t.weights for t in terms])
        whiteners = np.array([term.whitener for term in terms]) @ self._spread
        noise = np.array([np.diag(term.floor) for term in terms])

        def part(_: FloatArray, covariance: FloatArray) -> FloatArray:
            logs, vectors = whitened_spectrum(covariance.take(rows, axis=-3), whiteners, noise)
            total: FloatArray = ((weights @ vectors) * vectors * logs[..., None, :]).sum(
                axis=(-3, -2, -1)
            )
            return total

        return part


class Scorer:
    """A model bound by name to the channels of a layout. Refuses one that does not fit."""

    def __init__(self, model: ModelSpec, layout: Layout, model_id: str | None = None) -> None:
        self.model_id = model_id or model.model_id
        self._bias = model.bias
        for term in model.terms:
            if layout.bands.get(term.band) != model.dsp.bands[term.band]:
                low, high = model.dsp.bands[term.band]
                raise MuloopError(
                    f"The model does not fit the frames: they lack its band {term.band} ({low:g} "
                    f"to {high:g} Hz). Give DSP the model's settings."
                )
        spatial = any(not isinstance(term, PowerTerm) for term in model.terms)
        self._columns = np.array(_find(model.channels, layout.channels))
        self._channels = [layout.channels[column] for column in self._columns]
        self._formula = Formula(
            model.terms,
            list(layout.bands),
            self._columns.tolist(),
            _find(model.channels, layout.covariance_channels) if spatial else [],
            len(layout.covariance_channels),
        )

    def decide(self, frame: Frame) -> Decision:
        """The decision on a frame of this layout. It has a finite score even if it is invalid."""
        valid, reason = frame.valid, frame.reason
        covariance = frame.power if frame.covariance is None else frame.covariance
        try:
            with np.errstate(all="ignore"):
                score = float(self._formula(frame.power, covariance)) + self._bias
        except np.linalg.LinAlgError:
            score = math.nan
        strongest = frame.power.max(axis=0)[self._columns]
        if not math.isfinite(score):
            score, valid, reason = 0.0, False, reason or "no finite score"
        elif valid and strongest.min() < FLAT:  # no power at all would pass for the deepest ERD
            valid, reason = False, f"flat signal on {self._channels[strongest.argmin()]}"
        elif valid and (broken := [name for name in frame.broken if name in self._channels]):
            valid, reason = False, f"lasting artifact on {broken[0]}"
        return Decision(
            sample=frame.sample, score=score, valid=valid, reason=reason, model_id=self.model_id
        )


def fits(frame: Frame, layout: Layout) -> bool:
    """Whether a frame's arrays have the shapes that the layout promises."""
    bands, k = len(layout.bands), len(layout.covariance_channels)
    return frame.power.shape == (bands, len(layout.channels)) and (
        k == 0 or (frame.covariance is not None and frame.covariance.shape == (bands, k, k))
    )


def _find(wanted: list[str], available: list[str]) -> list[int]:
    try:
        return pick(wanted, available)
    except MuloopError as error:
        raise MuloopError(
            f"The model does not fit the signal: it needs {listing(wanted, 30)}. {error} "
            "Otherwise, train a model on the channels at hand."
        ) from error
