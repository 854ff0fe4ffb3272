"""Every branch of equilibria in a range, with its thresholds."""

import contextlib
import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from refugeapp.analysis.common.batch import Vary, parameter_rows
from refugeapp.analysis.common.totals import totals_in_words
from refugeapp.analysis.equilibria.search import MAX_ALL_FACES, MAY_BE_MORE, search, searches
from refugeapp.analysis.equilibria.sheets import sheets_of
from refugeapp.analysis.equilibria.stability import TURNING
from refugeapp.analysis.thresholds import follow
from refugeapp.analysis.thresholds.follow import LostError, Point, changes_sign, locate
from refugeapp.analysis.thresholds.meaning import Change, meaning
from refugeapp.analysis.thresholds.normal_forms import Local
from refugeapp.analysis.thresholds.results import Branch, Threshold
from refugeapp.analysis.thresholds.steady import Steady
from refugeapp.errors import NotApplicableError
from refugeapp.model.scenario import Scenario
from refugeapp.solvers.monitor import Monitor

SEARCHES = 13
MAX_BRANCHES = 200
ROUND_DIGITS = 9
SWITCH_STEP = 0.02
NEUTRAL, JUST_NEUTRAL, ROUNDING = 1e-7, 1e-6, 1e-11
_HOPF_EVENTS = {"supercritical": "oscillation", "subcritical": "sudden oscillation", "degenerate": "loss of stability"}
_FLIP_EVENTS = {"supercritical": "flip", "subcritical": "sudden flip", "degenerate": "loss of stability"}


@dataclass(frozen=True, eq=False)
class Found:
    """A threshold with what is needed to go on from it."""

    threshold: Threshold
    problem: Steady
    point: Point
    eigenvalue: complex


