"""A result in space is right to about 1 %, or says that it is not."""

import json
import math

import numpy as np
import pytest
import scipy.sparse
from scipy.integrate import solve_ivp

import refugeapp as api
from refugeapp.analysis.space import accuracy, invasion_curve
from refugeapp.analysis.space.film import film
from refugeapp.analysis.space.habitat import Habitat
from refugeapp.analysis.space.recording import Release
from refugeapp.cli.main import main
from refugeapp.errors import CancelledError
from refugeapp.solvers.monitor import Monitor
from refugeapp.solvers.space.grid import Grid
from refugeapp.solvers.space.regrid import by_means, by_waves
from tests.support import FIXTURES, case, in_space, tanner

FISHER = "u' = r*u*(1 - u) + laplacian(u)"
WARNING = "may be wrong by more than 1 %"


def front(size=(300, 30), pattern="if(X < 10, 1, 0)", **space):
    return in_space(FISHER, {"size": list(size), **space}, {"u": pattern}, r=1).with_settings(until=60)


def method_of_lines(rate, start, length, cells, until, *, radial=False):
    """The total of u at `until`, for u' = rate(x, u) + laplacian(u) between closed edges; if radial, on a disc."""
    width = length / cells
    centres, faces = (np.arange(cells) + 0.5) * width, np.arange(1, cells) * width
    volumes, areas = (2 * math.pi * centres, 2 * math.pi * faces) if radial else (np.ones(cells), np.ones(cells - 1))
    slope = scipy.sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(cells - 1, cells)) / width
    movement = -(scipy.sparse.diags_array(1 / volumes) @ slope.T @ scipy.sparse.diags_array(areas) @ slope).tocsr()
    found = solve_ivp(
        lambda t, u: rate(centres, u) + movement @ u,
        (0, until),
        start(centres) * 1.0,
        t_eval=[until],
        rtol=1e-6,
        atol=1e-9,
    )
    return found.y[:, -1] @ volumes * width


def logistic(x, u):
    return u * (1 - u)


@pytest.fixture(scope="module")
def invaded_length():
    return method_of_lines(logistic, lambda x: x < 10, 300, 3000, 60)


def test_a_front_on_a_long_rectangle_has_its_true_speed():
    run = api.simulate(case("front-2d"), samples=6)
    assert run.series["u"][-1] == pytest.approx(0.8322, rel=2e-3)
    assert (run.series["u"][-1] - run.series["u"][-2]) * 600 / 50 == pytest.approx(1.994, rel=2e-3)
    assert not run.notes and run.grid_error < 0.01 and f"Computed on {len(run.grid['X']):,} × " in run.accuracy


def test_a_front_along_the_second_side_is_refined_too(invaded_length):
    run = api.simulate(front((30, 300), "if(Y < 10, 1, 0)", edges="closed"))
    assert run.series["u"][-1] * 300 == pytest.approx(invaded_length, rel=3e-3) and not run.notes
    assert run.fields["u"].shape == (len(run.grid["Y"]), len(run.grid["X"]))


def test_a_radial_front():
    run = api.simulate(front((40, 40), "if(X^2 + Y^2 < 16, 1, 0)"), 12)
    exact = method_of_lines(logistic, lambda x: x < 4, 40, 400, 12, radial=True) / 4
    assert run.series["u"][-1] * 40**2 == pytest.approx(exact, rel=0.01) and not run.notes


def test_a_front_that_sticks_to_the_cells_of_both_grids_is_freed():
    equation = "u' = u*(1 - u)*(u - 0.3) + 0.001*laplacian(u)"
    run = api.simulate(in_space(equation, {"size": [100, 10]}, {"u": "if(X < 10, 1, 0)"}), 200, 3)
    speed = (run.series["u"][2] - run.series["u"][1]) * 100 / 100
    assert speed == pytest.approx(math.sqrt(2 * 0.001) * (0.5 - 0.3), rel=0.03) and not run.notes


def test_a_front_that_has_passed_by_the_end_is_still_checked():
    run = api.simulate(front([300], cells=256), 2000, 2)
    assert run.series["u"][-1] == pytest.approx(1) and WARNING in run.notes[0]


