"""The search for the best fit.

Candidates come from gradient matching and from scatter. They are fitted to ever longer stretches of the counts, since
over a short one a cycle cannot yet be out of step. It can miss a best fit whose basin no candidate finds.
"""

import numpy as np

from refugeapp.analysis.common.batch import Effort
from refugeapp.analysis.fitting.descent import Problem, descend
from refugeapp.analysis.fitting.guesses import matched, scattered
from refugeapp.analysis.fitting.misfit import Misfit

CANDIDATES, ATTEMPTS = Effort(flow=72, map=192, delay=16), Effort(flow=7, map=7, delay=1)
ENOUGH_AGREE, AGREEING, RETIMING = 3, 1e-3, 0.6
# With more unknowns times groups than this, there are fewer candidates.
USUAL_WORK, FEWEST = 12, 12
HORIZONS, ROUNDS, SURVIVING = (0.12, 0.2, 0.35, 0.6, 1.0), 8, 0.7
# Which of them each attempt begins with, since the first counts can mislead: cycles drift, and a model may be poor.
FIRST_HORIZONS = (0, 1, 4, 2, 0, 4, 1)
FINALISTS, FINAL_ROUNDS, DISTINCT = 6, 40, 0.05
POLISHING = {"xtol": 1e-13, "ftol": 1e-13, "gtol": None, "max_nfev": 60}


def _distinct(places: np.ndarray, most: int) -> np.ndarray:
    chosen = places[:1]
    for place in places[1:]:
        if len(chosen) < most and np.abs(chosen - place).max(axis=1).min() > DISTINCT:
            chosen = np.vstack([chosen, place])
    return chosen


def _ranked(misfit: Misfit, places: np.ndarray, costs: np.ndarray) -> np.ndarray:
    """Without those that cycle too fast for the counts, unless all do."""
    places = places[np.argsort(costs)]
    too_fast = misfit.outruns_counts(places)
    return places if too_fast.all() else places[~too_fast]


def best_places(misfit: Misfit) -> np.ndarray:
    """The best first, and then the other finalists. Searches are repeated until several end at the best fit of all."""
    found: list[tuple[float, np.ndarray]] = []
    for attempt in range(ATTEMPTS.of(misfit.scenario.model)):
        found.append(_search(misfit, attempt))
        misfit.monitor.report(0.7 * (1 - 0.6 ** (attempt + 1)))
        least = min(cost for cost, _ in found)
        if sum(cost <= (1 + AGREEING) * least + misfit.least_squares for cost, _ in found) >= ENOUGH_AGREE:
            break
    return np.vstack([places for _, places in sorted(found, key=lambda each: each[0])])


def _search(misfit: Misfit, attempt: int) -> tuple[float, np.ndarray]:
    """The least cost, and the finalists, the best first."""
    count = CANDIDATES.of(misfit.scenario.model)
    count = max(FEWEST, int(count * min(1, USUAL_WORK / misfit.index.size) ** 0.7))
    guesses = scattered(misfit, count, attempt)
    by_rates = _distinct(matched(misfit, guesses[1 : count // 2]), count // 6)
    if not attempt:
        misfit.allow_steps_like(np.vstack([by_rates[:2], guesses[1:2]]))
    trusted, places = np.vstack([guesses[:2], by_rates]), guesses[2:]
    fewest = max(1.5 * len(misfit.unknowns) / misfit.sample.count, 4 / max(map(len, misfit.sample.rows)))
    horizons = [each for each in HORIZONS[FIRST_HORIZONS[attempt] :] if each == 1 or each >= fewest]
    for done, horizon in enumerate(horizons, 1):
        places, costs = descend(misfit.rough(horizon), np.vstack([trusted, places]), ROUNDS * (2 if done == 1 else 1))
        places = _distinct(_ranked(misfit, places, costs), max(FEWEST, int(count * SURVIVING**done)))
    retimed = _retimed(misfit, np.vstack([places[:3], by_rates[:2]]), count // 6)
    places, costs = descend(misfit.rough(1.0), np.vstack([places[: 2 * FINALISTS], retimed]), FINAL_ROUNDS // 2)
    finalists = _distinct(_ranked(misfit, places, costs), FINALISTS)
    places, costs = descend(misfit.exact(), np.vstack([guesses[:1], finalists]), FINAL_ROUNDS, enough=1e-6)
    too_fast = misfit.outruns_counts(places)
    # The present values are the user's word that the model is as quick as that.
    too_fast[0] &= not misfit.outruns_counts(guesses[:1])[0]
    order = np.lexsort([costs, too_fast])
    return float(costs[order[0]]), places[order]


def _retimed(misfit: Misfit, places: np.ndarray, most: int) -> np.ndarray:
    """The same runs faster and slower, since a cycle more or less over the counts is another valley."""
    if misfit.system.clock.stepped:
        return places[:0]
    same, faster = (misfit.units.stretch(np.array([pace])) for pace in (1.0, np.e))
    names = [name for name, _ in misfit.unknowns]
    way = [
        np.log(faster[name] / same[name])[0] * misfit.coordinate(number).is_logarithmic
        for number, name in enumerate(names)
    ]
    paces = np.linspace(-RETIMING, RETIMING, 4 * most)
    tried = np.clip(places[:, None] + np.outer(paces, way), misfit.low, misfit.high).reshape(-1, len(way))
    costs = misfit.rough(1.0).costs(tried).reshape(len(places), -1)
    around = np.pad(costs, ((0, 0), (1, 1)), constant_values=np.inf)
    dips = np.where((costs < around[:, :-2]) & (costs <= around[:, 2:]), costs, np.inf)
    return tried[np.argsort(dips.ravel())[:most]]


def polished(problem: Problem, place: np.ndarray) -> np.ndarray:
    """By SciPy, with central differences. Coordinates count from this place, which makes its first steps short."""
    from scipy.optimize import least_squares

    def residuals(shift: np.ndarray) -> np.ndarray:
        return np.concatenate(
            [problem.residuals(group, (place + shift)[None, own])[0] for group, own in enumerate(problem.index)]
        )

    bounds = problem.low - place, problem.high - place
    with np.errstate(all="ignore"):
        found = least_squares(
            residuals, 0 * place, lambda shift: problem.linearised(place + shift)[1], bounds, "dogbox", **POLISHING
        )
    return np.clip(place + found.x, problem.low, problem.high)
