"""Clean trials visit by visit, so that one visit's loose electrode costs the others nothing."""

from collections.abc import Sequence
from dataclasses import replace

from muloop.errors import MuloopError
from muloop_analysis.inputs import Inputs
from muloop_analysis.parameters import CommonParameters
from muloop_analysis.selection import Trials, select_trials
from muloop_analysis.trials import find_trials, require_cues


def trials_by_visit(
    inputs: Inputs, rules: CommonParameters, needed: Sequence[str] = (), spare: Sequence[str] = ()
) -> tuple[dict[int, Trials], list[str]]:
    """The trials of each recording by its index, and why any recording has none.

    Trials are numbered through all recordings, as in every other method.
    """
    found = find_trials(inputs)
    if not found:
        require_cues(inputs)
    for number in (*rules.keep, *rules.drop):
        if not 1 <= number <= len(found):
            raise MuloopError(f"There is no trial {number}: they run from 1 to {len(found)}.")
    visits, skipped = {}, []
    for index, (name, recording) in enumerate(zip(inputs.names, inputs.recordings, strict=True)):
        inputs.progress("Checking visits", index, len(inputs.recordings))
        own = [trial for trial in found if trial.source == index]
        local = {
            key: [place for place, t in enumerate(own, 1) if t.number in getattr(rules, key)]
            for key in ("keep", "drop")
        }
        mode = inputs.mode_of(index)
        alone = Inputs([recording], inputs.affected, [mode] if mode else [])
        try:
            trials = select_trials(alone, rules.model_copy(update=local), needed, spare)
        except MuloopError as error:
            why = str(error).replace(str(recording.path), name)
            skipped.append(f"{name} is left out. {why}")
            continue
        visits[index] = replace(
            trials,
            kept=[own[trial.number - 1] for trial in trials.kept],
            rejected=[replace(r, trial=own[r.trial.number - 1]) for r in trials.rejected],
            notes=[f"{name}: {note}" for note in trials.notes if "sham" not in note],
        )
    if not visits:
        raise MuloopError(skipped[0].partition(" is left out. ")[2])
    return visits, skipped
