"""The recorder: appends every message to the session's database, and answers for the past."""

import sqlite3
import time
from pathlib import Path

from muloop.bus import Bus, Delivery
from muloop.errors import MuloopError
from muloop.messages import Alarm, Message, Recall, Recalled, Stream
from muloop.service import Service
from muloop.session.writer import SessionWriter

_COMMIT_BYTES = 4 * 2**20
_HELD_BYTES = 2**30
"""What may pile up in memory while the disk is full."""


class Recorder(Service):
    """Records every message on the bus."""

    name = "recorder"
    always_on = True
    unhurried = True
    tick_seconds = 0.2

    def connect(self, address: str, kinds: set[type[Message]]) -> Bus:
        return Bus(address, self.name, None, keys=self.keys)

    def setup(self) -> None:
        self._full_since: float | None = None
        self._commit_samples = 2**62
        try:
            self._writer = SessionWriter(Path(self.session.folder))
        except (sqlite3.Error, OSError) as error:
            raise MuloopError(f"Cannot record into {self.session.folder}: {error}.") from error
        # Everything not yet on disk is fetched again, so a restart loses nothing.
        self.resume_all(self._writer.heads())
        self.advance(self._writer.on_disk)

    def deliver(self, delivery: Delivery) -> None:
        message, writer = delivery.message, self._writer
        if not isinstance(message, Recalled):
            writer.append(*delivery)
        if isinstance(message, Recall):
            self._answer(message)
        elif isinstance(message, Stream) and message.virtual:
            self._commit_samples = round(2 * message.sfreq)  # the source waits for our progress
        elif self._full_since is None and (
            writer.pending_bytes > _COMMIT_BYTES
            or writer.collected - writer.on_disk >= self._commit_samples
        ):
            self._commit()

    def tick(self) -> None:
        if self._commit() or self._full_since is None:
            return
        waited = time.monotonic() - self._full_since
        limit = self.profile.supervision.full_disk_seconds
        if waited > limit or self._writer.pending_bytes > _HELD_BYTES:
            missing = self._writer.collected - self._writer.on_disk
            raise MuloopError(
                f"The disk of {self.session.folder} stayed full for {waited:.0f} s. The session is "
                f"whole up to sample {self._writer.on_disk}; {missing} later samples were not "
                "saved. Free some space, then carry on with --resume."
            )

    def close(self) -> None:
        if self._commit():
            self._writer.close()

    def drained(self) -> bool:
        return self._commit()

    def _answer(self, question: Recall) -> None:
        # Left unanswered, the question comes again.
        if self.caught_up(question.after) and self._commit():
            self.bus.publish(self._writer.answer(question), to=question.start_id)

    def _commit(self) -> bool:
        try:
            self._writer.commit()
        except (sqlite3.Error, OSError) as error:
            if self._full_since is None:
                self._full_since, self.bus.status.blocked = time.monotonic(), True
                self.alarm(
                    "disk-full",
                    f"The disk is full or failing ({error}). The recording is held in memory: "
                    f"free some space within {self.profile.supervision.full_disk_seconds:g} s.",
                    error=True,
                )
            return False
        if self._full_since is not None:
            self._full_since, self.bus.status.blocked = None, False
            text = "The disk takes data again, and all that was held is saved."
            self.publish(Alarm(level="info", code="disk-ok", text=text))
        self.advance(self._writer.on_disk)
        return True
