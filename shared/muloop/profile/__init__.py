"""Profiles: the TOML files that describe a session."""

from muloop.profile.model import Profile

__all__ = ["Profile"]
