"""FIF, GDF and EEGLAB, which MNE reads."""

import struct
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import mne
import numpy as np

from muloop.errors import MuloopError
from muloop.recordings.base import Event
from muloop.recordings.contents import Contents, check_header, damaged, truncated
from muloop.recordings.options import ReadOptions
from muloop.types import FloatArray

_MAX_TAG_BYTES = 2**30


@contextmanager
def guarded(path: Path) -> Iterator[None]:
    """Keep a library quiet, and turn whatever it raises on a bad file into one message."""
    with warnings.catch_warnings(), mne.use_log_level("critical"):
        warnings.simplefilter("ignore")
        try:
            yield
        except MuloopError:
            raise
        except Exception as error:
            raise damaged(path, str(error) or type(error).__name__) from error


def read(path: Path, options: ReadOptions) -> Contents:
    """Open a file with the MNE reader for its extension."""
    with guarded(path):
        if path.suffix.lower() == ".gdf":
            raw, cut = mne.io.read_raw_gdf(path), False
        elif path.suffix.lower() == ".set":
            raw, cut = mne.io.read_raw_eeglab(path), False
        else:
            cut = path.suffix.lower() == ".fif" and _fif_is_cut(path)
            raw = mne.io.read_raw_fif(path, allow_maxshield="yes", on_split_missing="raise")
    return _contents(path, raw, cut, options)


def _contents(path: Path, raw: Any, cut: bool, options: ReadOptions) -> Contents:
    sfreq = float(raw.info["sfreq"])
    check_header(path, len(raw.ch_names), sfreq)

    def fetch(start: int, stop: int) -> FloatArray:
        with guarded(path):
            return np.asarray(raw.get_data(start=start, stop=stop))

    n_samples = _readable(fetch, int(raw.n_times))
    notes = []
    if cut or n_samples < raw.n_times:
        notes.append(truncated(path, f"{n_samples / sfreq:g} s"))
    if raw.info["bads"]:
        notes.append(f"The file marks these channels as bad: {', '.join(raw.info['bads'])}.")
    stretch = sfreq / (options.sfreq or sfreq)
    marks = raw.annotations
    return Contents(
        labels=list(raw.ch_names),
        units=["V"] * len(raw.ch_names),
        types=list(raw.get_channel_types()),
        sfreq=sfreq,
        n_samples=n_samples,
        fetch=fetch,
        events=[
            Event(str(name), round((onset - raw.first_time) * sfreq), float(length) * stretch)
            for name, onset, length in zip(
                marks.description, marks.onset, np.nan_to_num(marks.duration), strict=True
            )
        ],
        warnings=notes,
        start_time=raw.info["meas_date"],
        simulated="simulated" in (raw.info["description"] or "").partition("muloop")[2],
    )


def _readable(fetch: Any, promised: int) -> int:
    """How many samples are really there."""
    low, high, probe = 0, promised, promised
    while low < high:
        try:
            fetch(probe - 1, probe)
            low = probe
        except MuloopError:
            high = probe - 1
        probe = (low + high + 1) // 2
    return low


def _fif_is_cut(path: Path) -> bool:
    """Walk the tags, refusing absurd ones: does the file end inside a block?"""
    size, at, depth = path.stat().st_size, 0, 0
    with path.open("rb") as file:
        while at + 16 <= size:
            file.seek(at)
            kind, _, length, following = struct.unpack(">iIii", file.read(16))
            if (
                (at == 0 and kind != 100)
                or not 0 <= length <= _MAX_TAG_BYTES
                or 0 < following <= at
            ):
                raise damaged(path, f"there is no sound FIF tag at byte {at:,}")
            depth += {104: 1, 105: -1}.get(kind, 0)
            if following < 0:
                break
            at = following or at + 16 + length
    return depth > 0
