"""The files of a session folder, and the database's format."""

import json
import platform
import sqlite3
from importlib import metadata
from pathlib import Path

import tomli_w

from muloop import __version__
from muloop.errors import MuloopError
from muloop.profile import Profile

FORMAT = 1
DATABASE = "session.db"

SCHEMA = f"""
BEGIN;
CREATE TABLE messages (
    id INTEGER PRIMARY KEY,  -- the order of arrival
    topic TEXT NOT NULL,
    start_id TEXT NOT NULL,
    seq INTEGER NOT NULL,
    sample INTEGER,          -- its place on the sample clock; for a block, its end
    span INTEGER,            -- for a block, its number of samples
    received REAL NOT NULL,  -- Unix time by the recorder's clock
    payload BLOB NOT NULL    -- the msgpack map, as it travelled
);
CREATE UNIQUE INDEX once ON messages (topic, start_id, seq);
CREATE INDEX by_sample ON messages (topic, sample, span);
CREATE INDEX by_arrival ON messages (topic);
PRAGMA user_version = {FORMAT};
COMMIT;
"""

_PACKAGES = ("numpy", "scipy", "scikit-learn", "mne", "pyzmq", "msgpack", "pydantic")


def is_session(path: Path) -> bool:
    """Whether the path is a session folder."""
    return (Path(path) / DATABASE).is_file()


def check_format(database: sqlite3.Connection, folder: Path) -> int:
    """The database's format version; 0 if it is still empty."""
    version: int = database.execute("PRAGMA user_version").fetchone()[0]
    if version > FORMAT:
        raise MuloopError(
            f"{folder} has session format {version}, and this muloop reads up to {FORMAT}. "
            "Upgrade muloop."
        )
    return version


def create_folder(folder: Path, profile: Profile) -> None:
    """Make a new session folder, private to its owner, with the profile and software versions."""
    try:
        folder.mkdir(parents=True, mode=0o700)
    except FileExistsError:
        raise MuloopError(
            f"{folder} exists, and a session is never overwritten. Name a new folder with --out, "
            "or add --resume to carry on with an unfinished session."
        ) from None
    versions = {"muloop": __version__, "python": platform.python_version()}
    versions |= {"system": platform.platform(), **{name: _version(name) for name in _PACKAGES}}
    (folder / "versions.json").write_text(json.dumps(versions, indent=2), encoding="utf-8")
    resolved = tomli_w.dumps(profile.model_dump(mode="json", exclude_none=True))
    (folder / "profile.toml").write_text(resolved, encoding="utf-8")


def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "not installed"
