"""Every analysis on one small model of every class: a checked answer, or the refusal that the table predicts.

A new class of model adds a row to MODELS and a column to TABLE; a new analysis adds a check and a row.
In all these models x settles at K = 2 and y at 1. The predator y has no effect on x, and invades at the rate K - 1.
"""

import math

import numpy as np
import pytest

import refugeapp as api
from refugeapp.analysis.equilibria.phase_plane import phase_plane
from refugeapp.analysis.motion.sections import section
from refugeapp.catalogue import ENTRIES
from refugeapp.data.observations import Observations
from refugeapp.errors import NotApplicableError
from refugeapp.model.files.modelfile import model_from_table
from refugeapp.model.traits import TIMED, Trait

FLOW = "x' = {}*x*(1 - {}/K)\ny' = 0.5*y*(x - 1 - y)"
MODELS = {
    "flow": (FLOW.format("r", "x"), Trait.FLOW),
    "map": ("x[n+1] = x*exp(r*(1 - x/K))\ny[n+1] = y*exp(0.5*(x - 1 - y))", Trait.MAP),
    "stiff": (FLOW.format("1e7*r", "x"), Trait.FLOW),
    "delay": (FLOW.format("r", "x(t - 0.3)"), Trait.FLOW | Trait.DELAYS),
    "seasons": (FLOW.format("r*(1 + 0.5*sin(t))", "x"), Trait.FLOW | Trait.SEASONS),
    "change": (FLOW.format("r*(1 + exp(-t))", "x"), Trait.FLOW | Trait.TREND),
    "trend": (FLOW.format("r*(1 + 1e-4*log(1 + t))", "x"), Trait.FLOW | Trait.TREND),
    "switch": (FLOW.format("if(x > 1.2, r, 2*r)", "x"), Trait.FLOW | Trait.SWITCHES),
    "noise": (FLOW.format("(r + 0.01*w)", "x"), Trait.FLOW | Trait.NOISE),
    "pulses": (FLOW.format("r", "x") + "\nevery 1: x = (x + K)/2", Trait.FLOW | Trait.EVENTS | Trait.SEASONS),
    "trigger": (FLOW.format("r", "x") + "\nwhen x > 1.2: x = 1.3", Trait.FLOW | Trait.EVENTS),
    "series": (FLOW.format("r*warmth", "x"), Trait.FLOW | Trait.SERIES | Trait.SEASONS),
    "space": (FLOW.format("r", "x") + " + laplacian(y)", Trait.FLOW | Trait.SPACE),
    "places": (FLOW.format("r*(1 + X)", "x") + " + laplacian(y)", Trait.FLOW | Trait.SPACE | Trait.PLACES),
}
# + is an answer. A letter is a refusal, in the words below.
TABLE = """
                flow map stiff delay seasons change trend switch noise pulses trigger series space places
simulate        +    +   +     +     +       +      +     +      +     +      +       +      +     +
end_states      +    +   +     +     +       +      +     +      +     +      +       +      +     +
sweep           +    +   +     +     +       +      +     +      +     +      +       +      +     P
lyapunov        +    +   +     +     +       +      +     +      +     +      +       +      +     P
lyapunov_sweep  +    +   +     +     +       +      +     +      +     +      +       +      +     P
section         +    +   +     +     +       +      +     +      +     +      +       +      +     P
classify        +    +   +     +     +       +      R     +      +     +      +       +      +     P
regimes         +    +   +     +     +       +      R     +      +     +      +       +      +     P
basins          +    +   +     +     +       +      R     +      +     +      +       +      +     P
enough          +    +   +     +     +       +      R     +      +     +      +       +      +     P
sensitivity     +    +   +     +     +       +      R     +      +     +      +       +      +     P
equilibria      +    +   +     +     T       T      T     +      +     E      E       T      +     P
phase_plane     +    +   +     D     T       T      T     +      +     E      E       T      +     P
branches        +    +   +     +     +       R      R     +      +     E      E       +      +     P
curves          +    +   +     +     +       R      R     +      +     E      E       +      +     P
control         M    +   M     M     M       M      M     M      M     M      M       M      M     M
ensemble        +    +   +     +     +       +      +     +      +     +      +       +      +     P
risk            +    +   +     +     +       +      +     +      +     +      +       +      +     P
fit             +    +   +     +     +       +      +     +      +     +      +       +      +     P
formulas        +    +   +     +     +       +      +     +      +     E      E       S      +     P
uncertainty     +    +   +     +     +       +      R     +      +     +      +       +      +     P
harvest         +    +   +     +     T       T      T     +      +     E      E       T      +     P
turing          H    H   H     H     H       H      H     H      H     H      H       H      +     P
reserve         H    H   H     H     H       H      H     H      H     H      H       H      +     +
"""
REFUSALS = {"T": "change with time, so", "R": "without repeating", "D": "with delays", "M": "is for maps"}
REFUSALS |= {"E": "with events", "S": "with series", "P": "depend on the place", "H": "needs a habitat"}
CLASSES, *ROWS = (line.split() for line in TABLE.strip().splitlines())
REST = pytest.approx([2, 1], rel=1e-4)
CAPACITY, RATE = api.Vary("K", 0.7, 2, 2), api.Vary("r", 0.7, 0.8, 2)


