"""Reads formulas as an outside script would: as text. The engine and SciPy say whether they are right."""

import tomllib
from pathlib import Path

import numpy as np
from numpy.polynomial import Polynomial

import refugeapp as api
from refugeapp.model import expr as ex
from refugeapp.model.equations import parse_formula
from tests.support import PLAIN_MODELS, case, shipped, typed

LITERATURE = tomllib.loads((Path(__file__).parents[2] / "benchmarks" / "literature.toml").read_text())
CASES = "chemostat", "closed-plankton", "threshold-refuge", "stages", "fear-allee", "herd", "ratio-dependent", "virus"
NAMES = [*PLAIN_MODELS, *LITERATURE, *CASES]


def scenario_named(name):
    if name in LITERATURE:
        return typed(LITERATURE[name]["equations"], LITERATURE[name]["initial"], **LITERATURE[name]["parameters"])
    return case(name) if name in CASES else shipped(name)


def value(text, values):
    return float(ex.evaluate([parse_formula(text)], values)[0])


def with_let(found, scenario):
    values = dict(scenario.parameters)
    for name, text in found.let:
        values[name] = value(text, values)
    return values


def drawn(scenario, found, random, spread=0.5):
    """Other values, within the assumptions."""
    values = {}
    for name, now in scenario.parameters.items():
        is_share = found.assumptions[name].endswith("below 1")
        values[name] = random.uniform(0, 0.95) if is_share else now * np.exp(random.normal(0, spread))
    return scenario.with_parameters(values)


def roots_of(root, values):
    operations = {"add": np.add, "sub": np.subtract, "mul": np.multiply, "div": np.divide, "neg": np.negative}
    moving = ex.dependents([parse_formula(root["polynomial"])], [ex.name(root["name"])])

    def visit(current, parts):
        if current not in moving:
            return float(ex.evaluate([current], values)[0])
        if current.op == "name":
            return Polynomial([0, 1])
        if current.op == "pow":
            return parts[0] ** int(parts[1])
        return operations[current.op](*(np.array(each, dtype=object) for each in parts))

    roots = ex.fold([parse_formula(root["polynomial"])], visit)[0].roots()
    return [each.real for each in roots if abs(each.imag) < 1e-9 * abs(each)]


def points_from(found, scenario):
    """Each equilibrium that is said to exist, and whether it is said to be stable."""
    values, points = with_let(found, scenario), []
    for each in found.equilibria:
        for extra in [{each["root"]["name"]: x} for x in roots_of(each["root"], values)] if each["root"] else [{}]:
            state = {name: value(text, values | extra) for name, text in each["state"].items()}
            if all(value(text, values | state) > 0 for text in each["exists"]):
                stable = (
                    None if each["stable"] is None else all(value(text, values | state) > 0 for text in each["stable"])
                )
                points.append((np.array(list(state.values())), stable))
    return points


def assert_equilibria_agree(found, scenario):
    said, implicit = points_from(found, scenario), [each["present"] for each in found.implicit]
    searched = [
        each for each in api.equilibria(scenario).points if not each.sliding and each.kind != "not differentiable"
    ]
    for point in searched:
        matches = [stable for state, stable in said if np.allclose(state, point.values, 1e-6, 0)]
        for each in found.implicit if not matches else ():
            if each["stable"] is not None and set(each["present"]) == set(point.present):
                values = with_let(found, scenario) | point.state
                if all(value(text, values) > 0 for text in each["exists"]):
                    assert all(value(text, values) > 0 for text in each["stable"]) == point.stable
        assert len(matches) == 1 or (not matches and any(set(point.present) <= set(each) for each in implicit)), (
            point.state
        )
        assert not matches or matches[0] in (None, point.stable) or point.kind in ("centre", "non-hyperbolic"), (
            point.state
        )
    for state, _ in said:
        values = scenario.parameters | dict(zip(scenario.initial, state, strict=True))
        rates = np.array(ex.evaluate(scenario.model.equations.rates, values)) - scenario.model.clock.still * state
        nearby = {name: each * 1.01 for name, each in values.items() if name == next(iter(scenario.initial))}
        size = np.abs(ex.evaluate(scenario.model.equations.rates, values | nearby)).max() + np.abs(state).max()
        assert (np.abs(rates) <= 1e-7 * size).all() and (state >= 0)[~np.array(scenario.signed)].all(), state
    return len(said)


def assert_theorem_survives(theorem, found, scenario, random):
    """False if its conditions do not hold here."""
    values, names = with_let(found, scenario), list(scenario.initial)
    if not all(value(text, values) > 0 for text in theorem["conditions"]):
        return False
    start = np.array(scenario.start) * np.exp(random.normal(0, 1, len(names))) + 1e-3 * max(scenario.start)
    scenario = scenario.with_initial(dict(zip(names, start, strict=True)))
    about = theorem["about"]
    if theorem["kind"] == "positive":
        assert api.simulate(scenario).negative_at is None and not api.classify(scenario, 0).gone_at
        return True
    if theorem["kind"] == "no-cycles":
        assert api.classify(scenario, 3).regime != "cycle"
        return True
    if theorem["kind"] == "global":
        verdict = api.classify(scenario, 5)
        goal = [value(about[name], values) for name in names]
        assert verdict.regime in ("equilibrium", "undecided") and not verdict.others, (scenario, verdict.evidence)
        assert verdict.regime == "undecided" or np.allclose(list(verdict.state.values()), goal, 1e-4, 0)
        return True
    verdict = api.classify(scenario, 0)
    assert verdict.regime != "diverged"
    if verdict.regime == "undecided":
        return False
    last = scenario.with_initial(verdict.state)
    states = dict(zip(names, api.simulate(last, samples=400).states.T, strict=True))
    if "total" in about:
        total = ex.evaluate([parse_formula(about["total"])], values | states)[0]
        limit = value(about["bound"], values) if "bound" in about else value(about["total"], values | scenario.initial)
        assert np.max(total) <= limit * (1 + 1e-4)
    else:
        assert all(states[name].max() <= value(about[f"bound of {name}"], values) * (1 + 1e-4) + 1e-9 for name in names)
    return True
