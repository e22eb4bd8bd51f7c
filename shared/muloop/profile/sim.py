"""`[sim]`: the simulated patient."""

from muloop.profile.base import Section


class SimSettings(Section):
    """The simulated patient."""

    sfreq: float = 250.0
