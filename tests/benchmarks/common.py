import time

import numpy as np
from scipy.integrate import solve_ivp

START, UNTIL = (0.8, 0.2, 8.0), 5000


def best_time(work, repeats=3):
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - began)
    return min(times), result


def ratio(slow, quick, repeats=5):
    """Of the best times. The two take turns, so that both meet the machine in the same states."""
    times = [[best_time(work, 1)[0] for work in (slow, quick)] for _ in range(repeats)]
    return np.divide(*np.min(times, axis=0))


def report(what, value, unit="", *, at_least=None, at_most=None):
    goal = ""
    if at_least is not None:
        goal = f"at least {at_least:g}: {'met' if value >= at_least else 'MISSED'}"
    if at_most is not None:
        goal = f"at most {at_most:.3g}: {'met' if value <= at_most else 'MISSED'}"
    print(f"{what:<74}{value:>10.4g} {unit:<4} {goal}", flush=True)


def food_chain_rates(_, state, m1):
    u, v, w = state
    first, second = 5 * (1 - m1) * u / (1 + 3 * (1 - m1) * u), 0.1 * v / (1 + 2 * v)
    return [u * (1 - u) - first * v, first * v - second * w - 0.4 * v, second * w - 0.01 * w]


def scipy_ends(values, tolerance=1e-9):
    runs = (
        solve_ivp(food_chain_rates, (0, UNTIL), START, "DOP853", args=(m1,), rtol=tolerance, atol=1e-30)
        for m1 in values.tolist()
    )
    return np.array([run.y[:, -1] for run in runs])
