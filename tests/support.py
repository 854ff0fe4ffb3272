"""Shared by the tests: small models, and the independently computed reference values."""

import json
from pathlib import Path

import numpy as np
import pytest

from refugeapp import load
from refugeapp.model.files.library import built_in, built_in_names
from refugeapp.model.files.modelfile import model_from_table
from refugeapp.model.scenario import Scenario

FIXTURES = Path(__file__).parent / "fixtures"
REFERENCE = json.loads((FIXTURES / "reference.json").read_text())

WELL_MIXED = [name for name in built_in_names() if not built_in(name).space]
# Those without events, and so with equilibria.
PLAIN_MODELS = [name for name in WELL_MIXED if not built_in(name).equations.written_events]

TANNER_STATE = {"u": 0.3278240709, "v": 0.2950416638}
TANNER_SPOTS = {"u": "0.3278240709 + 0.02*cos(3*pi*X/40)*cos(2*pi*Y/40) + 0.01*cos(4*pi*Y/40)", "v": "0.2950416638"}
LORENZ = "x' = s*(y - x)\ny' = r*x - y - x*z\nz' = x*y - b*z"
HENON = "x[n+1] = 1 - a*x^2 + y\ny[n+1] = b*x"
LOGISTIC = "x[n+1] = r*x*(1 - x)"


def typed(equations, initial=None, **parameters):
    return Scenario.of(model_from_table({"equations": equations, "initial": initial or {}, "parameters": parameters}))


def handling(eps=1e-6):
    """Stiff: the share c of predators that are handling prey settles a million times faster than the densities."""
    equations = "x' = x*(1 - x/K) - c*y\nc' = ((1 - m)*x*(1 - c) - c)/eps\ny' = y*(0.5*c - 0.2)"
    return typed(equations, {"x": 1, "c": 0.5, "y": 0.5}, K=4, m=0.1, eps=eps)


def handling_rates(_, state, m=0.1, eps=1e-6):
    x, c, y = state
    return [x * (1 - x / 4) - c * y, ((1 - m) * x * (1 - c) - c) / eps, y * (0.5 * c - 0.2)]


def shipped(name, **parameters):
    return Scenario.of(built_in(name)).with_parameters(parameters)


def case(name, **parameters):
    """A model of a kind on which simpler methods go wrong."""
    return load(FIXTURES / "cases" / f"{name}.toml").with_parameters(parameters)


def scenario_of(entry):
    scenario = shipped(entry["model"], **entry["params"] | entry.get("tie", {}))
    return scenario.with_initial(dict(zip(scenario.initial, entry.get("initial", scenario.start), strict=True)))


def entries(section, keep=lambda entry: True):
    chosen = [entry for entry in REFERENCE[section] if keep(entry)]
    return pytest.mark.parametrize("entry", chosen, ids=[entry["id"] for entry in chosen])


def assert_within(actual, expected, tolerance):
    """A tolerance in the reference's notation."""
    relative, absolute = (tolerance["rel"], tolerance["abs"]) if isinstance(tolerance, dict) else (0, tolerance)
    error = np.abs(np.array(actual) - np.array(expected))
    assert np.all(error <= np.array(absolute) + relative * np.abs(expected)), f"{actual} is not {expected}"


def complexes(pairs):
    return np.array([complex(*pair) for pair in pairs])


def in_space(equations, space, initial=None, **parameters):
    """A start that is text is a pattern."""
    starts = {name: {"value": 1, "pattern": v} if isinstance(v, str) else v for name, v in (initial or {}).items()}
    table = {"equations": equations, "space": space, "initial": starts, "parameters": parameters}
    return Scenario.of(model_from_table(table))


def tanner(size=(40, 40), cells=(), initial=None, more="", **parameters):
    """Its uniform state is TANNER_STATE."""
    equations = (
        "u' = laplacian(u) + u*(1 - u) - (1 - m)*u*v/(0.1 + (1 - m)*u)\n"
        f"v' = d*laplacian(v) + 0.5*v*(1 - v/((1 - m)*u)){more}"
    )
    space = {"size": list(size), "cells": list(cells)}
    return in_space(equations, space, TANNER_STATE | (initial or {}), **{"m": 0.1, "d": 100} | parameters)
