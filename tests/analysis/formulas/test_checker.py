"""The checker is handed corrupted certificates and formulas of every kind, in the running program."""

from dataclasses import replace

import pytest

import refugeapp as api
from refugeapp.analysis.formulas import derivation, findings
from refugeapp.analysis.formulas.certificates import Ceiling, Ceilings, Dissipation, FallingTotal, Positivity
from refugeapp.analysis.formulas.results import Condition, Prose, Theorem
from refugeapp.model import expr as ex
from refugeapp.model.equations import parse_formula as formula
from refugeapp.plots.document import as_text
from refugeapp.views.formula_text import Sections
from tests.support import case, in_space, shipped, typed

HOLLING = typed(
    "F = a*(1 - m)*x/(1 + h*(1 - m)*x)\nx' = r*x*(1 - x/K) - F*y\ny' = e*F*y - d*y",
    r=1, K=1, a=9, h=4, e=0.5, d=0.05, m=0.1,
)  # fmt: skip
LINEAR = typed("x' = r*x*(1 - x/K) - a*x*y\ny' = e*a*x*y - d*y", r=1, K=4, a=1, e=0.5, d=0.3)
CLOSED = typed("S' = g*I - b*S*I\nI' = b*S*I - g*I", {"S": 9, "I": 1}, b=0.3, g=1)
CUBIC = typed("x' = x*(1 - x/K) - x^2/(h^2 + x^2)*p", K=10, h=1, p=2)
DELAYED = typed("x' = x*(r - x - a*y)\ny' = y*(c*x(t - tau) - d)", r=5, a=1, c=1, d=1, tau=0.1)
RICKER = typed("x[n+1] = x*exp(r*(1 - x/K))", r=1.5, K=10)
IMPLICIT = typed("x' = x*(r*exp(-x) - d*x - a)", r=2, d=1, a=0.5)
RIPPLES = in_space(
    "u' = a - (b + 1)*u + u^2*v + laplacian(u)\nv' = b*u - u^2*v + d*laplacian(v)", {"size": 50}, a=2, b=3, d=9
)
_derive, _honest = derivation.derive, {}


@pytest.fixture
def corrupted(monkeypatch, withheld):
    """Gives the formulas after `change` has spoilt what the search derived, and what was logged."""

    def run(scenario, change, parameter=None):
        def derive(*arguments):
            key = scenario, parameter
            if key not in _honest:
                _honest[key] = _derive(*arguments)
            spoilt = change(_honest[key])
            assert spoilt != _honest[key]
            return spoilt

        monkeypatch.setattr(derivation, "derive", derive)
        monkeypatch.setattr(findings, "_derived", {})
        found = api.formulas(scenario, parameter)
        assert len(withheld()) == len(found.withheld)
        return found

    return run


def last(items, change):
    return (*items[:-1], change(items[-1]))


def theorem(kind, change, number=0):
    def spoil(derived):
        chosen = [each for each in derived.theorems if each.kind == kind][number]
        return replace(derived, theorems=tuple(change(each) if each is chosen else each for each in derived.theorems))

    return spoil


def certificate(kind, number=0, **changes):
    def spoil(old):
        new = {name: change(getattr(old.certificate, name)) for name, change in changes.items()}
        return replace(old, certificate=replace(old.certificate, **new))

    return theorem(kind, spoil, number)


def invented(kind, made):
    return theorem(kind, lambda _: Theorem(kind, made, Prose("A false claim.")))


def unconditional(kind, number=0):
    return theorem(kind, lambda old: replace(old, conditions=()), number)


def times(factor):
    return lambda old: factor * old


def plus(text):
    return lambda old: old + formula(text)


def first_step(**changes):
    return lambda steps: (replace(steps[0], **{k: f(getattr(steps[0], k)) for k, f in changes.items()}), *steps[1:])


def ceilings(*steps, are_reached=False):
    return Ceilings(tuple(Ceiling(name, formula(rate), formula(limit)) for name, rate, limit in steps), are_reached)


