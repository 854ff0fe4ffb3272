"""Fits from a model's defaults: how often they find the best fit, how often intervals cover the truth, and their time.

Give REFUGE_COUNTS a folder with the real tables that are named below.
"""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np

import refugeapp
from tests.analysis.fitting.synthetic import best_from_truth, series
from tests.benchmarks.common import best_time, report

VEILLEUX, GAUSE = ("paramecium", "didinium"), ("Paramecium caudatum", "Didinium nasutum")
REAL = (
    ("veilleux-1976.csv", "lotka-volterra", VEILLEUX, 37.8273),
    ("veilleux-1976.csv", "rosenzweig-macarthur", VEILLEUX, 37.06),
    ("gause-1934-fig30.csv", "rosenzweig-macarthur", GAUSE, 3.094),
    ("hudson-bay-lynx-hare.csv", "lotka-volterra", ("Hare", "Lynx"), 2.0187),
    ("luckinbill-1973.csv", "rosenzweig-macarthur", (), None),
    ("huffaker-1963.csv", "rosenzweig-macarthur", (), None),
)


def all_but_the_refuge(scenario):
    return [name for name in (*scenario.parameters, *scenario.initial) if name != "m"]


for file, model, headers, best in REAL if "REFUGE_COUNTS" in os.environ else ():
    scenario = refugeapp.load(model)
    data = refugeapp.read_data(
        Path(os.environ["REFUGE_COUNTS"], file), scenario, dict(zip(scenario.initial, headers, strict=False))
    )
    seconds, found = best_time(lambda s=scenario, d=data: refugeapp.fit(s, d, all_but_the_refuge(s)), 1)
    report(f"{model} to {file}", seconds, "s", at_most=10)
    report("  sum of squares", found.sse, at_most=best)

with tempfile.TemporaryDirectory() as folder:
    rows = "".join(f"{row // 4},{'ABCD'[row % 4]},{row % 97}.5,{row % 89}\n" for row in range(100_000))
    (path := Path(folder, "many.csv")).write_text("day,site,H,L\n" + rows)
    seconds = best_time(lambda: refugeapp.read_data(path, refugeapp.load("lotka-volterra")))[0]
    report("Importing 100,000 rows in four groups", seconds, "s", at_most=2)

first, good, covered, times = int(sys.argv[1]) if sys.argv[1:] else 0, 0, [], []
for seed in range(first, first + 50):
    scenario, truth, data = series(seed)
    seconds, found = best_time(lambda s=scenario, t=truth, d=data: refugeapp.fit(s, d, list(t)), 1)
    is_good = found.sse <= 1.001 * (best := best_from_truth(truth, data))
    if not is_good:
        print(f"  seed {seed}, {scenario.model.name}: {found.sse:.5g} against {best:.5g}")
    good, times = good + is_good, [*times, seconds]
    covered += [low <= truth[name] <= high for name, (low, high) in found.intervals.items()]
report("Of 50 synthetic series, fits as good as one started from the truth", good, at_least=48)
report(f"  of their {len(covered)} intervals, those that cover the truth", 100 * np.mean(covered), "%")
report("  median time", np.median(times), "s")
report("  slowest", max(times), "s")
