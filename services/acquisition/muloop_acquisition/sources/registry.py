"""From `KIND:ADDRESS` to a connected source."""

from collections.abc import Callable
from importlib import import_module

from muloop.errors import MuloopError
from muloop.profile import Profile
from muloop_acquisition.sources.base import Source

ENTRY_POINTS = "muloop.sources"
_BUILT_IN = {
    "sim": "SimSource",
    "replay": "ReplaySource",
}


def open_source(profile: Profile) -> Source:
    """Connect to the profile's source, or raise `MuloopError` with the cause."""
    kind, _, address = profile.source.uri.partition(":")
    return _factory(kind.strip().lower())(address, profile)


def _factory(kind: str) -> Callable[[str, Profile], Source]:
    if kind not in _BUILT_IN:
        raise MuloopError(f"There is no source {kind!r}.")
    factory: Callable[[str, Profile], Source]
    factory = getattr(import_module(f"{__package__}.{kind}"), _BUILT_IN[kind])
    return factory