def scenario_of(kind):
    table = {"equations": MODELS[kind][0], "parameters": {"r": 0.8, "K": 2}, "initial": {"x": 1, "y": 0.5}}
    table |= {"settings": {"until": 80, "transient": 60}, "wiener": ["w"] if kind == "noise" else []}
    table |= {"series": {"warmth": {"time": [0, 1], "value": [1, 2], "repeat": 2}} if kind == "series" else {}}
    table |= {"space": {"size": 3, "cells": 8}} if Trait.SPACE in MODELS[kind][1] else {}
    return api.Scenario.of(model_from_table(table))


def slowest_rate(scenario):
    return math.log(0.5) if scenario.model.kind == "map" else -0.5


def check_simulate(scenario):
    assert api.simulate(scenario).states[-1] == REST


def check_end_states(scenario):
    assert api.end_states(scenario, CAPACITY).ends["x"] == pytest.approx([0.7, 2], rel=1e-6)


def check_sweep(scenario):
    found = api.sweep(scenario, CAPACITY)
    assert [each[-1] for each in (found.points or found.maxima)["x"]] == pytest.approx([0.7, 2], rel=1e-6)


def check_lyapunov(scenario):
    assert api.lyapunov(scenario, 200).exponents[0] == pytest.approx(slowest_rate(scenario), abs=0.01)


def check_lyapunov_sweep(scenario):
    assert api.lyapunov_sweep(scenario, RATE, 200).exponents[:, 0] == pytest.approx(slowest_rate(scenario), abs=0.01)


def check_section(scenario):
    found = section(scenario, "x")
    assert found.states[-1] == REST if len(found.states) else "comes to rest" in found.message


def check_classify(scenario):
    verdict = api.classify(scenario)
    assert (verdict.regime, list(verdict.state.values()), verdict.others) == ("equilibrium", REST, ())


def check_regimes(scenario):
    found = api.regimes(scenario, CAPACITY, RATE)
    assert set(found.regime.flat) == {"equilibrium"} and found.lost[..., 1].tolist() == [[True, False]] * 2


def check_basins(scenario):
    found = api.basins(scenario, api.Vary("x", 0.5, 3, 3), api.Vary("y", 0.5, 3, 3))
    assert [list(each.state.values()) for each in found.attractors] == [REST] and not found.labels.any()


def check_enough(scenario):
    [(low, high)] = api.enough(scenario, api.Vary("K", 0.65, 2.05, 15)).persist
    assert 1 - 1e-6 < low < 1.06 and high == 2.05