FALSE_THEOREMS = {
    "a quota taken for proportional": (typed("x' = x*(1 - x) - h", h=0.1), invented("positive", Positivity(("x",)))),
    "a root taken for proportional": (case("herd"), lambda d: invented("positive", Positivity(tuple(d.stars)))(d)),
    "a delayed loss": (typed("x' = 1 - h*x(t - 2)", h=0.3), invented("positive", Positivity(("x",)))),
    "a map that goes negative": (typed("x[n+1] = r*x*(1 - x)", r=2), invented("positive", Positivity(("x",)))),
    "a pole": (typed("x' = x/(x - c)", c=2), invented("positive", Positivity(("x",)))),
    "a density left out": (LINEAR, certificate("positive", densities=lambda names: names[:1])),
    "a bound 1 % too small": (HOLLING, certificate("bounded", bound=times(0.99))),
    "a supply 1 % too small": (HOLLING, certificate("bounded", bound=times(0.99), supply=times(0.99))),
    "a decay too fast": (HOLLING, certificate("bounded", decay=times(1.01), bound=times(1 / 1.01))),
    "a wrong weight": (LINEAR, certificate("bounded", total=plus("0.01*y"))),
    "a total without the predator": (LINEAR, certificate("bounded", total=lambda _: formula("x"))),
    "added food forgotten": (
        case("bounded-but-grows"),
        invented("bounded", Dissipation(*map(formula, ["x + y/e", "d", "K*(r + d)^2/(4*r)", "K*(r + d)^2/(4*r*d)"]))),
    ),
    "a growing total": (LINEAR, invented("bounded", FallingTotal(formula("x + y/e"), False))),
    "a falling total called conserved": (
        typed("x' = -a*x*y\ny' = a*x*y - d*y", a=1, d=1),
        invented("bounded", FallingTotal(formula("x + y"), True)),
    ),
    "a map's ceiling too low": (RICKER, certificate("bounded", steps=first_step(limit=times(0.99)))),
    "a flow's ceiling too low": (HOLLING, certificate("global", -1, steps=first_step(limit=times(0.99)))),
    "a limit that is not reached": (HOLLING, certificate("global", -1, steps=first_step(limit=times(1.01)))),
    "a comparison from below": (HOLLING, certificate("global", -1, steps=first_step(rate=plus("-0.01*x")))),
    "ceilings out of order": (HOLLING, certificate("global", -1, steps=lambda steps: steps[::-1])),
    "extinction without its condition": (HOLLING, unconditional("global", -1)),
    "a blow-up overlooked": (case("blows-up"), invented("bounded", ceilings(("x", "-k*x", "0"), ("y", "-d*y", "0")))),
    "a wrong multiplier": (LINEAR, certificate("no-cycles", multiplier=times(formula("x")))),
    "a wrong divergence": (LINEAR, certificate("no-cycles", divergence=times(1.001))),
    "Dulac without its condition": (HOLLING, unconditional("no-cycles")),
    "a divergence of zero": (LINEAR, certificate("no-cycles", multiplier=times(0), divergence=times(0))),
    "a wrong Lyapunov function": (LINEAR, certificate("global", function=plus("0.01*(y - y_star)^2"))),
    "a wrong Lyapunov rate": (LINEAR, certificate("global", rate=times(1.001))),
    "a Lyapunov function upside down": (LINEAR, certificate("global", function=times(-1), rate=times(-1))),
    "a flat Lyapunov function": (LINEAR, certificate("global", function=times(0), rate=times(0))),
    "a wrong limit": (LINEAR, certificate("global", state=lambda s: last(s, lambda p: (p[0], 1.001 * p[1])))),
    "coexistence without its condition": (LINEAR, unconditional("global")),
    "a symbol with two meanings": (LINEAR, theorem("bounded", lambda t: replace(t, definitions=(("K", ex.ONE),)))),
}


@pytest.mark.parametrize("name", FALSE_THEOREMS)
def test_a_false_theorem_is_withheld(corrupted, name):
    scenario, change = FALSE_THEOREMS[name]
    honest = {each["statement"] for each in api.formulas(scenario).theorems if each["shown"]}
    found = corrupted(scenario, change)
    [claim] = found.withheld
    assert claim.startswith("a theorem on") and claim in found.notes[0]
    shown = {each["statement"] for each in found.theorems if each["shown"]}
    assert shown <= honest and "A false claim." not in shown
    assert shown < honest or any("own check" in each["statement"] for each in found.theorems)


def state(number=-1, **changes):
    def spoil(derived):
        old = derived.states[number]
        new = replace(old, **{name: change(getattr(old, name)) for name, change in changes.items()})
        return replace(derived, states=tuple(new if each is old else each for each in derived.states))

    return spoil


def scaled_last(factor):
    return lambda definitions: last(definitions, lambda pair: (pair[0], factor * pair[1]))


def last_condition(change):
    return lambda conditions: last(conditions, lambda old: replace(old, formula=change(old.formula)))


