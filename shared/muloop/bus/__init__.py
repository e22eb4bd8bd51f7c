"""The ZeroMQ bus: a broker, and clients that notice and repair what PUB/SUB drops."""

from typing import TYPE_CHECKING, Any

from muloop.bus.broker import Broker

if TYPE_CHECKING:
    from muloop.bus.client import Bus, Delivery

__all__ = ["Broker", "Bus", "Delivery"]


def __getattr__(name: str) -> Any:
    # The broker needs neither NumPy nor pydantic, and everything waits for it to start.
    if name not in __all__:
        raise AttributeError(name)
    from muloop.bus import client

    return getattr(client, name)
