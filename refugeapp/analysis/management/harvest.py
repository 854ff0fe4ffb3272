"""Sustainable yield and profit against effort, and the efforts that economists single out.

All lie on branches of equilibria that no absent species can invade. Pontryagin's steady optimum is where the present
value of the profit is stationary; it says nothing of the way there.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from refugeapp.analysis.common.batch import Vary, freed, watching
from refugeapp.analysis.common.scope import STEADY, Scope
from refugeapp.analysis.management.catch.core import catch_of
from refugeapp.analysis.management.catch.results import Doubt, Reading, Take, UnclearCatchError
from refugeapp.analysis.management.fishery import NEGLIGIBLE, PROFIT, YIELD, Fishery
from refugeapp.analysis.management.harvest_checks import HarvestChecks
from refugeapp.analysis.management.on_branches import crossings, path_of
from refugeapp.analysis.thresholds.branches import branches
from refugeapp.analysis.thresholds.results import Branches
from refugeapp.errors import RefugeError
from refugeapp.faults import log_withheld
from refugeapp.model.scenario import Scenario
from refugeapp.solvers.monitor import Monitor
from refugeapp.words import brief, listing

SCOPE = Scope("A sustainable harvest", STEADY, "steady yield")
SAME_PLACE = 1e-5  # of the range, or of a size: a fold is located only to about the root of the rounding error
SAME_YIELD = 1e-6  # relative
REGIMES = {
    "msy": "largest sustainable yield",
    "best_profit": "largest profit",
    "optimal": "optimum at the discount rate",
    "bionomic": "bionomic point",
}


@dataclass(frozen=True)
class Regime:
    """A steady state under the effort `value`.

    Of the species that are `absent` there, those are `lost` that persist from the scenario's start at no effort.
    `is_reached` says whether a run from that start, at this effort, ends here; it is None if that is not known.
    If a stock is `emptied` there, the state is only a limit: any effort short of it leaves some of that stock.
    """

    value: float
    state: dict[str, float]
    catch: float
    profit: float | None
    stable: bool
    lost: tuple[str, ...]
    is_at_the_end: bool = False  # of the range, so that a better one may lie beyond
    absent: tuple[str, ...] = ()
    is_at_a_fold: bool = False
    is_reached: bool | None = None
    emptied: tuple[str, ...] = ()
    is_cut_short: bool = False  # continuation gave up just here, so that a better one may lie beyond


@dataclass(frozen=True, eq=False)
class YieldCurve:
    """`stable` is for each step between two efforts."""

    efforts: np.ndarray
    catch: np.ndarray
    profit: np.ndarray
    stable: np.ndarray


@dataclass(frozen=True, eq=False)
class Harvest:
    """The largest sustainable yield; and with a profit, the largest, its end, and the optimum at a discount rate.

    Each of the four is None where the range has none, or where it failed its check and is named in `withheld`.
    `formula` is the yield that was used, and `meaning` says where it came from.

    `yields` has the steady yield at each of the efforts `values`: the largest at a stable state, or, if that is
    nothing, the largest at any. `stable` says which. It is NaN where there is no steady state.
    `losses` are the efforts above which no steady state has a species, and `returns` those below which none has.
    """

    parameter: str
    curves: list[YieldCurve]
    msy: Regime | None
    best_profit: Regime | None
    bionomic: Regime | None
    optimal: Regime | None
    losses: list[tuple[float, str]]
    notes: list[str]
    discount: float | None  # if the optimum was sought
    formula: str
    meaning: str
    values: np.ndarray
    yields: np.ndarray
    stable: np.ndarray
    returns: list[tuple[float, str]]
    withheld: tuple[str, ...]


def harvest(
    scenario: Scenario,
    vary: Vary,
    catch: str | None = None,
    profit: str | None = None,
    discount: float | None = None,
    *,
    monitor: Monitor | None = None,
) -> Harvest:
    """`vary` is the effort. `catch` and `profit` are formulas of the variables, parameters and named terms.

    Without `catch`, the yield is what the effort takes. Where the equations leave that unclear, the RefugeError says
    why, and suggests formulas.
    """
    SCOPE.check(scenario.model)
    if discount is not None and not (profit and 0 <= discount < np.inf):
        raise RefugeError(
            "a discount rate cannot be negative" if profit else "a discount rate needs a formula for the profit"
        )
    monitor, scenario = watching(monitor), freed(scenario, vary)
    read = catch_of(scenario, vary)
    takes: tuple[Take, ...]
    if catch:
        formula, meaning, takes = catch, "as given", ()
    elif isinstance(read, Doubt):
        raise UnclearCatchError(read)
    else:
        formula, meaning, takes = read.formula, read.meaning, read.takes
    fishery = Fishery(scenario, vary, formula, profit)
    found = branches(scenario, vary, monitor=monitor.without_results())
    paths = [path for branch in found.branches if not branch.sliding for path in fishery.paths(branch)]
    notes = list(found.notes)
    if any(branch.sliding for branch in found.branches):
        notes.append("States that slide on a switch were left out, and one of them may yield more.")
    if discount is not None and fishery.system.lags:
        notes.append("With a delay, the optimum at a discount rate is not computed.")
        discount = None

    checks = HarvestChecks(fishery, takes, monitor.quiet())
    regimes: dict[str, Regime] = {}
    withheld = []
    for key, place in _places_of_note(fishery, paths, bool(profit), discount).items():
        if place is None:
            continue
        beside = fishery.beside(paths, place)
        if objection := checks.objection(place, beside):
            withheld.append(key)
            notes.append(f"The {REGIMES[key]} is withheld, since it failed its check: {objection}.")
            log_withheld(f"the {REGIMES[key]} of {formula}, at {place.tolist()}, in {scenario!r}", objection)
            continue
        regimes[key] = _regime(fishery, checks, found, place, beside, has_profit=bool(profit))
        if key == "msy":
            notes += _remarks_on_yield(fishery, checks, read, place)

    smooth = fishery.smoothed(paths)
    curves = [_curve(fishery, path) for path in smooth]
    yields, stable = _yields_on_grid(fishery, smooth, curves, monitor)
    returns, losses = _limits_of_species(fishery, found, paths)
    return Harvest(
        parameter=vary.name,
        curves=curves,
        msy=regimes.get("msy"),
        best_profit=regimes.get("best_profit"),
        bionomic=regimes.get("bionomic"),
        optimal=regimes.get("optimal"),
        losses=losses,
        notes=notes,
        discount=discount,
        formula=formula,
        meaning=meaning,
        values=vary.values,
        yields=yields,
        stable=stable,
        returns=returns,
        withheld=tuple(withheld),
    )


def _places_of_note(
    fishery: Fishery, paths: list[np.ndarray], has_profit: bool, discount: float | None
) -> dict[str, np.ndarray | None]:
    places = {"msy": fishery.largest(paths, YIELD)}
    if has_profit:
        least = fishery.least_yield(paths)
        unprofitable = (each for path in paths for each in fishery.roots(path, fishery.profit))
        fished = [each for each in unprofitable if fishery.gains(each[None])[0, YIELD] > least]
        places["best_profit"] = fishery.largest(paths, PROFIT)
        places["bionomic"] = max(fished, key=lambda each: (fishery.is_stable(each), each[-1]), default=None)
    if discount is not None:
        optima = (each for path in paths for each in fishery.roots(path, fishery.condition(path, PROFIT, discount)))
        profitable = [each for each in optima if fishery.profit(each) > 0]
        places["optimal"] = max(profitable, key=fishery.profit, default=None)
    return places


def _regime(
    fishery: Fishery,
    checks: HarvestChecks,
    found: Branches,
    place: np.ndarray,
    beside: list[np.ndarray],
    *,
    has_profit: bool,
) -> Regime:
    vary, names, effort = fishery.vary, np.array(fishery.names), float(place[-1])
    catch, profit = fishery.gains(place[None])[0].tolist()
    is_absent = fishery.is_absent(place)
    is_lost = is_absent & checks.persisting_without_harvest(place) if is_absent.any() else is_absent
    folds = [
        np.array([*each.state.values(), each.value]) for each in found.points if each.type == "fold" and each.visible
    ]
    is_at_a_fold = any((np.abs(fold - place) <= SAME_PLACE * fishery.sizes).all() for fold in folds)
    is_emptied = checks.is_emptied(place, beside)
    return Regime(
        value=effort,
        state=dict(zip(fishery.names, np.where(is_absent, 0.0, place[:-1]).tolist(), strict=True)),
        catch=catch,
        profit=profit if has_profit else None,
        stable=is_at_a_fold or fishery.is_stable(place),
        lost=tuple(names[is_lost].tolist()),
        is_at_the_end=bool(min(effort - vary.low, vary.high - effort) < NEGLIGIBLE * fishery.sizes[-1]),
        absent=tuple(names[is_absent].tolist()),
        is_at_a_fold=is_at_a_fold,
        is_reached=None if is_at_a_fold or is_emptied.any() else checks.is_reached(place),
        emptied=tuple(names[is_emptied].tolist()),
        is_cut_short=len(beside) == 1 and not is_emptied.any() and _is_loose_end(fishery, found, place),
    )


def _is_loose_end(fishery: Fishery, found: Branches, place: np.ndarray) -> bool:
    """Inside the range, at the end of a branch that could not be followed."""
    given_up = (each for each in found.branches if any("followed" in reason for reason in each.ends))
    is_inside = min(place[-1] - fishery.vary.low, fishery.vary.high - place[-1]) > NEGLIGIBLE * fishery.sizes[-1]
    return bool(is_inside) and any(np.array_equal(end, place) for each in given_up for end in path_of(each)[[0, -1]])


def _remarks_on_yield(
    fishery: Fishery, checks: HarvestChecks, read: Reading | Doubt, place: np.ndarray
) -> Iterator[str]:
    """Where the largest yield is not simply what one stock loses, and a reader could be misled."""
    model, catch = fishery.scenario.model, fishery.gains(place[None])[0, YIELD]
    takes = [each for each in read.takes if each.variable] if isinstance(read, Reading) else []
    amounts: dict[str, float] = {}
    for take, amount in zip(takes, checks.evaluated([each.amount for each in takes], place), strict=True):
        is_nothing = not abs(amount) > NEGLIGIBLE * catch  # as of a species that is just lost
        amounts[take.variable] = amounts.get(take.variable, 0.0) + (0.0 if is_nothing else amount)
    parts = listing(f"{brief(amount, 4)} of {model.species(name)}" for name, amount in amounts.items())
    if amounts and not np.isclose(sum(amounts.values()), catch, rtol=SAME_YIELD, atol=0):
        yield f"That yield is not what the equations remove at its effort, which is {parts}."
    elif len(amounts) > 1:
        yield f"The largest yield adds up {parts}."
    elif model.clock.stepped and any(amount > place[model.variable_index(name)] for name, amount in amounts.items()):
        yield "The largest yield is more than the stock in the table, which is what is left once it has been taken."
    elif model.clock.stepped and not amounts and catch > place[:-1].sum():
        yield "The largest yield is more than the whole stock in the table: check the yield's formula."


def _curve(fishery: Fishery, path: np.ndarray) -> YieldCurve:
    gains = fishery.gains(path)
    stable = [fishery.is_stable(each) for each in (path[1:] + path[:-1]) / 2]
    return YieldCurve(path[:, -1], gains[:, YIELD], gains[:, PROFIT], np.array(stable))


def _yields_on_grid(
    fishery: Fishery, paths: list[np.ndarray], curves: list[YieldCurve], monitor: Monitor
) -> tuple[np.ndarray, np.ndarray]:
    efforts = fishery.vary.values
    of_any = np.full(len(efforts), np.nan)
    of_stable = of_any.copy()
    for path, curve in zip(paths, curves, strict=True):
        passed = crossings(fishery.scenario, fishery.vary, path, efforts, monitor)
        if not len(passed.index):
            continue
        places = np.column_stack([passed.states, efforts[passed.index]])
        # Nothing is taken of nobody, even where the formula is 0/0 or a quota.
        yields = np.where(fishery.is_absent(places).all(axis=1), 0.0, fishery.gains(places)[:, YIELD])
        np.fmax.at(of_any, passed.index, yields)
        np.fmax.at(of_stable, passed.index, np.where(curve.stable[passed.step], yields, np.nan))
    least = fishery.least_yield(paths)
    stable = (of_stable > least) | (of_stable >= of_any - least)
    return np.where(stable, of_stable, of_any), stable


def _limits_of_species(
    fishery: Fishery, found: Branches, paths: list[np.ndarray]
) -> tuple[list[tuple[float, str]], list[tuple[float, str]]]:
    """The thresholds at which the steady states with a species begin, and those at which they end."""
    vary, margin = fishery.vary, SAME_PLACE * fishery.sizes[-1]
    with_sliding = [*paths, *(path_of(branch) for branch in found.branches if branch.sliding)]
    steps = [np.stack([path[:-1], path[1:]], axis=1) for path in with_sliding]
    ends = np.vstack(steps) if steps else np.zeros((0, 2, len(fishery.sizes)))  # [step, first or last, column]
    has_species = np.asarray(~fishery.is_absent(ends).all(axis=1))
    lows, highs = ends[..., -1].min(axis=1), ends[..., -1].max(axis=1)
    thresholds = sorted(each.value for each in found.points if vary.low + margin < each.value < vary.high - margin)
    begins: list[tuple[float, str]] = []
    stops: list[tuple[float, str]] = []
    for before, value in itertools.pairwise([-np.inf, *thresholds]):
        if value - before > margin:
            below, above = (
                has_species[(lows <= at) & (at <= highs)].any(axis=0) for at in (value - margin, value + margin)
            )
            for name, signed, was, is_now in zip(fishery.names, fishery.system.signed, below, above, strict=True):
                if was != is_now and not signed:
                    (begins if is_now else stops).append((value, name))
    return begins, stops


def along_refuge(
    scenario: Scenario, vary: Vary, refuge: Vary, catch: str | None, *, monitor: Monitor
) -> list[Regime | None]:
    """The largest sustainable yield at each size of the refuge. There is none where the catch is no longer clear."""
    found: list[Regime | None] = []
    for done, value in enumerate(refuge.values.tolist(), 1):
        try:
            best = harvest(scenario.with_parameters({refuge.name: value}), vary, catch, monitor=monitor.quiet()).msy
        except UnclearCatchError:
            best = None
        found.append(best)
        monitor.report(done / refuge.count)
    return found
