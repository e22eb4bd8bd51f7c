"""Profiles: the TOML files that describe a session. `docs/profiles.md` is their reference."""

from muloop.profile.loader import is_shipped, load_profile, parse_setting
from muloop.profile.model import Profile
from muloop.profile.plan import decodes, duration, needs_model

__all__ = [
    "Profile",
    "decodes",
    "duration",
    "is_shipped",
    "load_profile",
    "needs_model",
    "parse_setting",
]
