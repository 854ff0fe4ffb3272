"""Seeded predator-prey series of three to eight cycles in any units, made and fitted by SciPy alone."""

import numpy as np
from scipy.integrate import odeint
from scipy.optimize import least_squares
from scipy.signal import find_peaks

from refugeapp.data.observations import Observations
from tests.support import shipped


def volterra(logs, _, alpha, beta, gamma, delta):
    return alpha - beta * np.exp(logs[1]), delta * np.exp(logs[0]) - gamma


def rosenzweig(logs, _, capacity, r, a, h, e, d):
    x, y = np.exp(logs)
    eaten = 0.9 * a / (1 + 0.9 * a * h * x)
    return r * (1 - x / capacity) - eaten * y, e * eaten * x - d


def logs_at(times, values):
    rates = volterra if len(values) == 6 else rosenzweig
    return odeint(rates, np.log(values[-2:]), times, tuple(values[:-2]), rtol=1e-10, atol=1e-10, mxstep=20_000)


def series(seed):
    """The model with its own defaults, the true values, and the counts."""
    random = np.random.default_rng(seed)
    prey, rate = 10 ** random.uniform(-3, 6), 10 ** random.uniform(-2, 1)
    predators, death = np.clip(prey * 10 ** random.uniform(-2, 0.5), 1e-3, 1e6), rate * random.uniform(0.3, 1.5)
    start = np.array([prey, predators]) * np.exp(random.choice([-1, 1], 2) * random.uniform(0.3, 1, 2))
    if seed % 2:
        scenario, half = shipped("rosenzweig-macarthur"), prey * random.uniform(1, 3)
        capacity = (half + 2 * prey) * random.uniform(1.05, 1.5)
        most = rate * (1 - prey / capacity) * (half + prey) / predators
        values = [capacity, rate, most / half / 0.9, 1 / most, death * (half + prey) / (most * prey), death]
    else:
        scenario, values = shipped("lotka-volterra"), [rate, rate / predators, death, death / prey]
    names = [name for name in (*scenario.parameters, *scenario.initial) if name != "m"]
    truth, long = np.array([*values, *start]), np.linspace(0, 300 / np.sqrt(rate * death), 6000)
    period = np.median(np.diff(long[find_peaks(logs_at(long, truth)[:, 0])[0]]))
    cycles = random.uniform(3, 8)
    times = np.linspace(0, cycles * period, int(cycles * random.uniform(6, 14)))
    counts = np.exp(logs_at(times, truth) + random.normal(0, random.uniform(0.1, 0.3), (len(times), 2)))
    return (
        scenario,
        dict(zip(names, truth, strict=True)),
        Observations.of(times, dict(zip(names[-2:], counts.T, strict=True))),
    )


def best_from_truth(truth, data):
    counts, values = np.log(np.column_stack(list(data.series.values()))), np.array(list(truth.values()))
    found = least_squares(
        lambda shift: (logs_at(data.time, values * np.exp(shift - 1)) - counts).ravel(),
        1 + 0 * values,
        diff_step=1e-6,
        max_nfev=40,
    )
    return 2 * found.cost
