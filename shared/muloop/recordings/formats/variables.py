"""The variables of a MATLAB file, of any version."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pymatreader

from muloop.errors import MuloopError
from muloop.recordings.contents import CHUNK_VALUES, damaged, guarded, truncated
from muloop.recordings.formats import mat5
from muloop.types import FloatArray

_MAX_VALUES = 2**28
"""In a variable that is read whole."""


class StoredArray:
    """A large matrix of a version 7.3 file, which stays on disk."""

    def __init__(self, path: Path, name: str, shape: tuple[int, ...]) -> None:
        self._path, self._name, self.shape = path, name, shape[::-1]

    def __getitem__(self, index: tuple[slice, slice]) -> FloatArray:
        with guarded(self._path), h5py.File(self._path, "r") as file:
            return np.asarray(file[self._name][index[::-1]], float).T


@contextmanager
def loaded(path: Path) -> Iterator[tuple[dict[str, Any], bool]]:
    """The variables by name, and whether the file is cut, which any refusal then says.

    A structure is a dict, and a cell array a list.
    """
    with guarded(path), tempfile.TemporaryDirectory(prefix="muloop-") as folder:
        if h5py.is_hdf5(path):
            source, variables = path, _load_hdf5(path)
        else:
            source = mat5.readable(path, Path(folder, "whole.mat"))
            variables = dict(pymatreader.read_mat(source))
    try:
        yield variables, source != path
    except MuloopError as error:
        if source == path:
            raise
        raise MuloopError(f"{truncated(path, 'its first part')} {error}") from error


def cut_warning(path: Path, n_samples: int) -> str:
    """What to say of a cut file."""
    lost = " Any names, units or events that were stored after that point are lost."
    return truncated(path, f"{n_samples:,} samples") + lost


def _load_hdf5(path: Path) -> dict[str, Any]:
    large: dict[str, tuple[int, ...]] = {}

    def note(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset):
            if item.size > CHUNK_VALUES and item.ndim == 2 and not name.startswith("#"):
                large[name] = item.shape
                if item.id.get_storage_size() * 2000 < item.nbytes:
                    raise damaged(path, f"`{name}` claims {item.size:,} values that it lacks")
            elif (item.size or 0) > _MAX_VALUES:
                raise damaged(path, f"`{name}` claims more than {_MAX_VALUES:,} values")

    with h5py.File(path, "r") as file:
        file.visititems(note)
    skipped = ["#refs#", *(name.rpartition("/")[2] for name in large)]
    variables = dict(pymatreader.read_mat(path, ignore_fields=skipped))
    for name, shape in large.items():
        *parents, last = name.split("/")
        place = variables
        for parent in parents:
            place = place.setdefault(parent, {})
        place[last] = StoredArray(path, name, shape)
    return variables


def as_list(value: Any) -> list[Any]:
    """A field of a structure array, which loses its list when there is one element."""
    return list(value) if isinstance(value, list) or np.ndim(value) else [value]


def as_text(value: Any) -> str:
    """A name that may be stored as text, as a number or as nothing."""
    if isinstance(value, str):
        return value.strip()
    parts = [] if value is None else np.ravel(value).tolist()
    return " ".join(f"{part:.12g}" if isinstance(part, float) else str(part) for part in parts)
