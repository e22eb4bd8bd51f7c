"""The thread that reads a live source, so that a slow device never stops the heartbeat."""

import threading
import time
from collections.abc import Callable

from muloop_acquisition.sources.base import Chunk, LiveSource

STALL_SECONDS = 1.0


class Reader(threading.Thread):
    """Reports each chunk, each stall and the exception that ends the source."""

    def __init__(
        self, source: LiveSource, report: Callable[[Chunk | BaseException | None], None]
    ) -> None:
        """`report` is called on this thread; None means that a stall has begun."""
        super().__init__(daemon=True, name="reader")
        self._source, self._report = source, report
        self._ending = threading.Event()

    def run(self) -> None:
        try:
            self._source.begin()
            self._read()
        except Exception as error:
            self._report(error)

    def _read(self) -> None:
        last, patience, stalled, begun = time.monotonic(), 3 * STALL_SECONDS, False, False
        while not self._ending.is_set():
            asked = time.monotonic()
            chunk = self._source.read()
            if chunk is not None and (count := chunk.data.shape[1]):
                if stalled and begun and chunk.gap is None:
                    chunk.gap = f"the source stalled for {time.monotonic() - last:.1f} s"
                last, stalled, begun = time.monotonic(), False, True
                # Some devices send a block only every second or so.
                patience = STALL_SECONDS + min(count / self._source.sfreq, 2.0)
            elif not stalled and asked - last > patience:
                stalled = True
                self._report(None)
            if chunk is not None:
                self._report(chunk)

    def end(self) -> None:
        """Stop reading, and wait for the read under way."""
        self._ending.set()
        self.join(2.0)
