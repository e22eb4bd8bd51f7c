"""`analyze modulation`: Sm of each hemisphere over a person's visits (Tangwiriyasakul, ch. 3)."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from muloop.errors import MuloopError
from muloop.text import listing
from muloop.types import FloatArray, Hand, Mode, other_hand
from muloop_analysis.inputs import Inputs, Progress
from muloop_analysis.parameters import Channels, Several
from muloop_analysis.power import BETA, MU, TINY, Band, band_power, erd_percent, require_band
from muloop_analysis.registry import Request
from muloop_analysis.reporting import Report
from muloop_analysis.result import Measure, Provenance, Result, ScalpMap
from muloop_analysis.selection import Trials, require_channels
from muloop_analysis.study import modulation_page, scalp
from muloop_analysis.study.change import Change, trend
from muloop_analysis.study.course import Background, Course, open_course
from muloop_analysis.study.strength import Powers, Strength, strength_of
from muloop_analysis.study.visits import VisitParameters, band_of, trials_by_visit

LEAST_TRIALS = 4
_MODES: tuple[Mode | None, ...] = ("ME", "MI", None, "PM")


class Parameters(VisitParameters):
    """How Sm is measured."""

    channels: Channels | None = Field(
        default=None, description="Default: those that all visits have, less the rim."
    )
    window: float | None = Field(
        default=None, ge=0.5, le=10, description="Welch window. Default: 2 s; 1 s in short trials."
    )
    floor: float = Field(default=30.0, ge=0, lt=100, description="ERD under this % counts as none.")
    fugl_meyer: Several[Annotated[int, Field(ge=0, le=66)]] = Field(
        default_factory=list, description="One score for each visit, where there is no study."
    )


PRESETS: dict[str, dict[str, Any]] = {"tangwiriyasakul2014": {}}


@dataclass(frozen=True)
class Hemisphere:
    """One side's course, and the hand whose trials it was measured in."""

    name: str
    hand: Hand
    strength: Strength

    @property
    def change(self) -> Change:
        """Of Sm, from the first visit to the last."""
        return trend(self.strength.sm, self.strength.sm_error)

    @property
    def direction(self) -> int:
        """1 or -1 where Sm clearly rose or fell, and the plain ERD bears it out.

        A noisier map has more spots past the floor, so Sm alone can rise as the data get worse.
        """
        erd = trend(self.strength.erd, self.strength.erd_error)
        direction = self.change.direction
        return direction if -direction * erd.size > erd.noise else 0


@dataclass(frozen=True, kw_only=True)
class Modulation(Result):
    """Sm over the visits. Lists have an entry for each input."""

    title = "Modulation strength over the visits"
    source = "Tangwiriyasakul 2014, chapter 3"

    background: Background
    affected: Hand
    band: Band
    mode: Mode | None
    mapped: bool
    """False where there were too few electrodes, and Sm is channel ERD."""
    ipsilesional: Hemisphere
    contralesional: Hemisphere
    erd: dict[Hand, list[dict[str, float] | None]]
    """By hand and visit, ERD in percent at each channel. Not mirrored."""
    fugl_meyer: list[int]

    @property
    def share(self) -> FloatArray:
        """Ipsilesional Sm over the sum of both: 0.5 is symmetry. NaN where both are 0."""
        own = self.ipsilesional.strength.sm
        both = own + self.contralesional.strength.sm
        return np.asarray(own / np.where(both > 0, both, np.nan))

    def fill(self, report: Report) -> None:
        modulation_page.fill(report, self)

    def measures(self) -> list[Measure]:
        found = []
        for side in (self.ipsilesional, self.contralesional):
            where = {"hemisphere": side.name}
            found.append(Measure("change in Sm", where, side.change.size))
            for name, values in (
                ("Sm", side.strength.sm),
                ("normalised Sm", side.strength.normalised),
            ):
                found += [
                    Measure(name, where | {"visit": str(visit)}, float(value))
                    for visit, value in enumerate(values, 1)
                ]
        return found + [
            Measure("ipsilesional share", {"visit": str(visit)}, float(value))
            for visit, value in enumerate(self.share, 1)
        ]

    def maps(self) -> list[ScalpMap]:
        name = "ERD (%)" if self.mapped else "channel ERD (%)"
        return [
            ScalpMap(name, {"hand": hand, "visit": str(visit)}, values)
            for hand, visits in self.erd.items()
            for visit, values in enumerate(visits, 1)
            if values
        ]


