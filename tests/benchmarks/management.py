"""A sweep with pulses against SciPy, Sobol indices, and a long measured series."""

import itertools

import numpy as np
from scipy.integrate import solve_ivp

import refugeapp
from refugeapp import Vary
from refugeapp.solvers.monitor import Monitor
from tests.benchmarks.common import best_time, report
from tests.solvers.test_events import PEST
from tests.solvers.test_series import driven
from tests.support import typed

UNTIL, INTERVALS = 200, Vary("T", 1.6, 4, 4096)


def rates(_, state):
    eaten = 0.7 * state[0] / (1 + 0.7 * state[0])
    return [state[0] * (1 - state[0] / 5) - eaten * state[1], (0.8 * eaten - 0.5) * state[1]]


def restarted(interval):
    state, edges = [1.0, 1.0], np.append(np.arange(0, UNTIL, interval), UNTIL)
    for span in itertools.pairwise(edges):
        end = solve_ivp(rates, span, state, "DOP853", rtol=1e-9, atol=1e-30).y[:, -1]
        state = [0.8 * end[0], 0.9 * end[1] + 1]
    return end


ours, found = best_time(lambda: refugeapp.end_states(PEST, INTERVALS, UNTIL, monitor=Monitor(threads=1)))
theirs, ends = best_time(lambda: np.array([restarted(each) for each in INTERVALS.values[7::256]]))
report("A run with pulses, on one core", 1e3 * ours / INTERVALS.count, "ms")
report("  against SciPy, restarted at each pulse", theirs / len(ends) * INTERVALS.count / ours, "x", at_least=500)
report("  their median relative difference", np.median(np.abs(found.ends["x"][7::256] / ends[:, 0] - 1)))

for name, scenario, over in (
    (
        "at rest",
        typed("x' = x*(1 - x/10) - (1 - m)*x*y\ny' = y*(c*(1 - m)*x - d)", d=0.3, c=1, m=0.3),
        [Vary("d", 0.2, 0.4), Vary("c", 0.5, 1.5), Vary("m", 0, 0.6)],
    ),
    (
        "cycling in part",
        refugeapp.load("rosenzweig-macarthur"),
        [Vary("m", 0, 0.6), Vary("K", 2, 6), Vary("d", 0.2, 0.3)],
    ),
):
    seconds, spread = best_time(lambda s=scenario, o=over: refugeapp.uncertainty(s, o), 2)
    report(f"Sobol indices from {spread.runs:,} runs of two species, {name}", seconds, "s", at_most=3)

time = np.cumsum(np.random.default_rng(0).uniform(0.1, 2, 100_000))
weather = driven("N' = N*(Temp - N)", time.tolist(), (1 + np.sin(time / 50)).tolist())
report("A run through 100,000 uneven measurements", best_time(lambda: refugeapp.simulate(weather, time[-1], 2))[0], "s")
