"""The newest messages of one topic, kept so that they can be sent again."""

BACKLOG_BYTES = 64 * 2**20
BACKLOG_MESSAGES = 32_768
PAGE_BYTES = 2 * 2**20
PAGE_MESSAGES = 200


class Backlog:
    """Payloads by sequence number, bounded in count and size."""

    def __init__(self, max_bytes: int = BACKLOG_BYTES, max_messages: int = BACKLOG_MESSAGES):
        self._max_bytes, self._max_messages = max_bytes, max_messages
        self._payloads: dict[int, bytes] = {}
        self._bytes = 0
        self.first = 0
        """The oldest sequence number still held."""
        self.end = 0
        """One past the newest."""

    def add(self, seq: int, payload: bytes) -> None:
        """Keep a payload. After a hole, only what follows it is held."""
        if seq != self.end:
            self._payloads.clear()
            self._bytes, self.first = 0, seq
        self._payloads[seq] = payload
        self._bytes += len(payload)
        self.end = seq + 1
        while self._bytes > self._max_bytes or len(self._payloads) > self._max_messages:
            self._bytes -= len(self._payloads.pop(self.first))
            self.first += 1

    def page(self, first: int, end: int) -> list[bytes]:
        """The start of the range that is asked for: few enough to fit the broker's queue."""
        page: list[bytes] = []
        size = 0
        for seq in range(max(first, self.first), min(end, self.end)):
            page.append(self._payloads[seq])
            size += len(page[-1])
            if size >= PAGE_BYTES or len(page) == PAGE_MESSAGES:
                break
        return page