class EquilibriumBranches:
    """Iterating follows the branches one by one. They start from searches across the range, and at crossings."""

    def __init__(self, scenario: Scenario, vary: Vary, monitor: Monitor, count: int = SEARCHES) -> None:
        self.scenario, self.vary, self.monitor, self.searches = scenario, vary, monitor, count
        self.sheets = sheets_of(scenario, [vary])
        self.system = self.sheets[0].system
        self.found: list[Found] = []
        self.notes: list[str] = []
        self.progress = 0.0
        self._paths: dict[tuple[int, bytes], list[np.ndarray]] = {}
        self._problems: dict[tuple[int, bytes], Steady] = {}
        self._seeds: deque[tuple[Steady, np.ndarray, np.ndarray | None]] = deque()

    def __iter__(self) -> Iterator[Branch]:
        count, continua, doubts = 0, 0, 0
        # The golden ratio spreads the searches evenly and keeps them off round, special values.
        shares = (0.47 + 0.6180339887 * np.arange(self.searches)) % 1
        values = self.vary.low + (self.vary.high - self.vary.low) * shares
        rows = parameter_rows(self.scenario, {self.vary.name: values})
        searched = {
            index: searches(self.scenario, sheet, rows, self.monitor)
            for index, sheet in enumerate(self.sheets)
            if not sheet.second_order
        }
        for number, value in enumerate(values):
            for index, found in ((index, next(each)) for index, each in searched.items()):
                continua += bool(found.continua) and not self.sheets[index].sliding
                doubts += found.may_be_more
                for state in found.states:
                    problem = self._problem(~self.system.densities | (state != 0), index)
                    self._seeds.append((problem, problem.scaled(state, [value]), None))
            while self._seeds and count < MAX_BRANCHES:
                if branch := self._follow(*self._seeds.popleft()):
                    count += 1
                    yield branch
            self.progress = (number + 1) / self.searches
        if count >= MAX_BRANCHES:
            self.notes.append(f"Only the first {MAX_BRANCHES} branches of equilibria were followed.")
        if self.sheets[0].held:
            self.notes += totals_in_words(self.scenario, self.vary.name)
        if any(sheet.second_order for sheet in self.sheets):
            self.notes.append("Equilibria on a switch round which the runs wind are not followed.")
        if self.system.densities.sum() > MAX_ALL_FACES:
            self.notes.append(f"With more than {MAX_ALL_FACES} species, not every set of them is searched.")
        elif doubts > self.searches / 2:
            self.notes.append(MAY_BE_MORE)
        if continua:
            self.notes.append("Some equilibria are not isolated: they form a continuum, which has no branch to follow.")
        if continua and not count:
            raise NotApplicableError(
                "The equilibria are not isolated: they form a continuum, so there is no branch to follow."
            )

    def _problem(self, free: np.ndarray, sheet: int) -> Steady:
        if (key := (sheet, free.tobytes())) not in self._problems:
            self._problems[key] = Steady(self.scenario, [self.vary], free, sheet)
        return self._problems[key]

    def _follow(self, problem: Steady, guess: np.ndarray, direction: np.ndarray | None) -> Branch | None:
        paths = self._paths.setdefault((problem.sheet_number, problem.free.tobytes()), [])
        if direction is None and any(follow.distance_to_path(guess, path) < follow.ON_CURVE for path in paths):
            return None
        try:
            start = follow.settle(problem, guess) if direction is None else follow.correct(problem, guess, direction)
        except (LostError, np.linalg.LinAlgError):
            return None
        outside = min(margin for margin, _ in problem.limits(start)) < follow.PAST_LIMIT
        if outside or any(follow.distance_to_path(start.z, path) < follow.ON_CURVE for path in paths):
            return None
        points, ends = follow.trace(problem, start, self.monitor, lambda a, b: self.inspect(problem, a, b))
        paths.append(np.array([point.z for point in points]))
        states = np.array([problem.full(point.z)[: self.system.size] for point in points])
        series = dict(zip(self.scenario.model.variable_names, states.T, strict=True))
        values = np.array([problem.values(point)[0] for point in points])
        shares = np.array([point.z[-1] for point in points])
        if min(np.abs(shares).max(), np.abs(1 - shares).max()) < follow.SAME:
            return None  # a line of states at an end of the range
        stable = np.array([problem.is_stable(p) for p in points])
        neutral, sliding = ~stable & [not problem.unstable_count(p) for p in points], bool(problem.sheet.sliding)
        for end, inner in ((points[0], points[1]), (points[-1], points[-2])) if sliding and len(points) > 1 else ():
            if min(problem.on_switch(end)) < follow.AT_LIMIT:
                self._add(self._found(problem, end, "boundary", inner.z[-1] > end.z[-1], type="boundary"))
        if not sliding and (met := sum(self._meets_switch(problem, end) for end in (points[0], points[-1]))):
            ends = [
                *(each for each in ends if each != follow.LOST),
                *["it meets a switch"] * min(met, ends.count(follow.LOST)),
            ]
        return Branch(
            "equilibrium", problem.present, values, series, series, stable, ends, neutral=neutral, sliding=sliding
        )

    def _meets_switch(self, problem: Steady, point: Point) -> bool:
        full = problem.full(point.z)[None]
        for held in (sheet.held for sheet in self.sheets[1:] if sheet.held):
            gap, normal = held.linearised(full, range(self.system.size))
            if abs(gap[0, 0]) < follow.SAME * np.abs(normal[0, 0]) @ problem.sizes:
                return True
        return False

    def _add(self, new: Found) -> None:
        """Where a whole rate is switched off, as at r = 0, a line of states is at rest; at an end, nothing changes."""
        if any(_same(new, known) for known in self.found):
            return
        threshold, share = new.threshold, new.point.z[-1]
        at_an_end = min(abs(share), abs(1 - share)) < follow.SAME
        is_zero = abs(threshold.value) < follow.SAME * (self.vary.high - self.vary.low)
        if at_an_end and threshold.type == "boundary":
            return
        if at_an_end or is_zero or threshold.type == "pitchfork":
            value = 0.0 if is_zero else float(f"{threshold.value:.{ROUND_DIGITS}g}")
            parameters = parameter_rows(self.scenario, {self.vary.name: np.array([value])})[0]
            if search(self.scenario, new.problem.sheet, parameters, self.monitor).continua:
                if at_an_end:
                    return
                if threshold.invader in (None, *threshold.present) or abs(new.point.tangent[-1]) < follow.SAME:
                    new = self._found(new.problem, new.point, "continuum", True, type=threshold.type)
                new = replace(new, threshold=replace(new.threshold, criticality="degenerate"))
        if not any(_same(new, known) for known in self.found):
            self.found.append(new)

    def inspect(self, problem: Steady, a: Point, b: Point) -> list[Point]:
        special: list[Found] = []
        for detect in (self._invasions, self._turns_and_crossings, self._oscillations):
            with contextlib.suppress(LostError, np.linalg.LinAlgError), np.errstate(all="ignore"):
                special.extend(detect(problem, a, b))
        for each in special:
            self._add(each)
        return [each.point for each in special if each.point is not b]

    def _invasions(self, problem: Steady, a: Point, b: Point) -> Iterator[Found]:
        before, after = problem.invasion(a), problem.invasion(b)
        for index in (before * after < 0).nonzero()[0]:
            if max(abs(before[index]), abs(after[index])) <= ROUNDING * problem.pace:
                continue
            point = locate(problem, a, b, lambda point, index=index: problem.invasion(point)[index])  # type: ignore[misc]
            if point.detail[index] < -1:
                continue  # a multiplier of -1 would make the density alternate in sign
            free = problem.free | (np.arange(self.system.size) == index)
            wider, full = self._problem(free, problem.sheet_number), problem.full(point.z)
            z, resists_above = wider.scaled(full, problem.values(point)), _falls(before[index], after[index], a, b)
            invader = self.scenario.model.variable_names[index]
            # The rate may jump at a switch, or the invader act by a root of its density.
            jumps = (
                abs(problem.invasion(point)[index])
                > JUST_NEUTRAL * max(abs(before[index]), abs(after[index])) + ROUNDING * problem.pace
            )
            if jumps or not np.isfinite(wider.linearise(z, z)[1]).all():
                kind = "boundary" if jumps else "transcritical"
                yield self._found(problem, point, "invasion", resists_above, invader=invader, type=kind)
                continue
            onward = np.linalg.svd(wider.linearise(z, z)[1])[2][-1]
            onward *= np.sign(onward[free[:index].sum()])
            self._seeds.extend((wider, z + step * onward, onward) for step in (SWITCH_STEP, SWITCH_STEP / 100))
            local = Local(problem.system, full, wider.among, wider.sizes)
            details = self._crossing_details(local, upright=abs(onward[-1]) < NEUTRAL)
            backward = onward[-1] * (1 if resists_above else -1) > NEUTRAL
            event = "backward invasion" if backward else "invasion"
            yield self._found(problem, point, event, resists_above, invader=invader, **details)

    def _crossing_details(self, local: Local, *, upright: bool) -> dict[str, Any]:
        if not upright:
            return {"type": "transcritical", "coefficient": local.quadratic().value}
        cubic = local.cubic(self.system.clock.still)
        return {"type": "pitchfork", "coefficient": cubic.value, "criticality": cubic.criticality()}

    def _turns_and_crossings(self, problem: Steady, a: Point, b: Point) -> Iterator[Found]:
        if "crossing" in b.memo or problem.crosses_branch(a, b):
            point = b if "crossing" in b.memo else problem.branch_point(a, b)
            directions = problem.crossing_directions(point)
            other = directions[np.abs(directions @ a.tangent).argmin()]
            self._seeds.extend((problem, point.z + SWITCH_STEP * side * other, side * other) for side in (1, -1))
            details = self._crossing_details(
                problem.local(point),
                upright=np.abs(directions[:, -1]).min() < follow.SAME,
            )
            yield self._crossing(problem, point, a, b, details)
        elif changes_sign(a.tangent[-1], b.tangent[-1], NEUTRAL):
            point = locate(problem, a, b, lambda point: point.tangent[-1])
            coefficient = problem.local(point).quadratic().value
            yield self._found(problem, point, "fold", a.tangent[-1] < 0, type="fold", coefficient=coefficient)

    def _crossing(self, problem: Steady, point: Point, a: Point, b: Point, details: dict[str, Any]) -> Found:
        """Where the branch has a species at zero, the crossing is that species' invasion."""
        names = self.scenario.model.variable_names
        state, earlier = problem.state(point), problem.state(a)
        absent = [names[i] for i in problem.among if not self.system.signed[i] and state[names[i]] == 0]
        if absent and earlier[absent[-1]] > 0:
            return self._found(problem, point, "invasion", b.z[-1] > a.z[-1], invader=absent[-1], **details)
        calmer = _falls(problem.unstable_count(a), problem.unstable_count(b), a, b)
        event, invader = ("invasion", absent[-1]) if absent else ("exchange", None)
        return self._found(problem, point, event, calmer, invader=invader, **details)

    def _oscillations(self, problem: Steady, a: Point, b: Point) -> Iterator[Found]:
        """The k-th largest growth rate is continuous along the branch, however the eigenvalues swap."""
        before, after = problem.growth(a), problem.growth(b)
        count = min(len(before), len(after))
        for k in (before[:count] * after[:count] < 0).nonzero()[0]:
            ends = problem.eigenvalues(a)[k], problem.eigenvalues(b)[k]
            if all(each.imag == 0 and (each.real > 0 or not self.system.clock.stepped) for each in ends):
                continue
            point = locate(problem, a, b, lambda point, k=k: problem.growth(point)[k])  # type: ignore[misc]
            eigenvalue, calmer = problem.eigenvalues(point)[k], _falls(before[k], after[k], a, b)
            if abs(problem.growth(point)[k]) > JUST_NEUTRAL * abs(eigenvalue):
                continue  # a jump, not a crossing
            if eigenvalue.imag > TURNING * np.abs(problem.eigenvalues(point)).max():
                yield self._hopf(problem, point, eigenvalue, calmer)
            elif self.system.clock.stepped and eigenvalue.imag == 0 and eigenvalue.real < 0:
                cubic = problem.local(point).cubic(-1.0)
                event = _FLIP_EVENTS[cubic.criticality(1)]
                details = {
                    "type": "flip",
                    "coefficient": cubic.value,
                    "criticality": cubic.criticality(1),
                    "period": 2.0,
                }
                yield self._found(problem, point, event, calmer, -1, **details)

    def _hopf(self, problem: Steady, point: Point, eigenvalue: complex, calmer: bool) -> Found:
        l1 = problem.first_lyapunov(point, eigenvalue)
        details = {
            "type": self.system.clock.oscillation,
            "coefficient": l1.value,
            "criticality": l1.criticality(),
            "period": math.tau / self.system.clock.frequency(eigenvalue),
        }
        event = _HOPF_EVENTS[l1.criticality()]
        return self._found(problem, point, event, calmer, eigenvalue, **details)

    def _found(
        self, problem: Steady, point: Point, event: str, stable_above: bool, eigenvalue: complex = 0, **details: Any
    ) -> Found:
        value, visible = float(problem.values(point)[0]), problem.unstable_count(point, JUST_NEUTRAL) == 0
        change = Change(event, problem.present, stable_above, visible, details.get("invader") or "")
        words = meaning(self.scenario.model, self.vary.name, value, change)
        threshold = Threshold(
            value=value, state=problem.state(point), present=problem.present, visible=visible, meaning=words, **details
        )
        return Found(threshold, problem, point, eigenvalue)


def _falls(before: float, after: float, a: Point, b: Point) -> bool:
    """Whether the quantity falls as the parameter rises."""
    return bool((after - before) * (b.z[-1] - a.z[-1]) < 0)


def _same(one: Found, other: Found) -> bool:
    alike = one.threshold.type == other.threshold.type and one.threshold.invader == other.threshold.invader
    return (
        alike
        and one.problem.sheet_number == other.problem.sheet_number
        and one.threshold.present == other.threshold.present
        and np.abs(one.point.z - other.point.z).max() < follow.SAME
    )
