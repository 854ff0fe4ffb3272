"""Every branch of equilibria in a range, with its thresholds."""

import contextlib
import itertools
import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from refugeapp.analysis.common.batch import Vary, parameter_rows
from refugeapp.analysis.common.totals import totals_in_words
from refugeapp.analysis.equilibria.description import Equilibrium, describe
from refugeapp.analysis.equilibria.search import MAX_ALL_FACES, MAY_BE_MORE, search, searches
from refugeapp.analysis.equilibria.sheets import sheets_of
from refugeapp.analysis.equilibria.stability import STABLE, TURNING, UNDECIDED, UNSTABLE
from refugeapp.analysis.equilibria.undefined import undefined_faces_in_words
from refugeapp.analysis.thresholds import follow
from refugeapp.analysis.thresholds.branch_stability import JudgedBranch, judged
from refugeapp.analysis.thresholds.double_roots import DoubleRoot, is_double_root
from refugeapp.analysis.thresholds.follow import LostError, Point, changes_sign, locate
from refugeapp.analysis.thresholds.meaning import Side, explained, state_name, subject_of
from refugeapp.analysis.thresholds.normal_forms import Local
from refugeapp.analysis.thresholds.results import UNNAMED, Branch, Threshold
from refugeapp.analysis.thresholds.steady import ABSENT, Steady
from refugeapp.errors import NotApplicableError
from refugeapp.faults import log_withheld
from refugeapp.model.scenario import Scenario
from refugeapp.solvers.monitor import Monitor
from refugeapp.words import brief, capital

SEARCHES = 13
# A search for a given value is made this share of the range beside it, since a threshold may lie exactly there.
BESIDE = math.pi * 1e-4
MAX_BRANCHES = 200
ROUND_DIGITS = 9
SWITCH_STEP = 0.02
NEUTRAL, JUST_NEUTRAL, ROUNDING = 1e-7, 1e-6, 1e-11
# At a turn of so many steps, the first Lyapunov coefficient does not tell what is born.
STRONG_RESONANCES = (3, 4)
_HOPF_EVENTS = {"supercritical": "oscillation", "subcritical": "sudden oscillation", "degenerate": "loss of stability"}
_FLIP_EVENTS = {"supercritical": "flip", "subcritical": "sudden flip", "degenerate": "loss of stability"}


@dataclass(frozen=True, eq=False)
class Found:
    """A threshold with what is needed to go on from it. The `event` chooses its words.

    A branch with an invader is born on the side `born_above`, if that is known.
    """

    threshold: Threshold
    problem: Steady
    point: Point
    event: str
    eigenvalue: complex = 0
    born_above: bool | None = None