def test_chosen_cells_are_kept_and_their_error_is_measured(invaded_length):
    run = api.simulate(front([300], cells=256))
    error = run.series["u"][-1] * 300 / invaded_length - 1
    assert len(run.grid["X"]) == 256 and error > 0.02 and run.grid_error == pytest.approx(error, rel=0.3)
    assert WARNING in run.notes[0] and "did not confirm" in run.sentence and not run.accuracy


def test_chosen_cells_that_suffice_are_not_blamed_for_a_coarser_grid(invaded_length):
    run = api.simulate(front([300], cells=600))
    assert run.series["u"][-1] * 300 == pytest.approx(invaded_length, rel=0.01) and not run.notes


def test_what_cannot_be_afforded_is_said(monkeypatch, invaded_length):
    monkeypatch.setattr(accuracy, "BUDGET", 1e5)
    run = api.simulate(front())
    assert run.series["u"][-1] * 300 > 1.02 * invaded_length and WARNING in run.notes[0]


def test_a_sensitive_pattern_keeps_its_statistics():
    run = api.simulate(tanner([200], [160], more=" + 1e-300*X"), 400)
    assert "The means and the spread of the densities are right" in run.notes[0] and "maps differ" in run.notes[0]
    in_waves = api.simulate(tanner([200], [160]), 400)
    assert run.states[-1] == pytest.approx(in_waves.states[-1], rel=0.01)


def test_a_long_run_of_cycles_gets_shorter_steps():
    equations = "x' = x*(1 - y) + laplacian(x)\ny' = y*(x - 1) + laplacian(y)"
    run = api.simulate(in_space(equations, {"size": 1}, {"x": "3", "y": "1"}).with_settings(tolerance=1e-7), 100, 2)
    exact = solve_ivp(lambda t, s: [s[0] * (1 - s[1]), s[1] * (s[0] - 1)], (0, 100), [3, 1], "DOP853", rtol=1e-10)
    assert run.states[-1] == pytest.approx(exact.y[:, -1], rel=0.01) and not run.notes


def test_a_hump_between_the_centres_of_both_grids_is_found():
    equation = "u' = 1000*exp(-((X - 50)/0.03)^2) - u + laplacian(u)"
    run = api.simulate(in_space(equation, {"size": [100, 10]}, {"u": "1"}), 1)
    exact = math.exp(-1) + 0.3 * math.sqrt(math.pi) * (1 - math.exp(-1))
    assert run.series["u"][-1] == pytest.approx(exact, rel=0.01)


def test_a_quota_in_one_place_takes_only_from_there():
    run = api.simulate(in_space("u' = -if(X < 1, 1, 0) + 1e-4*laplacian(u)", {"size": 3}, {"u": "1"}), 3)
    assert run.fields["u"][run.grid["X"] > 1.2] == pytest.approx(1, rel=1e-3)


def test_taxis_towards_a_jump_is_warned_of_although_the_grids_agree():
    def gathered(attraction):
        run = api.simulate(in_space(f"u' = laplacian(u) + diffusion(u, -{attraction})", {"size": 2}, {"u": "1"}), 9)
        return run.fields["u"][0] / run.fields["u"][-1], run.notes

    ratio, notes = gathered("if(X < 1, 1, 0)")
    assert ratio > 1.05 * math.e and "The taxis of u" in notes[0]
    assert gathered("1/(1 + exp(20*(X - 1)))") == (pytest.approx(math.e, rel=1e-3), ())


def test_a_coordinate_that_jumps_at_the_seam():
    assert api.simulate(case("ring-drift"), 0.1).notes[0].startswith("X jumps at the seam")


