"""Which band and which rest movie give a person the clearest ERD."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import stdtr

from muloop.channels import pick
from muloop.errors import MuloopError
from muloop.messages import Choice
from muloop.profile.decoding import ClassifierSettings
from muloop.types import FloatArray, Hand
from muloop_classifier.examples import Collector, Examples
from muloop_classifier.features import filtered_power, log_power
from muloop_classifier.selection import select_bands, select_channels
from muloop_classifier.spatial import local_filters

_ALPHA = 0.05


def choose(
    collected: Collector, request: str, hand: Hand, bands: Sequence[str], local: bool = True
) -> Choice:
    """Compare each trial's movement with its own rest, over the cortex opposite the hand.

    The band is the one whose ERD has the largest t over all trials, or the first if none is beyond
    chance. The movie is the one with the deepest ERD in that band. With `local`, channels are read
    against their neighbours.
    """
    settings = ClassifierSettings(decoder="erd", bands=list(bands) or None)
    bands = select_bands(settings, collected.bands)
    examples = collected.examples()
    paired = np.intersect1d(*(examples.trial[examples.cue == cue] for cue in ("rest", hand)))
    if len(paired) < 2:
        raise MuloopError(
            f"Too few usable trials to choose a movie and band: {len(paired)} with both a rest "
            f"and the {hand} hand. Check the signal, then record more."
        )
    channels = select_channels(settings, hand, examples.alive(collected.channels))
    rows = [collected.bands.index(band) for band in bands]
    data = examples.of_channels(pick(channels, collected.channels), rows)
    if data.ndim == 4:
        filters = local_filters(channels) if local else None
        data = filtered_power(data, np.eye(len(channels)) if filters is None else filters)
    change, movies = _changes(examples, data.mean(axis=2), paired.tolist(), hand)

    t = change.mean(axis=0) / np.maximum(change.std(axis=0, ddof=1), 1e-9) * math.sqrt(len(change))
    clear = bool(stdtr(len(change) - 1, t.min()) < _ALPHA / len(bands))
    best = int(t.argmin()) if clear else 0
    erd = {
        movie: 100 * np.expm1(change[np.array(movies) == movie].mean(axis=0))
        for movie in dict.fromkeys(movies)
    }
    movie = min(erd, key=lambda name: erd[name][best])
    chosen = f"the {bands[best]} band" + f" and the movie {movie}" * bool(movie)
    found = f"power changes by {erd[movie][best]:+.0f}% opposite the {hand} hand"
    return Choice(
        request=request,
        movie=movie or None,
        band=bands[best],
        clear=clear,
        erd={name: dict(zip(bands, row.tolist(), strict=True)) for name, row in erd.items()},
        text=f"Chose {chosen}: {found}."
        if clear
        else f"No band shows ERD beyond chance in {len(change)} trials. Going on with {chosen}.",
    )


def _changes(
    examples: Examples, power: FloatArray, trials: list[int], hand: Hand
) -> tuple[FloatArray, list[str]]:
    """Each trial's log ratio of task to rest power, (trials, bands), and its rest movie."""
    level, changes, movies = log_power(power), [], []
    for trial in trials:
        rest, task = ((examples.trial == trial) & (examples.cue == cue) for cue in ("rest", hand))
        changes.append(level[task].mean(axis=0) - level[rest].mean(axis=0))
        movies.append(str(examples.movie[rest][0]))
    return np.array(changes), movies
