import numpy as np
import pytest

import refugeapp
from refugeapp.papers.catalogue import papers, presets
from refugeapp.papers.claims import check
from refugeapp.papers.conditions import conditions, value_of
from refugeapp.papers.scaling import scaled, scaling_of
from tests.support import entries, scenario_of, shipped

PAPER_MODELS = [paper.presets[0].model for paper in papers()]


@entries("figures")
def test_each_figure_has_a_preset_that_is_judged_as_in_the_reference(entry):
    preset = presets()[entry["id"]]
    own, expected = preset.study().scenario, scenario_of(entry)
    for name, value in expected.parameters.items():
        assert name == entry.get("parameter") or own.parameters[name] == pytest.approx(value), name
    found = check(preset)
    assert found.agrees == entry["agrees"], found.observed
    assert found.agrees or found.note


def variations(name, count=150):
    """Values around those of the paper's figures."""
    rng = np.random.default_rng(7)
    bases = [each.study().scenario for each in presets().values() if each.model == name]
    for _ in range(count):
        base = bases[rng.integers(len(bases))]
        values = {key: value * rng.lognormal(0, 0.5) for key, value in base.parameters.items()}
        shares = {key: rng.uniform(0, 0.98) for key in values if "share" in base.model.label(key)}
        yield base.with_parameters(values | shares).with_settings(until=20, transient=10)


@pytest.mark.parametrize("name", PAPER_MODELS)
def test_the_conditions_agree_with_the_eigenvalues(name):
    seen = set()
    for scenario in variations(name):
        faces = [list(point.present) for point in refugeapp.equilibria(scenario).points]
        for finding in conditions(scenario):
            statement, place = finding.statement, (finding.statement.title, scenario.parameters)
            if statement.kind == "existence":
                assert finding.holds == (statement.at in faces), place
            elif statement.kind == "exact" and finding.point:
                assert finding.holds == finding.point.stable, place
            elif statement.kind == "sufficient" and finding.point:
                assert finding.point.stable if finding.holds else finding.conclusion.startswith("Not shown"), place
            seen.add((statement.kind, finding.holds))
    assert {("exact", True), ("exact", False), ("existence", True), ("existence", False)} <= seen


@pytest.mark.parametrize("name", ["competing-predators", "fear-food-chain", "cooperative-hunting"])
def test_total_biomass_keeps_within_its_bound(name):
    [bound] = [each for each in conditions(shipped(name)) if each.statement.kind == "bound"]
    assert bound.holds and 0 < bound.inequalities[-1].left <= bound.inequalities[-1].right


def test_the_printed_theorem_of_the_food_chain_is_shown_to_hold_in_chaos():
    found = {each.statement.title: each.holds for each in conditions(shipped("food-chain"))}
    assert found["F*: Theorem 2 as printed"] and not found["F*: local stability (Theorem 2, corrected)"]


@pytest.mark.parametrize("name", ["food-chain-dimensional", "competing-predators-dimensional"])
def test_the_scaled_model_makes_the_same_run(name):
    rng, field = np.random.default_rng(3), shipped(name).with_settings(until=30, transient=0)
    field = field.with_parameters({key: value * rng.uniform(0.6, 1.4) for key, value in field.parameters.items()})
    in_field_units, run = refugeapp.simulate(field, samples=20), refugeapp.simulate(scaled(field), samples=20)
    for variable, formula in scaling_of(field.model)["initial"].items():
        expected = value_of(formula, field.parameters | in_field_units.series)
        np.testing.assert_allclose(run.series[variable], expected, rtol=1e-6)
