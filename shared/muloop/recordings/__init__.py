"""Reading recordings: sessions and EEG files, through one interface."""

from muloop.recordings.base import ArrayRecording, Event, Gap, Recording

__all__ = ["ArrayRecording", "Event", "Gap", "Recording"]
