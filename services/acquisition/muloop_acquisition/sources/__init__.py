"""Sources of signal, and the interface for more of them."""

from muloop_acquisition.sources.base import (
    Chunk,
    ChunkEvent,
    LiveSource,
    Source,
    SourceEnded,
    VirtualSource,
)
from muloop_acquisition.sources.registry import open_source

__all__ = [
    "Chunk",
    "ChunkEvent",
    "LiveSource",
    "Source",
    "SourceEnded",
    "VirtualSource",
    "open_source",
]
