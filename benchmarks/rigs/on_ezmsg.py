"""The default loop on ezmsg: source, DSP, classifier, stimulus and recorder, a process each.

The filters are ezmsg-sigproc's transformers, called in one unit so that no message passes between
them. What ezmsg-sigproc lacks is muloop's own code: the running window, the quality meter and the
scorer. Like muloop's, the stimulus hears the samples, and the recorder syncs to SQLite every 0.2 s.
"""

import asyncio
import os
import socket
import sqlite3
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import ezmsg.core as ez
import numpy as np
from ezmsg.sigproc.butterworthfilter import butter
from ezmsg.sigproc.downsample import DownsampleSettings, DownsampleTransformer
from ezmsg.sigproc.filter import FilterSettings, FilterTransformer
from ezmsg.util.messages.axisarray import AxisArray

from benchmarks.rigs.workload import ROOT, Workload, save_times
from muloop.messages import Frame
from muloop.model import load_model
from muloop.quality import QualityMeter
from muloop_classifier.scoring import Scorer
from muloop_dsp import design
from muloop_dsp.plan import make_plan
from muloop_dsp.window import Window


@dataclass
class Features:
    end: int
    valid: bool
    power: np.ndarray
    covariance: np.ndarray


class Where(ez.Settings):
    folder: Path
    seconds: float


def _setup(folder: Path):
    workload, model = Workload(folder), load_model(folder / "model.json")
    kinds = ["eeg"] * len(workload.channels)
    return workload, model, make_plan(model.dsp, workload.sfreq, workload.channels, kinds)


class Source(ez.Unit):
    SETTINGS = Where
    OUT = ez.OutputStream(AxisArray)

    @ez.publisher(OUT)
    async def play(self):
        workload, sent, first = Workload(self.SETTINGS.folder), [], 0
        for due, block in workload.blocks():
            await asyncio.sleep(max(0.0, due - time.perf_counter()))
            axis = AxisArray.TimeAxis(workload.sfreq, first / workload.sfreq)
            message = AxisArray(block, dims=["ch", "time"], axes={"time": axis}, stream_dim="time")
            first += workload.block
            sent.append((first, time.perf_counter()))
            yield self.OUT, message
            if first >= self.SETTINGS.seconds * workload.sfreq:
                break
        save_times(self.SETTINGS.folder, "sent", sent)
        await asyncio.sleep(0.5)
        raise ez.NormalTermination