def run(inputs: Inputs, parameters: Parameters) -> Modulation:
    """Measure recordings that are open, each being a visit."""
    return measure(Course.of(inputs), parameters)


def run_paths(
    paths: Sequence[Path], request: Request, parameters: Parameters, progress: Progress
) -> Modulation:
    """Measure a person's folder, or visits in the order given."""
    with open_course(paths, request, progress) as course:
        return measure(course, parameters)


def measure(course: Course, parameters: Parameters) -> Modulation:
    """Sm of both hemispheres at each visit."""
    inputs = course.inputs
    weak, count = inputs.affected, len(inputs.recordings)
    if weak is None:
        raise MuloopError(
            "Plain files do not say which hand is weak. Give --affected left or right."
        )
    if len(parameters.fugl_meyer) not in (0, count):
        raise MuloopError(f"`fugl_meyer` needs one score for each of the {count} visits.")
    channels, mapped = _channels(inputs, parameters)
    visits, skipped = trials_by_visit(inputs, parameters, spare=channels)
    mode = max(_MODES, key=lambda mode: _presence(visits, weak, mode))
    notes: list[str] = []
    visits = _alike(visits, mode, course.calibration.movie, notes)
    if not _presence(visits, weak, mode)[0]:
        best = max(visits.values(), key=lambda trials: len(trials.of(weak))).of(weak)
        raise MuloopError(
            f"No visit can be measured. {best.shortage(LEAST_TRIALS, f'{weak}-hand')}"
        )
    asked = band_of(parameters, course.calibration.band)
    powers: dict[Band, dict[Hand, list[Powers | None]]] = {
        band: {"left": [None] * count, "right": [None] * count}
        for band in ([asked] if asked else [MU, BETA])
    }
    for index, trials in visits.items():
        inputs.progress("Measuring visits", index, count)
        require_band(asked or MU, trials.sfreq)
        try:
            for (band, hand), own in _powers(trials, list(powers), mapped, parameters).items():
                powers[band][hand][index] = own
        except MuloopError as error:
            skipped.append(f"{inputs.names[index]} is left out. {error}")
        if few := trials.of(weak).shortage(LEAST_TRIALS, f"{weak}-hand {mode or ''}".strip()):
            notes.append(f"{inputs.names[index]} has no Sm for the injured side. {few}")
    band = asked or _reactive(powers, notes)
    by_hand, good = powers[band], other_hand(weak)
    if not any(by_hand[weak]):
        raise MuloopError(" ".join(["No visit can be measured.", *skipped]))
    # Therapy cues the weak hand alone, and the other hemisphere still has a course.
    other = good if 2 * sum(map(bool, by_hand[good])) >= sum(map(bool, by_hand[weak])) else weak
    if other == weak:
        notes.append(
            "The good hand has too few trials, so the uninjured side is measured while the weak "
            "hand works. The study measured it while the good hand worked."
        )
    if not mapped:
        used = [name for hand in (weak, good) for name in scalp.over_motor_area(channels, hand)]
        notes.append(
            f"There are too few electrodes for a map, so Sm falls back on channel ERD: the mean "
            f"desynchronisation at {listing(used)}, without a Laplacian. Do not compare it with "
            "Sm from a map."
        )
    how = mapped, parameters.floor, parameters.seed
    background = replace(course.background, skipped=course.background.skipped + skipped)
    provenance = Provenance.of(inputs, parameters, *visits.values())
    return Modulation(
        provenance=replace(provenance, notes=background.cautions + notes + provenance.notes),
        background=background,
        affected=weak,
        band=band,
        mode=mode,
        mapped=mapped,
        ipsilesional=Hemisphere("ipsilesional", weak, strength_of(by_hand[weak], weak, *how)),
        contralesional=Hemisphere("contralesional", other, strength_of(by_hand[other], good, *how)),
        erd={hand: list(map(_erd, by_hand[hand])) for hand in (weak, good) if any(by_hand[hand])},
        fugl_meyer=parameters.fugl_meyer,
    )


