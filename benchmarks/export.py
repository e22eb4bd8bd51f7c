"""Time and peak memory of `muloop export`, for a session and for one ten times as long.

python benchmarks/export.py [--seconds 60] [--channels 60] [--sfreq 5000] [--json]

The sessions hold simulated noise. Each export is a process of its own, start-up included.
"""

import argparse
import json
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

from muloop import messages
from muloop.montages import MONTAGES
from muloop.profile import Profile
from muloop.session.writer import create_session

FORMATS = {
    "decisions": "d.tsv",
    "fif": "a.fif",
    "edf": "a.edf",
    "brainvision": "a.vhdr",
    "bids": "b",
}


def make_session(folder: Path, seconds: int, n_channels: int, sfreq: int) -> None:
    """Blocks of 1/32 s, eight decisions a second and a cue every four seconds."""
    names = [*MONTAGES["64"], *(f"Ch{number}" for number in range(65, n_channels + 1))][:n_channels]
    size = sfreq // 32
    noise = np.random.default_rng(0).normal(0, 20, (n_channels, size)).astype("f4")
    with create_session(folder, Profile(subject="bench")) as writer:
        kinds = ["eeg"] * n_channels
        writer.add(messages.Stream(sfreq=sfreq, channels=names, kinds=kinds, simulated=True))
        for block in range(seconds * sfreq // size):
            writer.add(messages.Samples(first=block * size, data=noise))
            if block % 4 == 0:
                writer.add(messages.Decision(sample=block * size, score=0.1, valid=True))
            if block % 128 == 0:
                name = "left" if block % 256 else "rest"
                writer.add(messages.Marker(name=name, sample=block * size, duration=4))


def measure(session: Path, format: str, out: Path) -> dict[str, float]:
    command = [sys.executable, "-m", "muloop_launcher", "export", session, "--format", format]
    began, peak = time.perf_counter(), 0
    process = psutil.Popen([*command, "--out", out / FORMATS[format]], stdout=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, process.memory_info().rss)
        time.sleep(0.01)
    seconds = time.perf_counter() - began
    if process.returncode:
        sys.exit(f"The export to {format} failed.")
    shutil.rmtree(out)
    return {"seconds": round(seconds, 2), "peak_mb": round(peak / 2**20)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=int, default=60, help="length of the short session")
    parser.add_argument("--channels", type=int, default=60)
    parser.add_argument("--sfreq", type=int, default=5000)
    parser.add_argument("--json", action="store_true")
    settings = parser.parse_args()
    results: dict[str, dict[str, dict[str, float]]] = {format: {} for format in FORMATS}
    with tempfile.TemporaryDirectory() as scratch:
        for name, seconds in (("short", settings.seconds), ("long", 10 * settings.seconds)):
            session = Path(scratch, name)
            make_session(session, seconds, settings.channels, settings.sfreq)
            for format in FORMATS:
                results[format][name] = measure(session, format, Path(scratch, "out"))
    if settings.json:
        print(json.dumps(results, indent=2))
        return
    print(f"{'':<12}{settings.seconds:>16} s{10 * settings.seconds:>16} s")
    for format, runs in results.items():
        cells = (f"{run['seconds']:>9.1f} s{run['peak_mb']:>4} MB" for run in runs.values())
        print(f"{format:<12}{''.join(cells)}")


if __name__ == "__main__":
    main()
