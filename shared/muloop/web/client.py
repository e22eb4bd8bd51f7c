"""One open page, and what waits to be sent to it."""

import asyncio
import contextlib
from typing import Any

from aiohttp import web
from pydantic_core import to_json


class Client:
    """A page's socket, for use on the server's thread alone.

    Only the newest message of each kind waits, so a slow page skips ahead and a stuck one
    neither holds up its service nor fills its memory.
    """

    def __init__(self, socket: web.WebSocketResponse) -> None:
        self._socket = socket
        self._waiting: dict[str, dict[str, Any] | bytes] = {}
        self._wake = asyncio.Event()
        self._closing = False

    def send(self, kind: str, content: dict[str, Any] | bytes) -> None:
        """Queue bytes, or a JSON object whose `type` is the kind. NaN arrives as null."""
        self._waiting.pop(kind, None)
        self._waiting[kind] = content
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
                kind = next(iter(self._waiting))
                content = self._waiting.pop(kind)
                if isinstance(content, bytes):
                    await self._socket.send_bytes(content)
                else:
                    text = to_json({**content, "type": kind}, inf_nan_mode="null").decode()
                    await self._socket.send_str(text)
            await self._socket.close()
