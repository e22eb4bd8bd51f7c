"""ERD/ERS maps for 3 channels and 60 simulated trials, with 1,000 resamples.

python benchmarks/maps.py [--trials 60] [--json]
"""

import argparse
import json
import tempfile
import time
from pathlib import Path

from dslvq import scherer_patient

from muloop_analysis import analyze


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--trials", type=int, default=60)
    parser.add_argument("--json", action="store_true")
    settings = parser.parse_args()
    inputs = scherer_patient([("right", "ME")] * settings.trials)
    analyze("erds", inputs, frequencies=(8, 10))  # imports are not the maps' time
    figures = {}
    for transform in ("bandpass", "wavelet"):
        began = time.perf_counter()
        result = analyze("erds", inputs, transform=transform, resamples=1000)
        computed = time.perf_counter()
        with tempfile.TemporaryDirectory() as scratch:
            result.save(Path(scratch, "out"))
        figures[transform] = {
            "cells": result.conditions[0].map.erd.mean.size,
            "maps_seconds": round(computed - began, 2),
            "report_seconds": round(time.perf_counter() - computed, 2),
        }
    lines = (f"{name:<10}{found}" for name, found in figures.items())
    print(json.dumps(figures, indent=2) if settings.json else "\n".join(lines))


if __name__ == "__main__":
    main()
