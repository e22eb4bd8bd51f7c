"""The ZeroMQ bus: a broker, and clients that notice and repair what PUB/SUB drops."""

from muloop.bus.broker import Broker
from muloop.bus.client import Bus, Delivery

__all__ = ["Broker", "Bus", "Delivery"]
