"""Bus addresses."""

import ipaddress
import re
from dataclasses import dataclass

from muloop.errors import MuloopError


def is_loopback(host: str) -> bool:
    """Whether only this machine can reach the host."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


@dataclass(frozen=True)
class Address:
    """Where the broker listens for subscribers. Port 0 asks for any free port."""

    host: str
    port: int

    @classmethod
    def parse(cls, text: str) -> "Address":
        """Read `tcp://HOST:PORT` or `HOST:PORT`."""
        match = re.fullmatch(r"(?:tcp://)?([\w.\-]+):(\d{1,5})", text.strip(), re.ASCII)
        if not match or int(match[2]) > 65535:
            raise MuloopError(f"{text!r} is not a bus address. Write it as tcp://127.0.0.1:5555.")
        return cls("127.0.0.1" if match[1] == "localhost" else match[1], int(match[2]))

    def __str__(self) -> str:
        return f"tcp://{self.host}:{self.port}"
