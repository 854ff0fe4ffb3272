"""Regime maps and sweeps: time, scaling and memory."""

import time
import tracemalloc

import numpy as np

import refugeapp
from refugeapp import Vary
from refugeapp.solvers.monitor import Monitor
from tests.benchmarks.common import best_time, report, scipy_ends

CHAIN = refugeapp.load("food-chain")


def regime_map(side, threads=2, listener=None):
    return refugeapp.regimes(
        CHAIN, Vary("m1", 0, 0.5, side), Vary("m2", 0, 0.3, side), monitor=Monitor(listener, threads)
    )


def peak_megabytes(work):
    tracemalloc.start()
    result = work()
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return peak, result


refugeapp.classify(CHAIN)
pictures, began = [], time.perf_counter()
seconds, found = best_time(
    lambda: regime_map(200, listener=lambda _, part: part and pictures.append(time.perf_counter())), 1
)
scipy = best_time(lambda: scipy_ends(np.linspace(0, 0.5, 50)), 1)[0]
report("The 200 x 200 map on two threads, against SciPy's 50 runs", seconds, "s", at_most=scipy)
report("  its first picture", pictures[0] - began, "s", at_most=0.5)
report("  undecided cells", 100 * (found.regime == "undecided").mean(), "%")
report("  two threads against one", best_time(lambda: regime_map(200, 1), 1)[0] / seconds, "x", at_least=1.8)
report(
    "  time for ten times the cells of a 63 x 63 map", seconds / best_time(lambda: regime_map(63))[0], "x", at_most=11
)
(small, _), (large, found) = (peak_megabytes(lambda side=side: regime_map(side)) for side in (126, 400))
kept = sum(each.nbytes for each in vars(found).values() if isinstance(each, np.ndarray)) / 1e6
report(
    f"  memory from 126 x 126 ({small:.0f} MB) to 400 x 400 (whose result is {kept:.1f} MB) grows by",
    large - small,
    "MB",
)

for name, sweep in (("Bifurcation", refugeapp.sweep), ("Lyapunov", refugeapp.lyapunov_sweep)):
    one, two = (
        best_time(lambda n=n, sweep=sweep: sweep(CHAIN, Vary("m1", 0, 0.6, 2048), monitor=Monitor(threads=n)), 2)[0]
        for n in (1, 2)
    )
    report(f"{name} sweep of 2,048 values: two threads ({two:.2f} s) against one", one / two, "x", at_least=1.8)
short, long = (
    peak_megabytes(lambda t=t: refugeapp.sweep(CHAIN.with_settings(until=t), Vary("m1", 0, 0.6, 256)))[0]
    for t in (1e4, 1e5)
)
report(f"A sweep's memory when its runs are ten times as long ({short:.1f} MB before)", long, "MB", at_most=1.2 * short)
