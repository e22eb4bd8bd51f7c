"""The LSL marker streams that go with an EEG stream."""

import contextlib
import socket
from dataclasses import dataclass
from typing import Any

import numpy as np

from muloop.lsl import MARKERS
from muloop_acquisition.sources.lsl_streams import Network, text

_REMINDER_SECONDS = 60.0
_CLOCK_PATIENCE = 5.0


class Link:
    """An inlet, and the offset from its computer's clock to this one's."""

    def __init__(self, network: Network, info: Any, now: float) -> None:
        self.name, self.uid, self.host = text(info.name), info.uid(), text(info.hostname)
        self.inlet, self.regular = network.inlet(info), info.nominal_srate() > 0
        self._errors, self.opened = network.errors, now
        self._offset: float | None = None

    def offset(self, now: float) -> float | None:
        """None while LSL is still measuring it; 0 if it never answers."""
        with contextlib.suppress(*self._errors):
            self._offset = self.inlet.time_correction(timeout=0.0)
        return 0.0 if self._offset is None and now - self.opened > _CLOCK_PATIENCE else self._offset

    @property
    def unmeasured(self) -> bool:
        """Whether LSL has given no offset yet."""
        return self._offset is None


@dataclass(frozen=True)
class Heard:
    """A marker with its own timestamp, its stream, and when it came."""

    name: str
    stamp: float
    link: Link
    arrival: float


class MarkerStreams:
    """Takes up marker streams whenever they appear, and says when one is absent or silent."""

    def __init__(self, network: Network, option: str, eeg_host: str) -> None:
        """`option` is a list of names, `none`, or empty for those on this or the EEG's computer."""
        self._network = network
        self._off = option.strip().lower() == "none"
        self._named = [] if self._off else [n.strip() for n in option.split(",") if n.strip()]
        self._hosts = {eeg_host, socket.gethostname()}
        self._links: dict[str, Link] = {}
        self._passed: set[str] = set()
        self._silent: set[Link] = set()
        self._reminded: float | None = None
        self.notices: list[str] = []
        """For the caller to pass on and clear."""

    def absent(self) -> list[str]:
        """A warning for each named stream that is not in sight."""
        seen = {text(info.name) for info in self._network.streams()}
        return [
            f"The marker stream {name} is not in sight, so its markers are not being recorded. "
            "Start the program that sends it."
            for name in self._named
            if name not in seen
        ]

    def look(self, now: float) -> None:
        """Connect to new streams, and remind the operator of missing ones."""
        for info in [] if self._off else self._network.streams():
            if info.uid() not in self._links and self._wanted(info):
                self._links[info.uid()] = link = Link(self._network, info, now)
                self._silent.add(link)
        for link in [link for link in self._silent if now - link.opened > _REMINDER_SECONDS]:
            self._silent.remove(link)
            self.notices.append(
                f"The marker stream {link.name} has sent nothing in {_REMINDER_SECONDS:g} s."
            )
        if self._reminded is None or now - self._reminded > _REMINDER_SECONDS:
            self.notices += [] if self._reminded is None else self.absent()
            self._reminded = now

    def connect(self) -> None:
        """Wait until the streams found so far are being heard."""
        for link in self._links.values():
            with contextlib.suppress(*self._network.errors):
                link.inlet.open_stream(1.0)

    def close(self) -> None:
        """Let go of every stream."""
        self._links.clear()
        self._silent.clear()

    def _wanted(self, info: Any) -> bool:
        name, host = text(info.name), text(info.hostname)
        if self._named:
            return name in self._named
        irregular_text = (
            info.channel_format() == self._network.lsl.cf_string and not info.nominal_srate()
        )
        marks = irregular_text or text(info.type).lower() in ("markers", "marker", "events")
        if not marks or name == MARKERS:
            return False
        if host not in self._hosts and name not in self._passed:
            self._passed.add(name)
            self.notices.append(
                f"The marker stream {name} is on another computer ({host}) and is not recorded. "
                f"To record it, add --set source.options.markers={name}."
            )
        return host in self._hosts

    def pull(self, now: float) -> list[Heard]:
        """The markers that have come."""
        heard = []
        for uid, link in list(self._links.items()):
            try:
                values, stamps = link.inlet.pull_chunk(max_samples=64)
            except self._network.errors:
                del self._links[uid]
                if link not in self._silent:
                    self.notices.append(f"The marker stream {link.name} has closed.")
                self._silent.discard(link)
                continue
            link.offset(now)
            for sample, stamp in zip(values, stamps, strict=True):
                if name := _name(sample, link.regular):
                    self._silent.discard(link)
                    heard.append(Heard(name, float(stamp), link, now))
        return heard


def _name(sample: np.ndarray, regular: bool) -> str:
    """The first channel as text. In a stream with a rate, 0 is the absence of a marker."""
    value = sample[0]
    name = value.decode(errors="replace") if isinstance(value, bytes) else f"{value:.12g}"
    return "" if regular and name == "0" else name.strip()
