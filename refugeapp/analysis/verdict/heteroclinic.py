"""Do species take turns for ever longer, each falling ever lower in between?

A copy of the run is followed through a few rounds. While it waits at a saddle, the rare species' logarithms move in
straight lines, so the wait is skipped and only counted. A cycle that merely passes near saddles also has deep crashes,
but the lengths of its rounds converge.
"""

from typing import NamedTuple

import numpy as np

from refugeapp.model.traits import Trait
from refugeapp.solvers.events import Recording
from refugeapp.solvers.monitor import Monitor
from refugeapp.solvers.runs import ENDLESS, Leg, Runs

# As shares of a density's usual size: it has crashed; a wait ends; a round begins; it is unfelt; common; unbounded.
CRASHED, AWAKE, LEVEL, UNFELT, COMMON, UNBOUNDED = 1e-30, 1e-14, 1e-12, 1e-9, 1e-3, 1e4
FEWEST_SPECIES = 3
STILL = 1e-5
LEGS, FLOW_STEPS, MAP_STEPS, MAP_STRIDE = 400, 300, 2000, 10
# A copy is given up after this many legs in which nobody was below the level.
CALM_LEGS = 10
# No leg lasts longer than this times the one before, or the implicit method would run through a whole wait.
LENGTHENING = 1.5
BEGINNINGS = 4
LONGER = 1.001


class Turns(NamedTuple):
    """`slowing` is the ratio of successive rounds, or NaN if there is no such cycle. The rest is of the last rounds."""

    slowing: np.ndarray
    crashes: np.ndarray
    highest: np.ndarray


def is_recovering(runs: Runs, leg: Leg, log_change: np.ndarray) -> np.ndarray:
    """Somebody is on the way back from a crash."""
    returning = runs.system.densities & (leg.lowest < CRASHED * runs.scale) & (log_change > 0)
    return np.asarray(returning.any(axis=1))


def follow_turns(twins: Runs, watched: np.ndarray, monitor: Monitor, *, seasonal: bool) -> Turns:
    """A round begins when the `watched` density rises through a low level."""
    count, scale = twins.count, twins.scale
    longest = np.where(twins.time > 0, twins.time / LEGS, np.inf)
    beginnings: list[list[float]] = [[] for _ in range(count)]
    skipped, calm, which = np.zeros(count), np.zeros(count), np.arange(count)
    lowest, highest = np.full((count, len(scale)), np.inf), np.zeros((count, len(scale)))
    for _ in range(LEGS):
        leg, rises = _leg(twins, which, watched[which], longest[which], monitor)
        longest[which] = np.where(leg.duration < 0.99 * longest[which], leg.duration, longest[which]) * LENGTHENING
        for run, times in zip(which, rises, strict=True):
            beginnings[run] += list(skipped[run] + times)
        counts = np.array([len(beginnings[run]) for run in which])
        late = which[counts > 1]
        lowest[late] = np.minimum(lowest[late], leg.lowest[counts > 1])
        highest[late] = np.maximum(highest[late], leg.highest[counts > 1])
        calm[which] = (calm[which] + 1) * (
            leg.lowest[np.arange(len(which)), watched[which]] > LEVEL * scale[watched[which]]
        )
        going = twins.alive[which] & (counts < BEGINNINGS) & (leg.highest < UNBOUNDED * scale).all(axis=1)
        going &= (calm[which] < CALM_LEGS) | (leg.lowest < LEVEL * scale).any(axis=1)
        if not seasonal and Trait.DELAYS not in twins.system.traits:
            waits = _skip_waits(twins, which, leg)
            skipped[which], going = skipped[which] + waits, going & np.isfinite(waits)
        which = which[going]
        if not len(which):
            break
    slowing = np.array([_ratio(np.diff(times[-BEGINNINGS:])) for times in beginnings])
    return Turns(slowing, (lowest < LEVEL * scale) & (highest > COMMON * scale), highest)


def _leg(
    twins: Runs, which: np.ndarray, watched: np.ndarray, longest: np.ndarray, monitor: Monitor
) -> tuple[Leg, list[np.ndarray]]:
    levels = LEVEL * twins.scale[watched]
    if not twins.system.clock.stepped:
        record = Recording.crossings(BEGINNINGS, watched, levels)
        until = np.minimum(twins.time[which] + longest, ENDLESS)
        leg = twins.advance(monitor, until, steps=FLOW_STEPS, which=which, record=record, survey=True)
        return leg, [times[np.isfinite(times)] for times in leg.events.ordered().times]
    places, first = np.arange(len(which)), twins.logs[which, watched]
    record = Recording.strobe(MAP_STEPS // MAP_STRIDE, np.full(len(which), MAP_STRIDE))
    leg = twins.advance(monitor, steps=MAP_STEPS, which=which, record=record, survey=True)
    events = leg.events.ordered()
    gaps = np.column_stack([first, events.logs[places, :, watched]]) - np.log(levels)[:, None]
    times = events.times - MAP_STRIDE * gaps[:, 1:] / np.diff(gaps)
    return leg, [each[rises] for each, rises in zip(times, (gaps[:, :-1] < 0) & (gaps[:, 1:] >= 0), strict=True)]


def _skip_waits(twins: Runs, which: np.ndarray, leg: Leg) -> np.ndarray:
    """For runs that rest but for rare species: the time until the first of them wakes. Infinite if none will."""
    system, scale = twins.system, twins.scale
    is_rare = system.densities & (leg.highest < UNFELT * scale)
    size = np.where(system.densities, leg.highest, np.maximum(np.abs(leg.highest), scale))
    rests = (is_rare | (leg.highest - leg.lowest <= STILL * size)).all(axis=1)
    balance = system.balance(np.hstack([twins.states[which], twins.parameters[which]]), twins.time[which])
    rates, logs = system.clock.growth_rates(balance + system.clock.still), twins.logs[which]
    is_rare &= np.isfinite(logs)
    awake = np.log(AWAKE * scale)
    waits = np.where(is_rare & (rates > 0), (awake - logs) / rates, np.inf)
    wait = np.where(rests, np.maximum(waits.min(axis=1), 0), 0)
    later = np.where(waits == wait[:, None], awake, logs + rates * wait[:, None])
    moved = is_rare & ((wait > 0) & np.isfinite(wait))[:, None]
    twins.set_logs(which, np.where(moved, later, np.nan))
    return wait


def _ratio(rounds: np.ndarray) -> float:
    gains = np.diff(rounds)
    accelerates = len(gains) > 1 and gains[-1] > gains[-2] > 0 and rounds[-1] > LONGER * rounds[-2]
    return rounds[-1] / rounds[-2] if accelerates else np.nan
