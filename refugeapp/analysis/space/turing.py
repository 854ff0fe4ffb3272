"""Does movement break up a uniform state that would be stable without it?"""

import contextlib
import math
from dataclasses import dataclass, field, replace

import numpy as np

from refugeapp.analysis.common.batch import Vary, freed, parameter_rows, watching
from refugeapp.analysis.common.scales import sizes_of
from refugeapp.analysis.common.scope import Scope
from refugeapp.analysis.equilibria.description import Equilibrium
from refugeapp.analysis.equilibria.search import equilibria
from refugeapp.analysis.space.dispersion import Dispersion, Matrices, Peak, growth_at
from refugeapp.analysis.thresholds.equilibrium_branches import EquilibriumBranches
from refugeapp.analysis.thresholds.follow import SAME, LostError, Point, locate
from refugeapp.analysis.thresholds.steady import Steady
from refugeapp.errors import NotApplicableError
from refugeapp.model import expr as ex
from refugeapp.model.model import Model
from refugeapp.model.scenario import Scenario
from refugeapp.model.space import LETHAL, PERIODIC, Space
from refugeapp.model.traits import Trait
from refugeapp.solvers.monitor import Monitor
from refugeapp.words import brief, in_words, listing

SCOPE = Scope("Turing's analysis", Trait.FLOW | Trait.SPACE | Trait.SWITCHES, "uniform steady state", True)
DRAWN, DRAWN_BEYOND, MOST_ORDERS = 400, 1.5, 2000
THROUGH_ZERO, TURNING = 1e-7, 1e-7
# Of the range. The steps do not feel a hump coming, so a narrower window of instability can be missed.
LONGEST_STEP = 0.01


@dataclass(frozen=True)
class TuringPoint:
    """Ripples begin to grow here, on the side `unstable_above` or below. They `oscillate` at a wave instability."""

    value: float
    wavenumber: float
    unstable_above: bool
    oscillates: bool
    state: dict[str, float]


@dataclass(frozen=True, eq=False)
class Turing:
    """The uniform `state` is `unstable` if it is stable without movement, and yet ripples in the `band` grow.

    `growth` is the greatest rate, at the wavenumber `fastest`; `rates` are those at `wavenumbers`. `fits` tells whether
    a growing wave fits the habitat. All of it is for a habitat without lethal edges.
    """

    state: dict[str, float]
    stable_without_movement: bool
    unstable: bool
    band: tuple[float, float] | None
    fastest: float
    growth: float
    fits: bool
    wavenumbers: np.ndarray
    rates: np.ndarray
    sentence: str
    notes: list[str]
    points: list[TuringPoint] = field(default_factory=list)

    @property
    def wavelength(self) -> float:
        return math.tau / self.fastest if self.fastest else math.inf


def refusal(model: Model) -> str:
    if not (reason := SCOPE.refusal(model)) and model.space:
        moving = set(ex.names_in(formula for each in model.equations.fluxes for formula in each.formulas))
        if not model.equations.fluxes:
            return "Turing's analysis needs movement, and nobody moves in this model."
        if moving & {*model.coordinates, *model.space.zoned, "t", *(each.name for each in model.series)}:
            return "Turing's analysis needs movement that is the same everywhere and at all times."
    return reason


def check(model: Model) -> None:
    if reason := refusal(model):
        raise NotApplicableError(reason)


def turing(scenario: Scenario, vary: Vary | None = None, *, monitor: Monitor | None = None) -> Turing:
    """The dispersion curve at the present values; and with `vary`, the exact thresholds in that parameter.

    The state is a stable one if there is any with two species: the one on which ripples grow most.
    """
    monitor = watching(monitor)
    check(scenario.model)
    matrices, parameters = Matrices(scenario), parameter_rows(scenario)[0]
    candidates = []
    for point in equilibria(scenario, monitor=monitor.quiet()).points:
        [jacobian], [diffusion] = matrices.at(np.append(point.values, parameters)[None])
        if np.isfinite([jacobian, diffusion]).all() and not point.sliding:
            candidates.append((point, curve := Dispersion(jacobian, diffusion), curve.peak()))
    if not candidates:
        raise NotApplicableError("No uniform steady state was found at these values.")

    def rank(candidate: tuple[Equilibrium, Dispersion, Peak]) -> tuple:
        point, curve, peak = candidate
        distance = np.abs((point.values - scenario.start) / sizes_of(scenario)).max()
        is_turing, count = point.stable and curve.grows(peak.growth), len(point.present)
        return is_turing, point.stable and count > 1, count, point.stable, -distance

    found = _described(scenario, *max(candidates, key=rank))
    return replace(found, points=turing_points(scenario, vary, monitor=monitor)) if vary else found


