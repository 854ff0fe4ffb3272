"""How long do the verdict and the safe ranges take on awkward models? Each is timed once, with its compiling."""

import refugeapp as api
from refugeapp.solvers.kernel_store import prepare_all
from tests.benchmarks.common import best_time, report
from tests.support import FIXTURES, case

CHANGES = {
    "seasonal-logistic": {"ep": -1.5},
    "ricker-wild": {"r": 8},
    "ratio-dependent": {"s": 1.8},
    "herd": {"s": 0.4},
    "hassell-varley": {"d": 0.6},
    "quota": {"H": 0.3},
    "round-numbers": {"m": 0.4},
}
RANGES = {
    "threshold-refuge": api.Vary("xc", 0, 5, 11),
    "parasitoid": api.Vary("K", 1, 10, 10),
    "round-numbers": api.Vary("m", 0, 1, 11),
    "food-chain": api.Vary("m1", 0, 0.95),
}

prepare_all()
verdicts = {
    path.stem: best_time(lambda name=path.stem: api.classify(case(name, **CHANGES.get(name, {}))), 1)[0]
    for path in (FIXTURES / "cases").glob("*.toml")
}
slowest = max(verdicts, key=verdicts.get)
report(f"The slowest of {len(verdicts)} verdicts, {slowest}", verdicts[slowest], "s", at_most=2)
for name, vary in RANGES.items():
    scenario = api.load(name) if name == "food-chain" else case(name)
    seconds, _ = best_time(lambda scenario=scenario, vary=vary: api.enough(scenario, vary), 1)
    report(f"How much is enough, {name}", seconds, "s", at_most=3)
