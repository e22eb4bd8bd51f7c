"""How often each analysis finds something in simulated null patients, who have no ERD.

python benchmarks/chance.py [--patients 40] [--json]

Each has 30 trials a hand of ME and of MI. The classifiers run with few repeats, to save time.
"""

import argparse
import json
from collections import defaultdict

import numpy as np
from dslvq import scherer_patient

from muloop_analysis import analyze


def false_findings(seed: int) -> dict[str, list[float]]:
    """For one patient: shares of significant cells, and whether each score beat its threshold."""
    random = np.random.default_rng(seed)
    cues = [
        (str(h), mode) for mode in ("ME", "MI") for h in random.permutation(["left", "right"] * 30)
    ]
    inputs, found = scherer_patient(cues, seed, erd=0), {}
    imagery, few = {"mode": "MI", "seed": seed}, {"permutations": 19}
    for transform, alpha in (("bandpass", 0.05), ("wavelet", 0.01)):
        result = analyze("erds", inputs, transform=transform, alpha=alpha, time_step=1, **imagery)
        found[f"erds cells, {transform}, alpha {alpha}"] = [
            c.map.erd.significant[..., c.map.times > 0].mean() for c in result.conditions
        ]
    result = analyze("dslvq", inputs, channels="C3", repeats=30, iterations=300, **imagery)
    found["dslvq maxima"] = [c.peak("C3")[1].above_chance for c in result.conditions]
    result = analyze("transfer", inputs, folds=2, bandwidths=8, time_step=0.5, seed=seed, **few)
    found["transfer accuracies"] = [c.accuracy.above_chance for c in result.classifiers]
    result = analyze("csp-svm", inputs, folds=3, repeats=3, time_step=1.5, seed=seed, **few)
    found["csp-svm maxima"] = [c.score("both").above_chance for c in result.contrasts]
    result = analyze("montages", inputs, montages="A", repeats=2, shares=[], seed=seed)
    found["montages AUCs"] = [score.auc.above_chance for score in result.scores]
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--patients", type=int, default=40)
    parser.add_argument("--json", action="store_true")
    settings = parser.parse_args()
    gathered = defaultdict(list)
    for seed in range(settings.patients):
        for name, values in false_findings(seed).items():
            gathered[name] += values
    figures = {
        name: {"percent": round(100 * float(np.mean(values)), 1), "of": len(values)}
        for name, values in gathered.items()
    }
    lines = (f"{name:<36}{one['percent']:>5}% of {one['of']}" for name, one in figures.items())
    print(json.dumps(figures, indent=2) if settings.json else "\n".join(lines))


if __name__ == "__main__":
    main()
