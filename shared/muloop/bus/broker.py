"""The broker: it relays every message to whoever subscribes, and keeps no state."""

import contextlib
import threading
from pathlib import Path
from typing import Self

import zmq

from muloop.bus.address import Address
from muloop.bus.keys import require_keys, secure_server
from muloop.errors import MuloopError
from muloop.limits import MAX_MESSAGE_BYTES

WELCOME = b"welcome "
"""Followed by the port to publish on, this greets each subscriber: one address is enough."""

QUEUE = 1000
"""Messages that wait for one peer. Past this they are dropped, for that peer alone."""


class Broker:
    """An XSUB/XPUB proxy on a thread of its own. It is bound once constructed."""

    def __init__(self, address: Address, publish_port: int = 0, keys: Path | None = None) -> None:
        require_keys(address, keys)
        self._context = zmq.Context()
        self._context.linger = 0
        self._authenticator = None
        try:
            if keys is not None:
                from zmq.auth.thread import ThreadAuthenticator

                self._authenticator = ThreadAuthenticator(self._context)
                self._authenticator.start()
                self._authenticator.configure_curve("*", str(keys / "allowed"))
            inward, outward = self._socket(zmq.XSUB, keys), self._socket(zmq.XPUB, keys)
            # Taking everything from the publishers means that a subscription is in force as soon
            # as the broker has it.
            inward.send(b"\x01")
            self.publish_port = _bind(inward, Address(address.host, publish_port))
            outward.set(zmq.XPUB_WELCOME_MSG, WELCOME + b"%d" % self.publish_port)
            self.address = Address(address.host, _bind(outward, address))
        except MuloopError:
            self._stop_authenticator()
            self._context.destroy()
            raise
        self._thread = threading.Thread(target=_relay, args=(inward, outward), daemon=True)
        self._thread.start()

    def _socket(self, kind: int, keys: Path | None) -> zmq.Socket[bytes]:
        socket = self._context.socket(kind)
        socket.hwm = QUEUE
        # Subscribers count and drop what is merely oversized; this cuts off what is absurd.
        socket.maxmsgsize = 2 * MAX_MESSAGE_BYTES
        if keys is not None:
            secure_server(socket, keys)
        return socket

    def _stop_authenticator(self) -> None:
        if self._authenticator is not None:
            self._authenticator.stop()

    def close(self) -> None:
        """Stop relaying and free the ports."""
        self._stop_authenticator()
        self._context.term()
        self._thread.join()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _bind(socket: zmq.Socket[bytes], address: Address) -> int:
    try:
        socket.bind(str(address))
    except zmq.ZMQError as error:
        raise MuloopError(f"The bus cannot listen on {address}: {error.strerror}.") from error
    return int(socket.get_string(zmq.LAST_ENDPOINT).rsplit(":", 1)[1])


def _relay(inward: zmq.Socket[bytes], outward: zmq.Socket[bytes]) -> None:
    with inward, outward, contextlib.suppress(zmq.ContextTerminated):
        zmq.proxy(inward, outward)
