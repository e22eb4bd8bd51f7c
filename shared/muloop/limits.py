"""Limits of size and rate. Input past them is refused, with the limit in the message."""

from muloop.errors import MuloopError

MAX_CHANNELS = 1024
MAX_SFREQ = 50_000.0
MAX_VALUES_PER_SECOND = 5_000_000
"""Channels times rate, for a stream on the bus."""
MAX_MESSAGE_BYTES = 16 * 2**20
MAX_TEXT = 4000
"""Characters in a note or a reason."""


def check_stream(n_channels: int, sfreq: float) -> None:
    """Refuse a stream that is past the limits."""
    if n_channels > MAX_CHANNELS or sfreq > MAX_SFREQ or n_channels * sfreq > MAX_VALUES_PER_SECOND:
        raise MuloopError(
            f"{n_channels} channels at {sfreq:g} Hz are past the limit of {MAX_CHANNELS} channels, "
            f"{MAX_SFREQ:g} Hz and {MAX_VALUES_PER_SECOND:,} values a second. "
            "Keep fewer with --channels, or lower the device's rate."
        )
