"""One open page, and what waits to be sent to it."""

import asyncio
import contextlib
import itertools
from collections.abc import Hashable
from typing import Any

from aiohttp import web
from pydantic_core import to_json

_MAX_WAITING = 256


class Client:
    """A page's socket. Sending never waits, and a stuck page holds a bounded queue.

    Use it on the server's thread alone.
    """

    def __init__(self, socket: web.WebSocketResponse) -> None:
        self._socket = socket
        self._waiting: dict[Hashable, str | bytes] = {}
        self._numbers = itertools.count()
        self._wake = asyncio.Event()
        self._closing = False

    def send(self, message: dict[str, Any] | bytes, *, replaces: str | None = None) -> None:
        """Queue bytes, or JSON with NaN as null. It drops an unsent one of the same `replaces`."""
        key = next(self._numbers) if replaces is None else replaces
        self._waiting.pop(key, None)
        if len(self._waiting) >= _MAX_WAITING:
            self._waiting.clear()  # the page gets the whole state when it connects again
            self.close()
            return
        if isinstance(message, bytes):
            self._waiting[key] = message
        else:
            self._waiting[key] = to_json(message, inf_nan_mode="null").decode()
        self._wake.set()

    def close(self) -> None:
        """Close once what waits has been sent."""
        self._closing = True
        self._wake.set()

    async def write(self) -> None:
        """Send what is queued until the socket closes."""
        with contextlib.suppress(ConnectionError):
            while self._waiting or not self._closing:
                if not self._waiting:
                    await self._wake.wait()
                    self._wake.clear()
                    continue
                data = self._waiting.pop(next(iter(self._waiting)))
                if isinstance(data, bytes):
                    await self._socket.send_bytes(data)
                else:
                    await self._socket.send_str(data)
            await self._socket.close()