FALSE_STATES = {
    "a coordinate off by a millionth": (HOLLING, state(definitions=scaled_last(1 + 1e-6))),
    "a factor that is 1 now": (HOLLING, state(definitions=scaled_last(formula("K")))),
    "existence without its condition": (HOLLING, state(exists=lambda _: ())),
    "existence too strict": (LINEAR, state(exists=lambda old: (*old, Condition(formula("K - r"))))),
    "existence at a zero parameter": (case("zero-crowding"), state(0, exists=lambda _: ())),
    "a wrong polynomial": (CUBIC, state(root=lambda old: (old[0], last(old[1], times(1.001))))),
    "a wrong implicit equation": (IMPLICIT, state(implicit=lambda old: last(old, plus("0.001")))),
    "a wrong side of a switch": (case("presence-switch"), state(1, definitions=scaled_last(formula("1 - c*m")))),
    "a state that the seasons move": (case("seasonal"), state(definitions=lambda old: (*old, ("y", formula("r/a"))))),
    "a name that is not defined": (LINEAR, state(definitions=scaled_last(formula("unknown")))),
}


@pytest.mark.parametrize("name", FALSE_STATES)
def test_a_false_equilibrium_is_withheld(corrupted, name):
    scenario, change = FALSE_STATES[name]
    honest, found = api.formulas(scenario), corrupted(scenario, change)
    assert [claim.partition(" with")[0] for claim in found.withheld] == ["a formula of the equilibrium"]
    assert len(found.equilibria + found.implicit) == len(honest.equilibria + honest.implicit) - 1


def delay(**changes):
    return state(delay=lambda old: replace(old, **{k: change(getattr(old, k)) for k, change in changes.items()}))


FALSE_STABILITY = {
    "a condition dropped": (HOLLING, state(stable=lambda _: ())),
    "a condition reversed": (HOLLING, state(stable=last_condition(times(-1)))),
    "a condition slightly off": (HOLLING, state(stable=last_condition(plus("0.1*K*a*h*d")))),
    "never stable": (LINEAR, state(stable=lambda _: (Condition(ex.number(-1)),))),
    "stable where it is neutral": (shipped("lotka-volterra"), state(stable=lambda _: (), is_neutral=lambda _: False)),
    "unstable where it is neutral": (case("never-stable"), state(0, stable=lambda _: (Condition(ex.number(-1)),))),
    "neutral where it is stable": (LINEAR, state(stable=lambda _: None, is_neutral=lambda _: True)),
    "a wrong entry": (HOLLING, state(entries=scaled_last(1.001))),
    "an entry left out": (LINEAR, state(entries=lambda old: old[:-1])),
    "an entry defined twice": (LINEAR, state(entries=lambda old: (*old, old[0]))),
    "a wrong invasion rate": (HOLLING, state(1, invasion_rates=scaled_last(1.001))),
    "the wrong invader": (HOLLING, state(1, stable=lambda old: last(old, lambda c: replace(c, invader="x")))),
    "a map's flip forgotten": (RICKER, state(stable=lambda _: ())),
    "a wrong condition of an implicit state": (IMPLICIT, state(stable=lambda _: (Condition(formula("x - 1")),))),
    "a critical delay 1 % too long": (DELAYED, delay(critical=times(1.01))),
    "a critical delay 1 % too short": (DELAYED, delay(critical=times(0.99))),
    "a delay taken for harmless": (DELAYED, state(stable=lambda _: ())),
    "coefficients frozen": (case("critical-delay"), delay(depend_on_lag=lambda _: False)),
}


@pytest.mark.parametrize("name", FALSE_STABILITY)
def test_false_stability_is_withheld(corrupted, name):
    found = corrupted(*FALSE_STABILITY[name])
    assert [claim.partition(" with")[0] for claim in found.withheld] == ["the stability of the equilibrium"]
    [doubted] = [each for each in found.equilibria + found.implicit if "own check" in each["remark"]]
    assert doubted["stable"] is doubted["critical_delay"] is None and doubted["invasion_rates"] == {}


def thresholds(kind, **changes):
    def spoil(old):
        return (
            replace(old, **{k: change(getattr(old, k)) for k, change in changes.items()}) if old.type == kind else old
        )

    return lambda derived: replace(derived, thresholds=tuple(map(spoil, derived.thresholds)))


