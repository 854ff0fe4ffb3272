"""Single analyses: equilibria, the verdict, and a fit. Give REFUGE_PELTS the path of the lynx and hare counts."""

import os

import numpy as np

import refugeapp
from refugeapp.data.observations import Observations
from tests.benchmarks.common import best_time, report
from tests.support import typed

CHAIN = refugeapp.load("food-chain")
VOLTERRA = "H' = (alpha - beta*L)*H\nL' = (delta*H - gamma)*L"
BAD_START = typed(VOLTERRA, {"H": 30, "L": 4}, alpha=1.5, beta=0.05, gamma=1.5, delta=0.05)
PUBLISHED_SSE = {"lognormal": 2.01866, "normal": 594.745}


def counts():
    if path := os.environ.get("REFUGE_PELTS"):
        return refugeapp.read_data(path, BAD_START), PUBLISHED_SSE
    run = refugeapp.simulate(typed(VOLTERRA, {"H": 34, "L": 5}, alpha=0.5, beta=0.026, gamma=0.85, delta=0.025), 20, 21)
    random = np.random.default_rng(0)
    return Observations.of(
        run.time, {name: each * random.lognormal(0, 0.2, 21) for name, each in run.series.items()}
    ), {}


report("Equilibria of the food chain", 1e3 * best_time(lambda: refugeapp.equilibria(CHAIN))[0], "ms", at_most=50)
report("Its verdict, with 15 other starts", best_time(lambda: refugeapp.classify(CHAIN))[0], "s", at_most=1)
data, expected = counts()
for errors in PUBLISHED_SSE:
    seconds, found = best_time(
        lambda errors=errors: refugeapp.fit(BAD_START, data, [*BAD_START.parameters, "H", "L"], errors), 1
    )
    report(f"Fit of six values to {data.title} from a bad start, {errors} errors", seconds, "s", at_most=5)
    report(
        f"  its sum of squares, {found.sse:.6g}, over the best known",
        found.sse / expected.get(errors, np.nan),
        at_most=1.00001 if expected else None,
    )
