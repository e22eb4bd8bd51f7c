"""`lsl:NAME`: a Lab Streaming Layer stream, with its marker streams."""

import contextlib
import time
from typing import Any

from muloop import limits
from muloop.errors import MuloopError
from muloop.profile import Profile
from muloop_acquisition.sources.base import Chunk
from muloop_acquisition.sources.device import Device, Disconnected, check_options, seconds_option
from muloop_acquisition.sources.lsl_markers import Heard, Link, MarkerStreams
from muloop_acquisition.sources.lsl_streams import Network, describe, text
from muloop_acquisition.timing.continuity import Continuity
from muloop_acquisition.timing.placing import Placer

_LOOK_SECONDS, _SILENT_SECONDS, _ANSWER_SECONDS = 0.25, 2.5, 2.0
_MOST_VALUES = 2**17
_NARROWING = ("source_id", "hostname")


class LslSource(Device):
    """Timestamps stay as the sender made them. LSL's clock offsets serve only to place markers."""

    def __init__(self, address: str, profile: Profile) -> None:
        super().__init__(settings := profile.source)
        check_options(settings, ("markers", *_NARROWING, "timeout"))
        timeout = seconds_option(settings, "timeout", 5.0)
        wanted = {key: value for key, value in settings.options.items() if key in _NARROWING}
        self._network = network = Network()
        info, warnings = network.find(address, wanted, timeout)
        if info.channel_format() == network.lsl.cf_string:
            raise MuloopError(
                f"The LSL stream {address} carries text, not signal. Name the EEG stream; marker "
                "streams are recorded along with it."
            )
        limits.check_stream(info.channel_count(), 1)
        self._link = Link(network, info, time.monotonic())
        try:
            self._description = describe(self._link.inlet.info(timeout))
        except network.errors:
            raise MuloopError(
                f"The LSL stream {address} on {self._link.host} is in sight but does not answer. "
                "Restart its program, and check that no firewall blocks LSL's TCP ports."
            ) from None
        self._source_id = wanted.get("source_id")
        # What ran beside it from the start is stale or another amplifier, and never its heir.
        self._rivals = {other.uid() for other in network.streams()} - {self._link.uid}
        self.channels = list(self._description.labels)
        self.types, self.units = self._description.types, self._description.units
        self._markers = MarkerStreams(network, settings.options.get("markers", ""), self._link.host)
        self.warnings = (*warnings, *self._markers.absent())
        self._set_rate(self._description.sfreq)
        self._continuity = Continuity(self.sfreq)
        self._placer = Placer(self._continuity)
        self._unplaced: list[Heard] = []
        self._heard = self._looked = 0.0
        self._tried = {self._link.uid: 0.0}
        self._clock_told = False

    def begin(self) -> None:
        # Markers first: a sender may start both as soon as its EEG has a listener.
        self._heard = now = time.monotonic()
        self._markers.look(now)
        self._markers.connect()
        with contextlib.suppress(*self._network.errors):  # the first read will say so
            self._link.inlet.open_stream(_ANSWER_SECONDS)

    def _poll(self, now: float) -> None:
        try:
            data, stamps = self._link.inlet.pull_chunk(
                max_samples=_MOST_VALUES // len(self.channels)
            )
        except self._network.errors:
            raise Disconnected("its stream has closed") from None
        # Copied, since they are views of a buffer that is far larger.
        self._ready.extend(self._continuity.push(data.T.copy(), stamps.copy(), now))
        self._take_markers(now)
        if len(stamps):
            self._heard = now
        elif now - self._heard > _SILENT_SECONDS:
            if any(info.uid() not in self._tried for info in self._heirs()):
                raise Disconnected("it is silent, and another stream has its name")
            self._heard += _LOOK_SECONDS

    def _take_markers(self, now: float, everything: bool = False) -> None:
        if now - self._looked > _LOOK_SECONDS:
            self._looked = now
            self._markers.look(now)
        self._unplaced += self._markers.pull(now)
        ours, notices = self._link.offset(now), self._markers.notices
        while self._unplaced:
            marker = self._unplaced[0]
            theirs = marker.link.offset(now)
            if marker.link.host == self._link.host and (
                marker.link.unmeasured or self._link.unmeasured
            ):
                offset = 0.0  # one computer, one clock: no need to wait
            elif everything or (ours is not None and theirs is not None):
                offset = (theirs or 0.0) - (ours or 0.0)
                if (marker.link.unmeasured or self._link.unmeasured) and not self._clock_told:
                    self._clock_told = True
                    notices.append(
                        "LSL cannot compare the clocks of the EEG's and the markers' computers, "
                        "so markers may be misplaced. Check that no firewall blocks its UDP ports."
                    )
            else:
                break
            self._placer.add(marker.name, marker.stamp, offset, marker.arrival)
            del self._unplaced[0]
        events, doubts = self._placer.due(everything)
        self._tell(notices + doubts, events)
        notices.clear()

    def _heirs(self) -> list[Any]:
        """Streams that may be the same amplifier again; those not yet tried come first."""
        found = [
            info
            for info in self._network.streams()
            if (text(info.name), text(info.hostname)) == (self._link.name, self._link.host)
            and info.uid() not in self._rivals
            and self._source_id in (None, text(info.source_id))
        ]
        return sorted(found, key=lambda info: self._tried.get(info.uid(), -1.0))

    def _reconnect(self) -> None:
        now = time.monotonic()
        self._ready.extend(self._continuity.interrupt("the LSL stream was connected again"))
        self._take_markers(now)
        if not (heirs := self._heirs()):
            raise Disconnected("it is not in sight")
        link = Link(self._network, heirs[0], now)
        self._tried[link.uid] = now
        try:
            description = describe(link.inlet.info(_ANSWER_SECONDS))
            if description != self._description:
                raise MuloopError(
                    f"The LSL stream {link.name} is back with other channels, units or rate "
                    f"({len(description.labels)} at {description.sfreq:g} Hz), and is not read. "
                    "Set the amplifier as it was before."
                )
            link.inlet.open_stream(_ANSWER_SECONDS)
        except self._network.errors:
            raise Disconnected("it does not answer") from None
        self._link, self._heard = link, time.monotonic()

    def drain(self) -> list[Chunk]:
        self._ready.extend(self._continuity.flush())
        self._take_markers(time.monotonic(), everything=True)
        return super().drain()

    def close(self) -> None:
        # pylsl disconnects an inlet only when the last reference to it goes.
        self._markers.close()
        self._network.close()
        self._unplaced.clear()
        self._link.inlet = None
