"""What the simulator and the live sources' timing cost, and how exactly markers are placed.

    python benchmarks/sources.py [--json] [--seconds 60]

Costs are the share of one core at real speed. Placement runs in simulated time: an amplifier that
says 1000 Hz runs at 1000.012 Hz, and stamps each block of 20 samples when it is sent, late by an
exponentially distributed delay.
"""

import argparse
import json
import time

import numpy as np

from muloop.messages import Marker
from muloop.profile.sim import SimSettings
from muloop_acquisition.simulator import Patient
from muloop_acquisition.timing.continuity import Continuity

STREAMS = ((32, 250), (60, 5000))


def simulator_cost(channels, sfreq, seconds):
    """Read in blocks of 20 ms, with a cue every 4 s."""
    patient = Patient(SimSettings(channels=str(channels), sfreq=sfreq))
    begun = time.process_time()
    for tick in range(50 * seconds):
        if tick % 200 == 0:
            patient.hear(Marker(name=("rest", "right")[tick // 200 % 2], sample=patient.position))
        patient.read(sfreq // 50)
    return (time.process_time() - begun) / seconds


def blocks(size, rate, seconds, delay):
    """Each block's timestamps and arrival."""
    random, now = np.random.default_rng(0), 0.0
    for last in range(size - 1, round(seconds * rate), size):
        now = max(now, last / rate + random.exponential(delay))
        yield now + np.arange(1 - size, 1) / rate, now


def timing_cost(channels, sfreq, seconds):
    """Check the continuity of blocks of 20 ms."""
    continuity, data = Continuity(sfreq), np.zeros((channels, sfreq // 50))
    begun = time.process_time()
    for stamps, now in blocks(sfreq // 50, sfreq, seconds, 0.002):
        continuity.push(data, stamps, now)
    return (time.process_time() - begun) / seconds


def placement(delay, seconds):
    """The error of a marker on the newest sample, from the second second on."""
    continuity, rate, errors, gaps = Continuity(1000.0), 1000.012, [], 0
    for number, (stamps, now) in enumerate(blocks(20, rate, seconds, delay)):
        gaps += sum(bool(chunk.gap) for chunk in continuity.push(np.zeros((1, 20)), stamps, now))
        if now > 2:
            errors.append(abs(continuity.index_at(20 * number / rate) - 20 * number))
    return {"median_ms": float(np.median(errors)), "worst_ms": max(errors), "false_gaps": gaps}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--json", action="store_true")
    parser.add_argument("--seconds", type=int, default=60, help="of signal for each figure")
    arguments = parser.parse_args()
    results = {
        f"{channels} channels at {sfreq} Hz": {
            "simulator_core": round(simulator_cost(channels, sfreq, arguments.seconds), 4),
            "timing_core": round(timing_cost(channels, sfreq, arguments.seconds), 4),
        }
        for channels, sfreq in STREAMS
    } | {
        f"markers, mean delay {delay} ms": placement(delay / 1000, arguments.seconds)
        for delay in (1, 5, 20)
    }
    lines = (f"{name}: {figures}" for name, figures in results.items())
    print(json.dumps(results, indent=2) if arguments.json else "\n".join(lines))


if __name__ == "__main__":
    main()