def _channels(inputs: Inputs, parameters: Parameters) -> tuple[list[str], bool]:
    """The channels to use, and whether they make a map."""
    require_channels(parameters.channels or (), inputs)
    shared = parameters.channels or inputs.channels
    if scalp.can_map(electrodes := scalp.inside_rim(shared)):
        return electrodes, True
    left, right = (scalp.over_motor_area(shared, hand) for hand in ("right", "left"))
    if not (left and right):
        raise MuloopError(
            "Sm needs a channel over each motor area, such as C3 and C4, at every visit. The "
            f"visits share {listing(shared) or 'no channel'}. Give 10-05 names with --names."
        )
    return left + right, False


def _presence(visits: dict[int, Trials], hand: Hand, mode: Mode | None) -> tuple[int, bool]:
    """How many visits have enough such trials, and whether any were cued at all."""
    groups = [
        trials.where(lambda t: (t.hand, t.mode) == (hand, mode)) for trials in visits.values()
    ]
    enough = sum(len(group) >= LEAST_TRIALS for group in groups)
    return enough, any(group.kept or group.rejected for group in groups)


def _alike(
    visits: dict[int, Trials], mode: Mode | None, movie: str | None, notes: list[str]
) -> dict[int, Trials]:
    """The trials of one mode and, where a visit has enough of them, of one rest movie."""
    visits = {index: trials.where(lambda t: t.mode == mode) for index, trials in visits.items()}
    movies = Counter(trial.movie for trials in visits.values() for trial in trials.kept)
    if len(movies) > 1:
        usual = movie if movie and movie in movies else movies.most_common(1)[0][0]
        for index, trials in visits.items():
            same = trials.where(lambda trial: trial.movie == usual)
            if len(same) >= LEAST_TRIALS:
                visits[index] = same
            elif trials.kept:
                notes.append(
                    f"Visit {index + 1} had another rest movie than the others. That alone can "
                    "change its ERD."
                )
    return visits


def _powers(
    trials: Trials, bands: list[Band], mapped: bool, parameters: Parameters
) -> dict[tuple[Band, Hand], Powers]:
    hands: tuple[Hand, ...] = ("left", "right")
    covered = all(scalp.over_motor_area(trials.channels, hand) for hand in hands)
    if not (scalp.can_map(trials.channels) if mapped else covered):
        raise MuloopError("Too few of its electrodes over the motor areas are usable.")
    matrix = scalp.spline_laplacian(tuple(trials.channels)) if mapped else None
    found = {}
    for hand in hands:
        if len(own := trials.of(hand)) >= LEAST_TRIALS:
            frequencies, rest, task = own.spectra(matrix, parameters.window or _window(own))
            for band in bands:
                power = (band_power(frequencies, density, band) for density in (rest, task))
                found[band, hand] = Powers(trials.channels, *power)
    return found


def _window(trials: Trials) -> float:
    """The study's 2 s would fit only once or twice in a short trial, and waste most of it."""
    lengths = [min(t.duration, t.rest[1] - t.rest[0]) for t in trials.kept if t.rest]
    return 2.0 if np.median(lengths) >= 8 else 1.0


def _reactive(powers: dict[Band, dict[Hand, list[Powers | None]]], notes: list[str]) -> Band:
    """Mu, unless only beta reacts. All visits are pooled, so the choice favours no trend."""

    def reacts(band: Band) -> bool:
        logs = [
            np.log((own.task + TINY) / (own.rest + TINY))[:, columns].mean(axis=1)
            for hand, visits in powers[band].items()
            for own in filter(None, visits)
            for columns in [np.isin(own.channels, scalp.over_motor_area(own.channels, hand))]
        ]
        pooled = np.concatenate(logs) if logs else np.zeros(1)
        return bool(pooled.mean() < -3 * pooled.std() / np.sqrt(len(pooled)))

    if reacts(MU) or not reacts(BETA):
        return MU
    notes.append("No band was calibrated. Beta is used, as it reacts and mu does not.")
    return BETA


def _erd(powers: Powers | None) -> dict[str, float] | None:
    if powers is None:
        return None
    return dict(zip(powers.channels, erd_percent(powers.task, powers.rest).tolist(), strict=True))
