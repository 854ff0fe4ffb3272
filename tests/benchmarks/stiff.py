"""The implicit method against numbalsoda and SciPy's LSODA: one core each, at equal achieved accuracy."""

import time

import numba
import numpy as np
from numbalsoda import lsoda, lsoda_sig
from scipy.integrate import solve_ivp

import refugeapp
from refugeapp.solvers.monitor import Monitor
from tests.benchmarks.common import best_time, ratio, report
from tests.support import handling, handling_rates

MODEL, UNTIL = handling(), 500.0
VARY = refugeapp.Vary("m", 0, 0.6, 1024)
SOME = slice(16, None, 32)
VALUES, START = VARY.values[SOME], np.array(MODEL.start)
# Errors are judged where the motion is a cycle; at rest every solver is exact.
CYCLING = VALUES < 0.4
# Absolute tolerances, as shares of the relative one.
ABSOLUTE = 1e-3


@numba.cfunc(lsoda_sig)
def compiled_rates(_, state, rates, m):
    x, c, y = state[0], state[1], state[2]
    rates[0] = x * (1 - x / 4) - c * y
    rates[1] = ((1 - m[0]) * x * (1 - c) - c) * 1e6
    rates[2] = y * (0.5 * c - 0.2)


def our_ends():
    found = refugeapp.end_states(MODEL, VARY, UNTIL, monitor=Monitor(threads=1))
    return np.column_stack(list(found.ends.values()))[SOME]


def numbalsoda_ends(tolerance):
    times, options = np.array([0, UNTIL]), {"rtol": tolerance, "atol": ABSOLUTE * tolerance, "mxstep": 10**7}
    return np.array([lsoda(compiled_rates.address, START, times, np.array([m]), **options)[0][-1] for m in VALUES])


def scipy_ends(tolerance):
    options = {"rtol": tolerance, "atol": ABSOLUTE * tolerance}
    return np.array(
        [solve_ivp(handling_rates, (0, UNTIL), START, "LSODA", args=(m,), **options).y[:, -1] for m in VALUES]
    )


refugeapp.simulate(MODEL.with_parameters({"m": "eps"}), UNTIL, 2)  # loads the kernels; its equations are others
began = time.perf_counter()
refugeapp.classify(MODEL)
report(
    "The verdict with 15 other starts, compiling the equations included", time.perf_counter() - began, "s", at_most=1
)

truth = scipy_ends(1e-13)


def error(ends):
    return np.median(np.abs(ends / truth - 1).max(axis=1)[CYCLING])


ours, ends = best_time(our_ends)
accuracy = error(ends)
report("Refuge, tolerance 1e-9: time for one run of a stiff model", 1e3 * ours / VARY.count, "ms")
report("  its median relative error", accuracy)
for name, solver, goal in (("numbalsoda", numbalsoda_ends, 3), ("SciPy LSODA", scipy_ends, 100)):
    # The loosest setting that is about as accurate.
    tolerance = next(t for t in 10.0 ** -np.arange(8, 13, 0.5) if error(solver(t)) <= 1.5 * accuracy)
    theirs, ends = best_time(lambda solver=solver, tolerance=tolerance: solver(tolerance), 1)
    report(f"{name}, tolerance {tolerance:.0e}, on {len(VALUES)} of the values", 1e3 * theirs / len(VALUES), "ms")
    report("  its median relative error", error(ends))
    lead = ratio(lambda solver=solver, tolerance=tolerance: solver(tolerance), our_ends, 3)
    report("  Refuge is faster by", lead * VARY.count / len(VALUES), "x", at_least=goal)
