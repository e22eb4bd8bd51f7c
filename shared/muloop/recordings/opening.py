"""Opening any recording."""

import os
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from importlib import import_module
from pathlib import Path

from muloop.errors import MuloopError
from muloop.recordings.assemble import assemble
from muloop.recordings.base import Event, Recording
from muloop.recordings.contents import Contents
from muloop.recordings.events import check_events, name_events
from muloop.recordings.marks import GAP, mark_bad
from muloop.recordings.options import ReadOptions
from muloop.text import check_file, listing

READERS = {
    **dict.fromkeys((".edf", ".bdf", ".rec"), "edf"),
    **dict.fromkeys((".fif", ".fif.gz", ".gdf", ".set"), "through_mne"),
}
"""The module of `formats` that reads each extension."""


def open_recording(path: str | os.PathLike[str], options: ReadOptions | None = None) -> Recording:
    """Open a session folder or an EEG file. Close it when done, or use `with`.

    A session comes as a `StoredSession` unless the options change its channels.
    """
    return open_recordings([path], options)[0]


def open_recordings(
    paths: Sequence[str | os.PathLike[str]], options: ReadOptions | None = None
) -> list[Recording]:
    """Open several with the same options. Each mapped event must be in at least one of them."""
    options = options or ReadOptions()
    with ExitStack() as stack:
        recordings = [stack.enter_context(_open(Path(path), options)) for path in paths]
        names = {event.name for recording in recordings for event in recording.events}
        check_events(options.events, names, listing(Path(path).name for path in paths))
        for recording in recordings:
            named = name_events(recording.events, options.events)
            recording.events = mark_bad(named, recording.sfreq)
        stack.pop_all()
    return recordings


def _open(path: Path, options: ReadOptions) -> Recording:
    from muloop.session import is_session, open_session  # it imports this package

    if is_session(path):
        session = open_session(path)
        if replace(options, events={}) == ReadOptions():
            return session
        contents = _session_contents(session)
    else:
        contents = _file_contents(path, options)
    try:
        return assemble(path, contents, options)
    except BaseException:
        contents.close()
        raise


def _session_contents(session: Recording) -> Contents:
    holes = [
        Event(f"{GAP}: {gap.reason}", gap.sample, gap.length / session.sfreq)
        for gap in session.gaps
    ]
    return Contents(
        labels=session.channels,
        units=["uV"] * len(session.channels),
        types=["misc" if kind == "stim" else kind for kind in session.kinds],
        sfreq=session.sfreq,
        n_samples=session.n_samples,
        fetch=session.read,
        events=session.events + holes,
        warnings=session.warnings,
        start_time=session.start_time,
        simulated=session.simulated,
        close=session.close,
    )


def _file_contents(path: Path, options: ReadOptions) -> Contents:
    check_file(path)
    reader = next((name for end, name in READERS.items() if path.name.lower().endswith(end)), None)
    if reader is None:
        raise MuloopError(f"{path} is not of a format that muloop reads: {listing(READERS, 40)}.")
    contents: Contents = import_module(f"{__package__}.formats.{reader}").read(path, options)
    return contents
