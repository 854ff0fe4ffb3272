"""How long do the formulas take, each derived afresh; and a whole report?"""

import subprocess
import sys
import tempfile
from pathlib import Path

import refugeapp as api
from refugeapp.export.report.writing import write_report
from refugeapp.session.opening import open_source
from refugeapp.solvers.monitor import Monitor
from tests.analysis.formulas.checking import NAMES, scenario_named
from tests.benchmarks.common import best_time, report
from tests.support import case

times = {}
for name, scenario in {**{name: scenario_named(name) for name in NAMES}, "five": case("five-resources")}.items():
    api.simulate(scenario, 1)
    seconds, _ = best_time(lambda scenario=scenario: api.formulas(scenario, next(iter(scenario.parameters))), 1)
    times.setdefault(min(4, max(2, len(scenario.start))), {})[name] = seconds
for size, limit in ((2, 1), (3, 5), (4, 10)):
    slowest = max(times[size], key=times[size].get)
    report(
        f"Formulas, the slowest of {len(times[size])} with {size} variables: {slowest}",
        times[size][slowest],
        "s",
        at_most=limit,
    )
with tempfile.TemporaryDirectory() as folder:
    write_report(open_source("ricker"), Path(folder, "first.docx"), Monitor())
    for suffix, name in (("html", "rosenzweig-macarthur"), ("docx", "leslie-gower"), ("tex", "bazykin")):
        path = Path(folder, f"report.{suffix}")
        seconds, _ = best_time(lambda name=name, path=path: write_report(open_source(name), path, Monitor()), 1)
        report(f"The report of {name}, as .{suffix}", seconds, "s", at_most=5)
    words = [sys.executable, "main.py", "report", "rosenzweig-macarthur", "-o", str(Path(folder, "report.docx"))]
    report("The command, with Python's start", best_time(lambda: subprocess.run(words, capture_output=True), 2)[0], "s")