QUOTA = typed("x' = r*x*(1 - x/K) - h", r=1, K=4, h=0.5)
FALSE_THRESHOLDS = {
    "an invasion off by 0.01 %": (HOLLING, "m", "transcritical", {"value": times(1.0001)}),
    "an invasion that is right by accident": (HOLLING, "m", "transcritical", {"value": times(formula("K"))}),
    "a share above 1": (HOLLING, "m", "hopf", {"value": plus("1")}),
    "a Hopf point": (HOLLING, "m", "hopf", {"value": times(0.99)}),
    "a fold": (QUOTA, "h", "fold", {"value": times(1.01)}),
    "a flip": (RICKER, "r", "flip", {"value": plus("0.01")}),
    "a critical delay": (DELAYED, "tau", "hopf", {"value": times(1.01)}),
    "a polynomial": (CUBIC, "p", "fold", {"coefficients": lambda old: last(old, times(1.01))}),
}


@pytest.mark.parametrize("name", FALSE_THRESHOLDS)
def test_a_false_threshold_gives_way_to_the_numerical_one(corrupted, name):
    scenario, parameter, kind, changes = FALSE_THRESHOLDS[name]
    [honest] = [each for each in api.formulas(scenario, parameter).thresholds if each["type"] == kind]
    found = corrupted(scenario, thresholds(kind, **changes), parameter)
    [listed] = [each for each in found.thresholds if each["type"] == kind]
    assert [claim.partition(" of")[0] for claim in found.withheld] == ["a formula for a threshold"]
    assert listed["value"] is listed["polynomial"] is None and listed["now"] == pytest.approx(honest["now"], rel=1e-6)


def scaling(**changes):
    def spoil(derived):
        old = derived.scaling
        return replace(derived, scaling=replace(old, **{k: change(getattr(old, k)) for k, change in changes.items()}))

    return spoil


@pytest.mark.parametrize(
    ("scenario", "change", "claim"),
    [
        (HOLLING, lambda d: replace(d, jacobian=scaled_last(1.001)(d.jacobian)), "the general Jacobian"),
        (HOLLING, scaling(parameters=scaled_last(formula("K"))), "the dimensionless model"),
        (HOLLING, scaling(units=scaled_last(2)), "the dimensionless model"),
        (HOLLING, scaling(pace=times(formula("K"))), "the dimensionless model"),
        (shipped("hutchinson"), scaling(parameters=scaled_last(2)), "the dimensionless model"),
        (CLOSED, lambda d: replace(d, total=(d.total[0], d.total[1] + formula("I"))), "every formula"),
        (LINEAR, lambda d: replace(d, let=(("K", ex.ONE),)), "every formula"),
    ],
)
def test_a_false_claim_about_the_whole_model_is_withheld(corrupted, scenario, change, claim):
    found = corrupted(scenario, change)
    assert claim in found.withheld
    page = Sections(scenario, found._findings)
    assert (
        f"Withheld, since it failed Refuge's own check: {claim}." in as_text(page.all())
        and "own check" in page.answer()
    )
    derived = page.derived
    assert not {"the general Jacobian": derived.jacobian, "the dimensionless model": derived.scaling}.get(
        claim, derived.states
    )


@pytest.mark.parametrize(
    "changes",
    [
        {"definitions": scaled_last(1.01)},
        {"conditions": lambda old: old[:1]},
        {"conditions": last_condition(plus("-h0*h2"))},
        {"critical": times(1.1)},
        {"ratio": lambda old: (old[0], 2 * old[1])},
    ],
)
def test_false_conditions_for_ripples_are_withheld(monkeypatch, withheld, changes):
    honest = findings.turing_conditions

    def spoilt(*arguments):
        old = honest(*arguments)
        return replace(old, **{name: change(getattr(old, name)) for name, change in changes.items()})

    assert api.formulas(RIPPLES).turing
    monkeypatch.setattr(findings, "turing_conditions", spoilt)
    found = api.formulas(RIPPLES)
    assert found.turing is None and found.withheld == ["the conditions for Turing patterns"]
    [entry] = withheld()
    assert "Turing" in entry and "laplacian(u)" in entry


def test_what_can_never_hold_is_left_out_without_being_called_a_fault(corrupted):
    impossible = formula("-K - r")
    spoil_theorem = theorem("bounded", lambda old: replace(old, conditions=(impossible,)))
    spoil_state = state(definitions=scaled_last(-1), exists=lambda _: (Condition(impossible),))
    found = corrupted(LINEAR, lambda derived: spoil_theorem(spoil_state(derived)))
    assert found.withheld == [] and [each["present"] for each in found.equilibria] == [[], ["x"]]
    assert "no values were found" in found.notes[0] and "no values were found" in found.theorems[1]["statement"]
