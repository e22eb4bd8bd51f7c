"""Trials: each hand cue of a recording, with its rest and the room it has."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np
from scipy.signal import resample_poly

from muloop.errors import MuloopError
from muloop.recordings import Event, Recording
from muloop.types import CUES, FloatArray, Hand, Mode
from muloop_analysis.inputs import Inputs, name_of
from muloop_analysis.parameters import USUAL_TASK

Span = tuple[float, float]
"""Start and stop in seconds from the cue."""

WORKING_RATE = 250.0
"""Faster recordings are taken down by a whole factor to just this many Hz or more."""
UNMARKED_REST = 3.0
"""Seconds before a cue that count as its rest where none is marked."""
LONGEST_PERIOD = 30.0
"""Seconds of a rest or a task that are used, so that one trial always fits in memory."""
_PULSE = 0.25
"""A file's event that is shorter than this many seconds is a trigger, and has no duration."""
_LONGEST_WAIT = 5.0
"""A rest that ended more seconds than this before a cue is not that cue's."""


@dataclass(frozen=True, eq=False)
class Trial:
    """One left or right cue. Times are seconds from the cue."""

    number: int
    """Counts from 1 through all inputs; `keep` and `drop` name trials by it."""
    source: int
    """The index of its recording among the inputs."""
    recording: Recording = field(repr=False)
    event: Event
    hand: Hand
    mode: Mode | None
    sample: int
    """The cue as it was drawn, where the page reported that; else as planned."""
    duration: float
    """How long the task lasted."""
    rest: Span | None
    """The rest that it is paired with."""
    movie: str | None
    """The movie of that rest."""
    room: Span
    """From the end of the task before to the next cue, be that a rest or a hand."""
    next_hand: float
    """The next left or right cue; infinite if there is none."""
    signal: Span
    """The unbroken stretch of signal around the cue; empty if the cue fell in a gap."""

    @property
    def onset(self) -> float:
        """Seconds from the recording's first sample to the cue."""
        return self.sample / self.recording.sfreq

    def read(self, channels: Sequence[str], span: Span, sfreq: float) -> FloatArray:
        """Microvolts (channels, samples) at `sfreq`. Past a gap or an end, they are mirrored."""
        recording = self.recording
        ratio = Fraction(sfreq / recording.sfreq).limit_denominator(1000)
        up, down = ratio.numerator, ratio.denominator
        first, count = round(span[0] * sfreq), round((span[1] - span[0]) * sfreq)
        # Start on a sample that both rates share, and leave the resampling filter room to settle.
        margin = 0 if ratio == 1 else 16
        begin = (first - margin) // up
        start = self.sample + begin * down
        stop = self.sample - (-(first + count + margin) // up) * down
        low, high = (self.sample + round(edge * recording.sfreq) for edge in self.signal)
        low, high = max(low, start), min(high, stop)
        rows = [recording.channels.index(name) for name in channels]
        data = recording.read(low, high)[rows]
        data = np.pad(data, ((0, 0), (low - start, stop - high)), mode="reflect")
        if ratio != 1:
            data = resample_poly(data, up, down, axis=1, padtype="mean")
        return data[:, first - begin * up :][:, :count]


def working_rate(recordings: Sequence[Recording]) -> float:
    """The rate at which trials of these recordings are analysed together."""
    slowest = min(recording.sfreq for recording in recordings)
    return slowest / max(1, int(slowest / WORKING_RATE))


def find_trials(inputs: Inputs, usual: float = USUAL_TASK) -> list[Trial]:
    """Every hand cue of the inputs, in order. A task with no duration lasts `usual` seconds."""
    trials: list[Trial] = []
    for index in range(len(inputs.recordings)):
        trials += _trials_of(inputs, index, len(trials) + 1, usual)
    return trials


def require_cues(inputs: Inputs) -> None:
    """Refuse a recording that has no left or right cue."""
    for recording in inputs.recordings:
        names = list(dict.fromkeys(event.name for event in recording.events))
        if not {"left", "right"} & set(names):
            found = f"Its events are {', '.join(names[:12])}." if names else "It has no events."
            raise MuloopError(
                f"{name_of(recording)} has no `left` or `right` cue. {found} Name a file's cues "
                "with --events, as in --events T0=rest,T1=left,T2=right."
            )


def _onset(event: Event) -> int:
    return event.sample if event.shown is None else event.shown


def _length(event: Event) -> float | None:
    return event.duration if event.duration > _PULSE or (event.trial and event.duration) else None


def _trials_of(inputs: Inputs, source: int, first: int, usual: float) -> list[Trial]:
    recording = inputs.recordings[source]
    cues = [event for event in recording.events if event.name in CUES]
    hands = [index for index, event in enumerate(cues) if event.name != "rest"]
    segments = np.array(recording.segments()).reshape(-1, 2)
    sfreq = recording.sfreq
    trials: list[Trial] = []
    free_from = -np.inf
    for order, index in enumerate(hands):
        event, cue = cues[index], _onset(cues[index])
        after, next_hand = (
            (_onset(cues[later[0]]) - cue) / sfreq if later else np.inf
            for later in (range(index + 1, len(cues)), hands[order + 1 : order + 2])
        )
        before = min(0.0, (free_from - cue) / sfreq)
        duration = max(0.0, min(_length(event) or min(usual, next_hand / 2), after))
        place = np.searchsorted(segments[:, 0], cue, side="right") - 1
        start, stop = segments[place] if place >= 0 and cue < segments[place, 1] else (cue, cue)
        signal = (float(start - cue) / sfreq, float(stop - cue) / sfreq)

        rest, movie = None, None
        if index and cues[index - 1].name == "rest":
            marked = cues[index - 1]
            begins = (_onset(marked) - cue) / sfreq
            ends = min(0.0, begins + (_length(marked) or np.inf))
            if begins < 0 and ends >= -_LONGEST_WAIT:
                rest, movie = (max(begins, ends - LONGEST_PERIOD), ends), marked.movie
                before = min(before, begins)
        if rest is None and before <= -1.0:
            rest = (max(before, -UNMARKED_REST), 0.0)
        trials.append(
            Trial(
                number=first + order,
                source=source,
                recording=recording,
                event=event,
                hand="left" if event.name == "left" else "right",
                mode=event.mode or inputs.mode_of(source),
                sample=cue,
                duration=min(duration, LONGEST_PERIOD),
                rest=rest,
                movie=movie,
                room=(before, after),
                next_hand=next_hand,
                signal=signal,
            )
        )
        free_from = cue + duration * sfreq
    return trials