def _described(scenario: Scenario, point: Equilibrium, curve: Dispersion, peak: Peak) -> Turing:
    model, space = scenario.model, scenario.model.space
    assert space
    unstable = point.stable and curve.grows(peak.growth)
    band, top = curve.band(peak) if unstable else None, max(peak, Peak(curve.eigenvalue(0).real, 0.0))
    fits = bool(band and _fits(space, band))
    notes = [f"The uniform state is {in_words(point.state)}."]
    absent = [model.species(name) for name in model.variable_names if name not in point.present]
    state = f"uniform state without {listing(absent)}" if absent and point.present else "uniform state"
    if not band:
        sentence = f"No Turing pattern: ripples of every length fade on the {state}."
        if not point.stable:
            sentence = f"No Turing instability: the {state} is not stable even without movement."
            notes.append("Waves or patterns can still arise; the film shows whether they do.")
    elif math.isinf(peak.wavenumber):
        sentence = f"Movement breaks up the {state}, and the finer a ripple is, the faster it grows."
        notes.append("So the model sets no size for its pattern, and a run will depend on the grid.")
    else:
        is_moving = abs(curve.eigenvalue(peak.wavenumber**2).imag) > TURNING * curve.pace
        sentence = (
            f"Movement breaks up the {state}: {'oscillating ' if is_moving else ''}waves of length "
            f"{brief(math.tau / peak.wavenumber, 4)} grow fastest, at the rate {brief(peak.growth, 3)}."
        )
    if band and not fits:
        sentence += " But no growing wave fits this habitat."
    if space.edges == LETHAL:
        notes.append("This holds far from the lethal edges, near which no state is uniform.")
    wavenumbers = np.linspace(0, _reach(curve, peak, band), DRAWN)
    rates = growth_at(curve.jacobian, curve.diffusion, wavenumbers**2)
    return Turing(
        point.state, point.stable, unstable, band, top.wavenumber, top.growth, fits, wavenumbers, rates, sentence, notes
    )


def _reach(curve: Dispersion, peak: Peak, band: tuple[float, float] | None) -> float:
    """The greatest wavenumber that is worth drawing."""
    if band:
        return DRAWN_BEYOND * (band[1] if math.isfinite(band[1]) else 3 * band[0] or math.sqrt(curve.squares[-1]))
    if math.isfinite(peak.wavenumber):
        return 2 * DRAWN_BEYOND * peak.wavenumber
    return DRAWN_BEYOND * math.sqrt(np.median(curve.squares))


def _fits(space: Space, band: tuple[float, float]) -> bool:
    steps = sorted((2 if space.edges == PERIODIC else 1) * math.pi / length for length in space.size)
    across = steps[1] * np.arange(MOST_ORDERS) if len(steps) > 1 else np.zeros(1)
    along = steps[0] * (np.floor(np.sqrt(np.maximum(band[0] ** 2 - across**2, 0)) / steps[0]) + (across <= band[0]))
    return bool((np.hypot(across, along) < band[1]).any())


def turing_points(scenario: Scenario, vary: Vary, *, monitor: Monitor) -> list[TuringPoint]:
    check(scenario.model)
    branches = _TuringBranches(freed(scenario, vary), vary, monitor.quiet())
    for _ in branches:
        monitor.report(branches.progress)
    return sorted(branches.points, key=lambda point: point.value)


class _TuringBranches(EquilibriumBranches):
    def __init__(self, scenario: Scenario, vary: Vary, monitor: Monitor) -> None:
        super().__init__(scenario, vary, monitor)
        self.matrices, self.points = Matrices(scenario), list[TuringPoint]()

    def _problem(self, free: np.ndarray, sheet: int) -> Steady:
        problem = super()._problem(free, sheet)
        problem.longest_parameter_step = LONGEST_STEP
        return problem

    def _curve(self, problem: Steady, point: Point) -> Dispersion:
        [jacobian], [diffusion] = self.matrices.at(problem.full(point.z)[None])
        return Dispersion(jacobian, diffusion)

    def inspect(self, problem: Steady, a: Point, b: Point) -> list[Point]:
        def growth(point: Point) -> float:
            if "ripples" not in point.memo:
                curve = self._curve(problem, point)
                point.memo["ripples"] = max(-1.0, curve.peak().growth / curve.pace)
            return float(point.memo["ripples"])

        with contextlib.suppress(LostError, np.linalg.LinAlgError), np.errstate(all="ignore"):
            is_seen = not problem.sheet.sliding and (problem.is_stable(a) or problem.is_stable(b))
            if is_seen and (growth(a) > 0) != (growth(b) > 0):
                point = locate(problem, a, b, growth)
                if abs(growth(point)) < THROUGH_ZERO and problem.is_stable(point):
                    self._keep(problem, point, unstable_above=bool((growth(b) > 0) == (b.z[-1] > a.z[-1])))
        return super().inspect(problem, a, b)

    def _keep(self, problem: Steady, point: Point, *, unstable_above: bool) -> None:
        curve, value = self._curve(problem, point), float(problem.values(point)[0])
        wavenumber = curve.peak().wavenumber
        oscillates = abs(curve.eigenvalue(min(wavenumber**2, curve.squares[-1])).imag) > TURNING * curve.pace
        if all(abs(each.value - value) > SAME * problem.span[0] for each in self.points):
            self.points.append(TuringPoint(value, wavenumber, unstable_above, oscillates, problem.state(point)))
