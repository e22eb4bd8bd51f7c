"""Time and peak memory of `muloop report`, for a session and for one ten times as long.

python benchmarks/report.py [--seconds 300] [--channels 60] [--sfreq 500] [--json]

The sessions hold simulated noise. Each report is a process of its own, start-up included.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil
from export import make_session


def measure(session: Path, out: Path) -> dict[str, float]:
    command = [sys.executable, "-m", "muloop_launcher", "report", session, "--out", out]
    began, peak, cpu = time.perf_counter(), 0, 0.0
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.Error):
            peak, cpu = max(peak, process.memory_info().rss), sum(process.cpu_times()[:2])
        time.sleep(0.02)
    if process.returncode or not (out / "erd.tsv").exists():
        sys.exit("The report failed.")
    seconds = round(time.perf_counter() - began, 1)
    return {"seconds": seconds, "cpu_seconds": round(cpu, 1), "peak_mb": round(peak / 2**20)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=int, default=300, help="length of the short session")
    parser.add_argument("--channels", type=int, default=60)
    parser.add_argument("--sfreq", type=int, default=500)
    parser.add_argument("--json", action="store_true")
    settings = parser.parse_args()
    figures = {}
    for name, seconds in (("short", settings.seconds), ("long", 10 * settings.seconds)):
        with tempfile.TemporaryDirectory() as scratch:
            make_session(Path(scratch, name), seconds, settings.channels, settings.sfreq)
            figures[name] = measure(Path(scratch, name), Path(scratch, "out"))
    lines = (f"{name:<8}{found}" for name, found in figures.items())
    print(json.dumps(figures, indent=2) if settings.json else "\n".join(lines))


if __name__ == "__main__":
    main()