class Dsp(ez.Unit):
    SETTINGS = Where
    IN = ez.InputStream(AxisArray)
    OUT = ez.OutputStream(Features)

    async def initialize(self) -> None:
        workload, model, plan = _setup(self.SETTINGS.folder)
        dsp, layout, rate = model.dsp, plan.layout, workload.sfreq / plan.decimation
        notches = np.vstack([design.notch(hertz, rate) for hertz in dsp.notch])
        self.front = [
            butter(None, 8, cutoff=0.4 * rate, coef_type="sos"),
            DownsampleTransformer(DownsampleSettings(factor=plan.decimation)),
            FilterTransformer(FilterSettings(coef_type="sos", coefs=notches)),
        ]
        self.bank = [butter(None, dsp.order, *band, "sos") for band in dsp.bands.values()]
        self.bank += [butter(None, 2, 1.0, None, "sos"), butter(None, 4, 35.0, None, "sos")]
        self.n, self.focus, self.limits = len(dsp.bands), np.array(plan.focus), dsp.artifacts
        self.hop, self.powers = layout.step // plan.decimation, self.n * len(layout.channels)
        size = self.powers + self.n * len(self.focus) ** 2
        self.window = Window(layout.window // layout.step, size, dsp.taper)
        self.step = np.zeros((len(self.bank), len(layout.channels), self.hop + workload.block))
        self.meter = QualityMeter(workload.sfreq, workload.channels)
        self.filled = self.end = 0

    @ez.subscriber(IN)
    @ez.publisher(OUT)
    async def block(self, message: AxisArray):
        raw = message.data
        self.end += raw.shape[1]
        for stage in self.front:
            message = stage(message)
        count = message.data.shape[1]
        for row, branch in zip(self.step, self.bank, strict=True):
            row[:, self.filled : self.filled + count] = branch(message).data
        self.filled += count
        if self.filled >= self.hop:
            yield self.OUT, self.features(self.step[..., : self.hop])
            self.filled -= self.hop
            self.step[..., : self.filled] = self.step[..., self.hop : self.hop + self.filled]
        self.meter.push(raw)

    def features(self, step: np.ndarray) -> Features:
        n, k, focus, row = self.n, len(self.focus), step[:, self.focus], self.window.next_row()
        valid = np.abs(focus[n]).max() < self.limits.amplitude and (
            np.vecdot(focus[-1], focus[-1]).max() < self.limits.muscle**2 * self.hop
        )
        np.vecdot(step[:n], step[:n], out=row[: self.powers].reshape(n, -1))
        np.matmul(focus[:n], focus[:n].mT, out=row[self.powers :].reshape(n, k, k))
        mean = self.window.mean(self.hop).astype(np.float32)
        power, covariance = mean[: self.powers], mean[self.powers :]
        return Features(self.end, bool(valid), power.reshape(n, -1), covariance.reshape(n, k, k))


class Classifier(ez.Unit):
    SETTINGS = Where
    IN = ez.InputStream(Features)
    OUT = ez.OutputStream(tuple)

    async def initialize(self) -> None:
        _, model, plan = _setup(self.SETTINGS.folder)
        self.scorer = Scorer(model, plan.layout)
        self.frame = Frame(sample=0, valid=True, power=np.zeros((1, 1)))

    @ez.subscriber(IN)
    @ez.publisher(OUT)
    async def decide(self, features: Features):
        self.frame.__dict__.update(features.__dict__)
        decision = self.scorer.decide(self.frame)
        yield self.OUT, (features.end, decision.score, decision.valid)


class Stimulus(ez.Unit):
    SETTINGS = Where
    SAMPLES = ez.InputStream(AxisArray)
    DECISIONS = ez.InputStream(tuple)

    async def initialize(self) -> None:
        self.arrived, self.clock = [], 0

    @ez.subscriber(SAMPLES)
    async def block(self, message: AxisArray) -> None:
        self.clock += message.data.shape[1]

    @ez.subscriber(DECISIONS)
    async def decision(self, decision: tuple) -> None:
        self.arrived.append((decision[0], time.perf_counter(), decision[1]))

    async def shutdown(self) -> None:
        save_times(self.SETTINGS.folder, "arrived", self.arrived)


class Recorder(ez.Unit):
    SETTINGS = Where
    SAMPLES = ez.InputStream(AxisArray)
    FEATURES = ez.InputStream(Features)
    DECISIONS = ez.InputStream(tuple)

    async def initialize(self) -> None:
        self.rows = []
        self.database = sqlite3.connect(self.SETTINGS.folder / "ezmsg.db", check_same_thread=False)
        self.database.executescript(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;"
            "CREATE TABLE IF NOT EXISTS messages (topic, payload)"
        )

    @ez.subscriber(SAMPLES)
    async def block(self, message: AxisArray) -> None:
        self.rows.append(("samples", message.data.tobytes()))

    @ez.subscriber(FEATURES)
    async def features(self, features: Features) -> None:
        self.rows.append(("frame", features.power.tobytes() + features.covariance.tobytes()))

    @ez.subscriber(DECISIONS)
    async def decision(self, decision: tuple) -> None:
        self.rows.append(("decision", repr(decision)))

    @ez.task
    async def commit(self) -> None:
        while True:
            await asyncio.sleep(0.2)
            rows, self.rows = self.rows, []
            await asyncio.to_thread(self.write, rows)  # or back-pressure would reach the source

    def write(self, rows: list) -> None:
        with self.database:
            self.database.executemany("INSERT INTO messages VALUES (?, ?)", rows)


def run(folder: Path, seconds: float) -> None:
    command = [sys.executable, "-c", f"import {__name__} as rig; rig.main()", folder, str(seconds)]
    subprocess.run(command, cwd=ROOT, env=os.environ | {"EZMSG_LOGLEVEL": "ERROR"}, check=True)


def main() -> None:
    where = Where(Path(sys.argv[1]), float(sys.argv[2]))
    kinds = (Source, Dsp, Classifier, Stimulus, Recorder)
    source, dsp, classifier, stimulus, recorder = units = [kind(where) for kind in kinds]
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = free.getsockname()
    ez.run(
        components={type(unit).__name__: unit for unit in units},
        connections=[
            *((source.OUT, into) for into in (dsp.IN, stimulus.SAMPLES, recorder.SAMPLES)),
            *((dsp.OUT, into) for into in (classifier.IN, recorder.FEATURES)),
            *((classifier.OUT, into) for into in (stimulus.DECISIONS, recorder.DECISIONS)),
        ],
        process_components=units,
        graph_address=address,
        auto_start=True,
    )