def check_sensitivity(scenario):
    found = api.sensitivity(scenario)
    assert found.parameters[0] == "K" and found.elasticities == pytest.approx(np.array([[1, 2], [0, 0]]), abs=1e-4)


def check_equilibria(scenario):
    found = api.equilibria(scenario).points
    assert np.array([each.values for each in found]) == pytest.approx(np.array([[0, 0], [2, 0], [2, 1]]))
    assert [each.stable for each in found] == [False, False, True]


def check_phase_plane(scenario):
    x, y = phase_plane(scenario, ("x", "y"), ((1.3, 3), (0.1, 3))).nullclines[1].T
    assert np.nanmax(np.abs(x - 1 - y)) < 1e-3


def invasion_in(scenario):
    return "transcritical-of-cycles" if scenario.model.traits & TIMED else "transcritical"


def check_branches(scenario):
    [point] = api.branches(scenario, CAPACITY).points
    assert (point.type, point.value) == (invasion_in(scenario), pytest.approx(1))


def check_curves(scenario):
    [curve] = api.curves(scenario, CAPACITY, RATE).curves
    assert curve.type == invasion_in(scenario) and curve.values["K"] == pytest.approx(1)


def check_control(scenario):
    found = api.control(scenario)
    assert found.converged and np.abs(found.eigenvalues).max() < 1e-6


def check_ensemble(scenario):
    assert api.ensemble(scenario, api.Noise((0.0, 0.01), 16)).mean[-1] == pytest.approx([2, 1], rel=0.02)


def check_risk(scenario):
    assert api.risk(scenario, api.Noise((0.0, 0.01), 8), CAPACITY, 0.1).anyone.tolist() == [1, 0]


def check_fit(scenario):
    counts = Observations.of([50, 60, 70], {"y": [1.5, 1.5, 1.5]})
    assert api.fit(scenario, counts, ["K"]).estimates["K"] == pytest.approx(2.5, rel=1e-5)


def check_uncertainty(scenario):
    assert api.uncertainty(scenario, [api.Vary("K", 1.5, 2.5)], 1).prcc[0, :, 0] == pytest.approx([1, 1])


def check_harvest(scenario):
    assert api.harvest(scenario, api.Vary("K", 1.5, 3), "y*(3.5 - K)").msy.value == pytest.approx(2.25)


def check_turing(scenario):
    found = api.turing(scenario)
    assert not found.unstable and found.growth == pytest.approx(-0.5) and list(found.state.values()) == REST


def check_reserve(scenario):
    assert api.reserve(scenario, CAPACITY, "y").least == pytest.approx(1, rel=1e-5)


def check_formulas(scenario):
    found = api.formulas(scenario, "K")
    assert {"x": "K", "y": "K - 1"} in [each["state"] for each in found.equilibria]
    if scenario.model.traits & TIMED:
        assert all(each["stable"] is None for each in found.equilibria) and "change with time" in found.notes[0]
    else:
        assert "1" in [each["value"] for each in found.thresholds]


@pytest.mark.parametrize("kind", CLASSES)
@pytest.mark.parametrize("row", ROWS, ids=lambda row: row[0])
def test_an_answer_or_the_predicted_refusal(row, kind):
    check, expected = globals()[f"check_{row[0]}"], row[1 + CLASSES.index(kind)]
    if expected == "+":
        check(scenario_of(kind))
    else:
        with pytest.raises(NotApplicableError, match=REFUSALS[expected]):
            check(scenario_of(kind))


def test_the_table_has_every_trait_and_every_analysis():
    assert {kind: scenario_of(kind).model.traits for kind in CLASSES} == {
        kind: each[1] for kind, each in MODELS.items()
    }
    assert {trait for _, traits in MODELS.values() for trait in traits} == set(Trait)
    functions = {name for name in api.__all__ if name.islower()} - {
        "__version__",
        "load",
        "read_data",
        "figure",
        "compare",
    }
    commands = {entry.command.name for entry in ENTRIES if entry.command} - {"noise"}
    assert functions | commands <= {row[0] for row in ROWS}