class EquilibriumBranches:
    """Iterating follows the branches one by one. They start from searches across the range, and at crossings."""

    def __init__(
        self, scenario: Scenario, vary: Vary, monitor: Monitor, count: int = SEARCHES, also_at: Sequence[float] = ()
    ) -> None:
        self.scenario, self.vary, self.monitor = scenario, vary, monitor
        # The golden ratio spreads the searches evenly and keeps them off round, special values.
        spread = (0.47 + 0.6180339887 * np.arange(count)) % 1
        wanted = (np.array(also_at) - vary.low) / (vary.high - vary.low)
        self._shares = np.append(spread, np.unique(wanted + np.where(wanted < 0.5, BESIDE, -BESIDE)))
        self.searches = len(self._shares)
        self.sheets = sheets_of(scenario, [vary])
        self.system = self.sheets[0].system
        self.found: list[Found] = []
        self.notes: list[str] = []
        self.progress = 0.0
        self._paths: dict[tuple[int, bytes], list[np.ndarray]] = {}
        self._problems: dict[tuple[int, bytes], Steady] = {}
        self._unconfirmed: list[Found] = []
        self._loose_ends: list[tuple[Found, list[Side]]] = []
        self._seeds: deque[tuple[Steady, np.ndarray, np.ndarray | None]] = deque()

    def __iter__(self) -> Iterator[Branch]:
        count, continua, doubts = 0, 0, 0
        listed: list[np.ndarray] = []
        values = self.vary.low + (self.vary.high - self.vary.low) * self._shares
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
                listed += found.states
                for state in found.states:
                    problem = self._problem(~self.system.densities | (state != 0), index)
                    self._seeds.append((problem, problem.scaled(state, [value]), None))
            while self._seeds and count < MAX_BRANCHES:
                if branch := self._follow(*self._seeds.popleft()):
                    count += 1
                    yield branch
            self.progress = (number + 1) / self.searches
        for end, sides in self._loose_ends:
            if any(side.stability == STABLE for side in sides):
                subject, where = subject_of(self.scenario, end.threshold), brief(end.threshold.value)
                self.notes.append(
                    f"At {self.vary.name} = {where} {subject} is still stable, but could not be followed further."
                )
        self.notes += undefined_faces_in_words(self.scenario, self.system, rows, listed)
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
        if direction is None and any(_lies_on(guess, path) for path in paths):
            return None
        if direction is None and is_double_root(problem, guess):
            problem = DoubleRoot(problem)
        try:
            start = follow.settle(problem, guess) if direction is None else follow.correct(problem, guess, direction)
        except (LostError, np.linalg.LinAlgError):
            return None
        outside = min(margin for margin, _ in problem.limits(start)) < follow.PAST_LIMIT
        if outside or any(_lies_on(start.z, path) for path in paths):
            return None
        self._unconfirmed = []
        points, ends = follow.trace(problem, start, self.monitor, lambda a, b: self.inspect(problem, a, b))
        paths.append(np.array([point.z for point in points]))
        sliding = bool(problem.sheet.sliding)
        for end in (points[0], points[-1]) if sliding and len(points) > 1 else ():
            if min(problem.on_switch(end)) < follow.AT_LIMIT:
                self._unconfirmed.append(self._found(problem, end, "boundary", type="boundary"))
        on_border = {each.point: not problem.unstable_count(each.point, JUST_NEUTRAL) for each in self._unconfirmed}
        branch = judged(problem, points, on_border)
        unnamed = [self._found(problem, point, "unnamed", type=UNNAMED, visible=True) for point in branch.unnamed]
        for each in (*self._unconfirmed, *unnamed):
            self._add(each, branch)
        shares = paths[-1][:, -1]
        if min(np.abs(shares).max(), np.abs(1 - shares).max()) < follow.SAME:
            return None  # a line of states at an end of the range
        is_absent = np.abs(paths[-1][:, :-1]).max(axis=0) < ABSENT
        if (is_absent & self.system.densities[problem.among]).any():
            return None  # a species is on its threshold all along: this repeats the branch without it
        if not sliding and (met := sum(self._meets_switch(problem, end) for end in (points[0], points[-1]))):
            ends = [
                *(each for each in ends if each != follow.LOST),
                *["it meets a switch"] * min(met, ends.count(follow.LOST)),
            ]
        for end in (points[0], points[-1]) if follow.LOST in ends else ():
            if min(margin for margin, _ in problem.limits(end)) > follow.FINEST_STEP and not self._meets_switch(
                problem, end
            ):
                self._join(self._found(problem, end, "corner", type=UNNAMED, visible=True), branch)
        return self._result(problem, branch, ends)

    def _join(self, end: Found, branch: JudgedBranch) -> None:
        """A branch is lost at a corner of min or max, and found again beyond it. Its stability may jump there."""
        own = self._sides(end, branch)
        met = next((each for each in self._loose_ends if _same(end, each[0])), None)
        if met is None:
            self._loose_ends.append((end, own))
            return
        self._loose_ends.remove(met)
        sides = [*own, *met[1]]
        if {side.stability for side in sides} == {STABLE, UNSTABLE}:
            event = "fold" if sides[0].is_above == sides[1].is_above else "corner"
            self.found.append(
                replace(end, threshold=explained(self.scenario, self.vary.name, end.threshold, event, sides))
            )

    def _result(self, problem: Steady, branch: JudgedBranch, ends: list[str]) -> Branch:
        states = np.array([problem.full(point.z)[: self.system.size] for point in branch.points])
        series = dict(zip(self.scenario.model.variable_names, states.T, strict=True))
        values = np.array([problem.values(point)[0] for point in branch.points])
        stable, neutral = branch.stability == STABLE, branch.stability == UNDECIDED
        undecided = [branch.points[index] for index in branch.clear if neutral[index]]
        tried = undecided[1 :: len(undecided) // 3 + 1]
        is_centre = bool(tried) and all(self._described(problem, point).kind == "centre" for point in tried)
        is_present = self.system.signed | (np.abs(states) > ABSENT * problem.sizes).any(axis=0)
        subject = state_name(self.scenario, list(itertools.compress(series, is_present)), is_cycle=False)
        if isinstance(problem, DoubleRoot):
            self.notes.append(f"{capital(subject)} is a double root: two equilibria coincide all along its branch.")
        self.notes += branch.doubts(subject, self.vary.name, values, is_centre=is_centre)
        return Branch(
            "equilibrium",
            problem.present,
            values,
            series,
            series,
            stable,
            ends,
            neutral=neutral,
            sliding=bool(problem.sheet.sliding),
            centre=is_centre,
        )

    def _described(self, problem: Steady, point: Point) -> Equilibrium:
        state, parameters = np.array(list(problem.state(point).values())), problem.full(point.z)[self.system.size :]
        return describe(self.scenario, problem.sheet, state, parameters, self.monitor)

    def _sides(self, found: Found, branch: JudgedBranch) -> list[Side]:
        """The second route: the model's own Jacobian, as the page of equilibria has it, must agree with the branch."""
        sides = []
        for point, is_above, on_branch in branch.beside(found.point):
            again = self._described(found.problem, point)
            if {on_branch, again.stability} == {STABLE, UNSTABLE}:
                claim = f"{again.state} is {on_branch} at {self.vary.name} = {found.problem.values(point)[0]}"
                log_withheld(claim, f"its eigenvalues are {again.eigenvalues}")
                return []
            is_sure = on_branch != UNDECIDED or again.stability not in (STABLE, UNSTABLE)
            invades = {name: rate > 0 for name, rate in again.invasion_rates.items() if not math.isnan(rate)}
            sides.append(Side(is_above, again.stability if is_sure else UNDECIDED, invades))
        return sides

    def _meets_switch(self, problem: Steady, point: Point) -> bool:
        full = problem.full(point.z)[None]
        for held in (sheet.held for sheet in self.sheets[1:] if sheet.held):
            gap, normal = held.linearised(full, range(self.system.size))
            if abs(gap[0, 0]) < follow.SAME * np.abs(normal[0, 0]) @ problem.sizes:
                return True
        return False

    def _add(self, new: Found, branch: JudgedBranch) -> None:
        """Where a whole rate is switched off, as at r = 0, a line of states is at rest; at an end, nothing changes."""
        if any(_same(new, known) and _is_passed(known) for known in self.found):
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
                    new = self._found(new.problem, new.point, "continuum", type=threshold.type)
                new = replace(new, threshold=replace(new.threshold, criticality="degenerate"))
        sides = self._sides(new, branch)
        is_backward = any(side.stability == STABLE and side.is_above == new.born_above for side in sides)
        event = "backward invasion" if is_backward else new.event
        new = replace(new, threshold=explained(self.scenario, self.vary.name, new.threshold, event, sides))
        # A crossing lies on two branches. The one that passes through it tells of both sides.
        place = next((index for index, known in enumerate(self.found) if _same(new, known)), None)
        if place is None:
            self.found.append(new)
        elif _is_passed(new):
            self.found[place] = new

    def inspect(self, problem: Steady, a: Point, b: Point) -> list[Point]:
        special: list[Found] = []
        for detect in (self._invasions, self._turns_and_crossings, self._oscillations):
            with contextlib.suppress(LostError, np.linalg.LinAlgError), np.errstate(all="ignore"):
                special.extend(detect(problem, a, b))
        self._unconfirmed += special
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
            z = wider.scaled(full, problem.values(point))
            invader = self.scenario.model.variable_names[index]
            # The rate may jump at a switch, or the invader act by a root of its density.
            jumps = (
                abs(problem.invasion(point)[index])
                > JUST_NEUTRAL * max(abs(before[index]), abs(after[index])) + ROUNDING * problem.pace
            )
            if jumps or isinstance(problem, DoubleRoot) or not np.isfinite(wider.linearise(z, z)[1]).all():
                kind = "boundary" if jumps else "transcritical"
                yield self._found(problem, point, "invasion", invader=invader, type=kind)
                continue
            onward = np.linalg.svd(wider.linearise(z, z)[1])[2][-1]
            onward *= np.sign(onward[free[:index].sum()])
            self._seeds.extend((wider, z + step * onward, onward) for step in (SWITCH_STEP, SWITCH_STEP / 100))
            local = Local(problem.system, full, wider.among, wider.sizes)
            details = self._crossing_details(local, upright=abs(onward[-1]) < NEUTRAL)
            found = self._found(problem, point, "invasion", invader=invader, **details)
            yield replace(found, born_above=bool(onward[-1] > 0) if abs(onward[-1]) > NEUTRAL else None)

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
            yield self._crossing(problem, point, directions, details)
        elif changes_sign(a.tangent[-1], b.tangent[-1], NEUTRAL):
            point = locate(problem, a, b, lambda point: point.tangent[-1])
            coefficient = problem.local(point).quadratic().value
            yield self._found(problem, point, "fold", type="fold", coefficient=coefficient)

    def _crossing(self, problem: Steady, point: Point, directions: np.ndarray, details: dict[str, Any]) -> Found:
        """If a species is at zero there and grows along one of the branches, the crossing is its invasion."""
        state, signed = problem.state(point), self.system.signed[problem.among]
        arriving = [
            place
            for place, name in enumerate(problem.present)
            if state[name] == 0 and not signed[place] and np.abs(directions[:, place]).max() > follow.SAME
        ]
        if not arriving:
            return self._found(problem, point, "exchange", **details)
        place = arriving[-1]
        onward = directions[np.abs(directions[:, place]).argmax()]
        found = self._found(problem, point, "invasion", invader=problem.present[place], **details)
        return replace(found, born_above=bool(onward[-1] * onward[place] > 0) if abs(onward[-1]) > NEUTRAL else None)

    def _oscillations(self, problem: Steady, a: Point, b: Point) -> Iterator[Found]:
        """The k-th largest growth rate is continuous along the branch, however the eigenvalues swap."""
        before, after = problem.growth(a), problem.growth(b)
        count = min(len(before), len(after))
        for k in (before[:count] * after[:count] < 0).nonzero()[0]:
            ends = problem.eigenvalues(a)[k], problem.eigenvalues(b)[k]
            if all(each.imag == 0 and (each.real > 0 or not self.system.clock.stepped) for each in ends):
                continue
            point = locate(problem, a, b, lambda point, k=k: problem.growth(point)[k])  # type: ignore[misc]
            eigenvalue = problem.eigenvalues(point)[k]
            if abs(problem.growth(point)[k]) > JUST_NEUTRAL * abs(eigenvalue):
                continue  # a jump, not a crossing
            if problem.swings_below_zero(point, eigenvalue):
                continue
            if eigenvalue.imag > TURNING * np.abs(problem.eigenvalues(point)).max():
                yield self._hopf(problem, point, eigenvalue)
            elif self.system.clock.stepped and eigenvalue.imag == 0 and eigenvalue.real < 0:
                cubic = problem.local(point).cubic(-1.0)
                event = _FLIP_EVENTS[cubic.criticality(1)]
                details = {
                    "type": "flip",
                    "coefficient": cubic.value,
                    "criticality": cubic.criticality(1),
                    "period": 2.0,
                }
                yield self._found(problem, point, event, -1, **details)

    def _hopf(self, problem: Steady, point: Point, eigenvalue: complex) -> Found:
        clock, l1 = self.system.clock, problem.first_lyapunov(point, eigenvalue)
        period = math.tau / clock.frequency(eigenvalue)
        is_resonant = clock.stepped and any(abs(period - steps) < follow.SAME for steps in STRONG_RESONANCES)
        criticality = "degenerate" if is_resonant or isinstance(problem, DoubleRoot) else l1.criticality()
        details = {"type": clock.oscillation, "coefficient": l1.value, "criticality": criticality, "period": period}
        return self._found(problem, point, _HOPF_EVENTS[criticality], eigenvalue, **details)

    def _found(self, problem: Steady, point: Point, event: str, eigenvalue: complex = 0, **details: Any) -> Found:
        """Still without its meaning, which needs the branch on both sides."""
        details.setdefault("visible", problem.unstable_count(point, JUST_NEUTRAL) == 0)
        if isinstance(problem, DoubleRoot):  # it repels on one side, and no normal form applies
            details |= {"visible": False, "criticality": "degenerate", "coefficient": None}
        value, state = float(problem.values(point)[0]), problem.state(point)
        threshold = Threshold(value=value, state=state, present=problem.present, meaning="", **details)
        return Found(threshold, problem, point, event, eigenvalue)


def _lies_on(z: np.ndarray, path: np.ndarray) -> bool:
    """However near it is, a state is not on a branch that lacks one of its variables throughout."""
    is_lacking = np.abs(path[:, :-1]).max(axis=0) < ABSENT
    return follow.distance_to_path(z, path) < follow.ON_CURVE and not (np.abs(z[:-1][is_lacking]) > follow.SAME).any()


def _is_passed(found: Found) -> bool:
    return bool(found.threshold.below and found.threshold.above)


def _same(one: Found, other: Found) -> bool:
    alike = one.threshold.type == other.threshold.type and one.threshold.invader == other.threshold.invader
    return (
        alike
        and one.problem.sheet_number == other.problem.sheet_number
        and one.threshold.present == other.threshold.present
        and np.abs(one.point.z - other.point.z).max() < follow.SAME
    )
