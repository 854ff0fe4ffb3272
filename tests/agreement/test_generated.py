"""A few generated models. `python -m tests.agreement` runs any number."""

import functools
import json
from collections import Counter

import pytest

from tests.agreement.__main__ import main
from tests.agreement.examination import COMPARISONS, examined
from tests.agreement.models import generated

# They share their records, and so one process.
pytestmark = pytest.mark.xdist_group("agreement")

SEEDS = {
    "a supply of prey": 30,
    "fear and a harvest": 39,
    "one population with a delay": 6,
    "parasitoids, with a harvest before growth": 265,
    "stages, and a refuge as a number": 123,
    "a cycle": 267,
    "an Allee effect and added food": 212,
    "gestation with survival": 258,
    "a saturating harvest": 26,
    "four variables": 321,
}
record_of = functools.cache(examined)


@pytest.mark.parametrize("seed", SEEDS.values(), ids=SEEDS)
def test_the_analyses_agree_with_each_other_and_with_scipy(seed):
    record = record_of(seed)
    assert (record.faults, record.broken, record.withheld) == ({}, {}, []), generated(seed).toml
    assert set(record.refused) <= {"harvest"}  # which may ask what the catch is


def test_these_models_put_every_comparison_to_use():
    made = {name for seed in SEEDS.values() for name in record_of(seed).compared}
    assert {each.__name__ for each in COMPARISONS} - made == set()


def test_a_seed_always_gives_the_same_model():
    model = generated(13)
    assert model.equations == "F1 = a*(1 - m)*u*v\ndu/dt = r*u*(1 - u/K) - F1\ndv/dt = e*F1 - d*v"
    assert model.parameters == {"m": 0.131, "r": 1.28, "K": 31.9, "a": 0.082, "e": 0.781, "d": 0.368}


def test_the_generator_writes_every_class_of_model():
    models = [generated(seed) for seed in range(100)]
    sizes = Counter(len(model.initial) for model in models)
    assert set(sizes) == {1, 2, 3, 4} and sizes[2] + sizes[3] > 75
    assert {model.kind for model in models} == {"flow", "delay", "map"}
    assert {feature for model in models for feature in model.features} >= {
        *("refuge as a share", "refuge as a number", "cost of the refuge", "fear", "Allee effect", "added food"),
        *("stages", "gestation delay with survival", "saturating harvest", "a parameter at zero"),
    }


def test_a_long_run_resumes_after_a_line_that_was_cut_short(tmp_path, capsys):
    path = tmp_path / "records.jsonl"
    saved = {"seed": 29, "kind": "flow", "faults": {"verdict_is_scipys": ["made up"]}, "withheld": ["made up"]}
    path.write_text(json.dumps(saved) + '\n{"seed": 30, "ki')
    assert main(["29", "30", "--out", str(path), "--limit", "inf"]) == 1
    assert [json.loads(line)["seed"] for line in path.read_text().splitlines()] == [29, 30]
    assert "Disagreements: 1; models with a fault: 1\nClaims withheld: 1," in capsys.readouterr().out