def test_commands_and_the_report_carry_the_warning(tmp_path, capsys):
    model = (FIXTURES / "cases" / "front-2d.toml").read_text().replace("until = 250", "until = 40")
    path = tmp_path / "front.toml"
    path.write_text(model.replace("[space]", "[space]\ncells = [256, 4]"))

    def printed(*words):
        assert main([words[0], str(path), *words[1:]]) == 0
        return capsys.readouterr().out

    assert WARNING in printed("simulate") and WARNING in printed("simulate", "--vary", "r=1:2:2")
    found = json.loads(printed("simulate", "--json"))
    assert WARNING in " ".join(found["notes"]) and found["grid_error"] > 0.01 and not found["accuracy"]
    assert json.loads(printed("simulate", "--vary", "r=1:2:2", "--json"))["confirmed"] == [False, False]
    printed("report", "-o", str(tmp_path / "report.html"))
    assert WARNING in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("term", "zone", "words"),
    [
        ("0.1*Y", None, "Y jumps at the seam"),
        ("if(X < 2, 1, 0)", None, "X jumps at the seam"),
        ("0.1*X*sin(t)", None, "X jumps at the seam"),
        ("a*X", {"from": [-1, 1], "to": [5, 2]}, "X jumps at the seam"),
        ("a", {"from": [3, 1], "to": [5, 2]}, "ends at the seam of the periodic habitat, where X = 4"),
        ("a", {"from": [1, 1], "to": [3, 2]}, None),
        ("a", {"from": [0, 1], "to": [4, 2]}, None),
        ("cos(3.1416*X/2) + sin(pi*Y/2) + abs(X - 2)", None, None),
    ],
)
def test_seams(term, zone, words):
    zones = [zone | {"values": {"a": 1}}] if zone else []
    space = {"size": [4, 4], "cells": [16, 16], "edges": "periodic", "zones": zones}
    run = api.simulate(in_space(f"u' = ({term} + a - u)*u + laplacian(u)", space, a=0), 0.1)
    assert [words in note for note in run.notes if "seam" in note] == ([True] if words else [])


def test_end_states_are_refined_or_named(invaded_length):
    found = api.end_states(front(), api.Vary("r", 0.01, 1, 2))
    assert found.ends["u"][1] * 300 == pytest.approx(invaded_length, rel=0.01) and not found.notes
    coarse = api.end_states(front(cells=[256, 4]), api.Vary("r", 0.01, 1, 2))
    assert coarse.confirmed == [True, False] and "1 of 2 results" in coarse.notes[0] and "at r = 1." in coarse.notes[0]


def test_the_least_reserve_in_a_long_habitat_is_refined_or_doubted(monkeypatch):
    scenario = in_space("u' = laplacian(u) + if(X < w, 1, -2)*u", {"size": [100, 10]}, w=2)
    found = api.reserve(scenario, api.Vary("w", 0, 4, 3))
    assert (found.least, found.rates[1]) == pytest.approx((math.atan(math.sqrt(2)), 0.63213398), rel=0.01)
    assert found.confirmed
    monkeypatch.setattr(invasion_curve, "BUDGET", 0)
    rough = api.reserve(scenario, api.Vary("w", 0, 4, 3))
    assert not rough.confirmed and "about" in rough.sentence and WARNING in rough.notes[0]


def test_the_first_picture_comes_before_the_check_which_can_be_cancelled():
    shown = []

    def listen(fraction, partial):
        if partial:
            shown.append(partial)
        if partial and "running it again" in partial.run.sentence:
            monitor.cancel()

    monitor = Monitor(listen)
    with pytest.raises(CancelledError):
        film(front(), monitor=monitor)
    assert len(shown[0].times) == 1 and shown[-1].times[-1] == 60 and WARNING in shown[-1].run.sentence


def test_a_release_is_the_same_on_both_grids():
    scenario = in_space("u' = laplacian(u)", {"size": [10, 10]}, {"u": "0"}).with_settings(until=2)
    run = film(scenario, [Release(1, "u", (5, 5))], monitor=Monitor()).run
    assert run.accuracy and run.series["u"][-1] > 0


@pytest.mark.parametrize("edges", ["closed", "periodic"])
def test_ripples_are_the_same_on_a_finer_grid(edges):
    habitat = Habitat(in_space("u' = laplacian(u)", {"size": [3, 2], "cells": [24, 16], "edges": edges}, {"u": 1}))
    own, finer = habitat.start(habitat.grid()), habitat.start(Grid(habitat.space, (72, 48)))
    assert own.std() == pytest.approx(0.01) and finer[:, 1::3, 1::3] == pytest.approx(own, abs=1e-12)


def test_fields_move_between_grids():
    assert by_means(np.array([[[3.0, 6, 0]]]), (1, 2)) == pytest.approx(np.array([[[4, 2]]]))
    old, new = ((np.arange(count) + 0.5) * 2 * math.pi / count for count in (12, 7))
    assert by_waves(np.sin(old)[None, None], (1, 7), periodic=True)[0, 0] == pytest.approx(np.sin(new))
