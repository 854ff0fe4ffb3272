"""Regime maps and sweeps: time, scaling and memory."""

import functools
import time
import tracemalloc

import numpy as np

import refugeapp
from refugeapp import Vary
from refugeapp.analysis.verdict.regimes import sharp_regimes
from refugeapp.solvers.monitor import Monitor
from tests.benchmarks.common import best_time, ratio, report, scipy_ends

CHAIN = refugeapp.load("food-chain")


def regime_map(side, threads=2, listener=None):
    return refugeapp.regimes(
        CHAIN, Vary("m1", 0, 0.5, side), Vary("m2", 0, 0.3, side), monitor=Monitor(listener, threads)
    )


def quiet_map(side):
    """Alike throughout and on one thread, so that the memory for the work in hand is the same at every size."""
    plane = Vary("a", 2.5, 2.9, side), Vary("d", 2.5, 3, side)
    return refugeapp.regimes(refugeapp.load("discrete-refuge"), *plane, monitor=Monitor(threads=1))


def megabytes(result):
    return sum(each.nbytes for each in vars(result).values() if isinstance(each, np.ndarray)) / 1e6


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
sharp, fine = best_time(
    lambda: sharp_regimes(CHAIN, Vary("m1", 0, 0.5, 129), Vary("m2", 0, 0.3, 129), monitor=Monitor(threads=2)).fine, 1
)
report(f"  the same plane with sharp borders, {len(fine)} cells a side, against it", sharp / seconds, "x", at_most=3)
report("  two threads against one", ratio(lambda: regime_map(200, 1), lambda: regime_map(200), 2), "x", at_least=1.8)
report(
    "  time for ten times the cells of a 63 x 63 map", seconds / best_time(lambda: regime_map(63))[0], "x", at_most=11
)
(small, first), (large, second) = (peak_megabytes(functools.partial(quiet_map, side)) for side in (200, 632))
report("Memory of a map for ten times the cells grows by", large - small, "MB")
report("  and its result by", megabytes(second) - megabytes(first), "MB")

for name, sweep in (("Bifurcation", refugeapp.sweep), ("Lyapunov", refugeapp.lyapunov_sweep)):
    one, two = (functools.partial(sweep, CHAIN, Vary("m1", 0, 0.6, 2048), monitor=Monitor(threads=n)) for n in (1, 2))
    report(f"{name} sweep of 2,048 values: two threads against one", ratio(one, two, 3), "x", at_least=1.8)
short, long = (
    peak_megabytes(lambda t=t: refugeapp.sweep(CHAIN.with_settings(until=t), Vary("m1", 0, 0.6, 256)))[0]
    for t in (1e4, 1e5)
)
report(f"A sweep's memory when its runs are ten times as long ({short:.1f} MB before)", long, "MB", at_most=1.2 * short)
