"""Limits of size and rate. Input past them is refused, with the limit in the message."""

MAX_CHANNELS = 1024
MAX_SFREQ = 50_000.0
MAX_VALUES_PER_SECOND = 5_000_000
"""Channels times rate, for a stream on the bus."""
MAX_MESSAGE_BYTES = 16 * 2**20
MAX_TEXT = 4000
"""Characters in a note or a reason."""
