import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import refugeapp as api
from refugeapp.analysis.space import recording
from refugeapp.analysis.space.film import film
from refugeapp.analysis.space.recording import Release
from refugeapp.errors import CancelledError, RefugeError
from refugeapp.solvers.monitor import Monitor
from tests.support import TANNER_SPOTS, in_space, shipped, tanner

MOUND = "exp(-(X - 3)^2 - (Y - 1)^2)"


def test_a_pattern_on_a_line():
    run = api.simulate(tanner([10], initial=TANNER_SPOTS | {"u": "0.3278240709 + 0.01*cos(pi*X/10)"}), 1000)
    assert run.states[-1] == pytest.approx([0.36447036, 0.29043319], abs=2e-5)
    assert run.fields["u"][[0, -1]] == pytest.approx([0.50093584, 0.16900619], abs=2e-5)
    assert (run.regime, run.notes) == ("pattern", ())


@pytest.mark.parametrize("cells", [(), (128, 128)])
def test_spots_on_a_square(cells):
    run = api.simulate(tanner(cells=cells, initial=TANNER_SPOTS), 100, 3)
    assert [*run.states[-1], run.fields["u"].std()] == pytest.approx([0.391662, 0.296502, 0.111134], abs=1e-5)
    assert run.regime == "changing" and run.time.tolist() == [0, 50, 100]


def test_finite_volumes_approach_the_waves_at_second_order():
    runs = [api.simulate(tanner(cells=(n, n), initial=TANNER_SPOTS, more=" + 1e-300*X"), 100) for n in (32, 64)]
    coarse, fine = (run.series["u"][-1] - 0.39166202 for run in runs)
    assert coarse / fine == pytest.approx(4, rel=0.15)


@pytest.mark.parametrize(
    ("edges", "shape", "wavenumber"),
    [
        ("closed", "cos(pi*X/5)", math.pi / 5),
        ("periodic", "sin(2*pi*X/5)", 0.4 * math.pi),
        ("lethal", "sin(pi*X/5)", math.pi / 5),
    ],
)
def test_each_edge_has_second_order_against_the_exact_solution(edges, shape, wavenumber):
    def error(cells):
        offset = 0 if edges == "lethal" else 2
        space = {"size": 5, "cells": cells, "edges": edges}
        scenario = in_space("u' = diffusion(1 + 1e-300*X, u)", space, {"u": f"{offset} + {shape}"})
        run = api.simulate(scenario.with_settings(tolerance=1e-13), 1)
        wave = (np.cos if edges == "closed" else np.sin)(wavenumber * run.grid["X"])
        return np.abs(run.fields["u"] - offset - math.exp(-(wavenumber**2)) * wave).max()

    assert math.log2(error(32) / error(64)) == pytest.approx(2, abs=0.05)


@pytest.mark.parametrize("edges", ["closed", "periodic"])
@pytest.mark.parametrize(
    "movement",
    [
        "laplacian(u)",
        "diffusion(if(X < 2, 0.01, 3), u)",
        "diffusion(u, u)",
        "0.1*laplacian(u) + diffusion(-4*u, v)",
        "laplacian(v*u)",
    ],
)
def test_movement_keeps_numbers_and_signs(movement, edges):
    space = {"size": [6, 4], "cells": [36, 20], "edges": edges}
    run = api.simulate(in_space(f"u' = {movement}\nv' = 0", space, {"u": MOUND, "v": "2 + cos(X + Y)"}), 5)
    assert run.series["u"] == pytest.approx(run.series["u"][0], rel=1e-11)
    assert run.fields["u"].min() >= 0 and run.fields["u"].shape == (20, 36) and run.outcome == "completed"


def test_taxis_gathers_into_boltzmann_s_distribution():
    run = api.simulate(in_space("u' = laplacian(u) + diffusion(-2*u, cos(X))", {"size": 6}, {"u": "1"}), 300)
    exact = np.exp(2 * np.cos(run.grid["X"]))
    assert run.fields["u"] == pytest.approx(exact / exact.mean(), rel=2e-4)


def test_a_zone_that_slows_movement_keeps_numbers():
    space = {"size": 10, "zones": [{"from": 2, "to": 5, "values": {"D": 0.01}}]}
    run = api.simulate(in_space("u' = D*laplacian(u)", space, {"u": "exp(-X)"}, D=1), 20)
    assert run.series["u"] == pytest.approx(run.series["u"][0], rel=1e-11) and not run.notes


def test_an_invasion_has_fisher_s_speed_in_any_units():
    scenario = in_space(
        "N' = r*N*(1 - N/K) + D*laplacian(N)", {"size": 2e5}, {"N": "if(X < 2000, K, 0)"}, r=1e-3, K=1e9, D=1e3
    )
    early, late = api.simulate(scenario, 8e4, 3).series["N"][1:] / 1e9 * 2e5
    assert late - early == pytest.approx(2 * 4e4 - 1.5e3 * math.log(2), rel=5e-3)


@pytest.mark.parametrize("growth", ["1 + 0.9*sin(t)", "1 - 40*(t > 7.3)*(t < 7.35)", "1e5"])
def test_a_uniform_habitat_follows_the_well_mixed_model(growth):
    equations = f"x' = ({growth})*x*(1 - x/2) - x*y + laplacian(x)\ny' = y*(x - 1)"
    run = api.simulate(in_space(equations, {"size": [3, 3], "cells": 8}, {"x": "1", "y": "1"}), 10, 2)
    rate = eval(f"lambda t: {growth}", {"sin": math.sin})
    exact = solve_ivp(
        lambda t, s: [rate(t) * s[0] * (1 - s[0] / 2) - s[0] * s[1], s[1] * (s[0] - 1)],
        (0, 10),
        [1, 1],
        "LSODA",
        rtol=1e-10,
        atol=1e-12,
        max_step=0.01,
    )
    assert run.states[-1] == pytest.approx(exact.y[:, -1], rel=3e-4)


@pytest.mark.parametrize(
    ("scenario", "regime", "words"),
    [
        (shipped("turing-spots", m=0.2), "uniform", "uniform and steady."),
        (shipped("marine-reserve"), "pattern", "steady pattern"),
        (shipped("marine-reserve", w=2), "lost", "the stock is all but lost"),
        (shipped("marine-reserve", w=8.6).with_initial({"N": 1e-9}), "changing", "changing"),
        (
            tanner([40], initial={"u": "0.3278240709", "v": "0.2950416638"}),
            "uniform",
            "unstable to waves of length 27.5",
        ),
        (tanner([44], d=40), "changing", "differences between places are growing"),
        (in_space("u' = u*(1 - u) + laplacian(u)", {"size": 2, "edges": "lethal"}), "lost", "u is all but lost"),
    ],
)
def test_the_sentence(scenario, regime, words):
    run = api.simulate(scenario)
    assert run.regime == regime and words in run.sentence


def test_a_pattern_too_fine_for_its_grid_is_said_to_be():
    assert "too fine for the grid of 32 cells" in api.simulate(tanner([200], [32]), 400).notes[0]
    assert not api.simulate(tanner([200]), 400).notes


def test_a_quota_takes_nobody_below_zero():
    run = api.simulate(in_space("u' = -if(X < 1, 1, 0) + 0.01*laplacian(u)", {"size": 3}), 5)
    assert run.fields["u"].min() == 0 and "held at zero" in " ".join(run.notes)


def test_an_explosion_is_a_result():
    run = api.simulate(in_space("u' = u^2 + laplacian(u)", {"size": 3}, {"u": "1"}), 2)
    assert run.outcome == "diverged" and run.stopped_at == pytest.approx(1, abs=1e-3)
    assert "stops at about the same time" in run.accuracy


@pytest.mark.parametrize(
    ("equations", "space", "words"),
    [
        ("u' = laplacian(u)", {"size": [1, 1], "cells": [1025, 1024]}, "limit is 1,048,576 cells"),
        ("u' = -laplacian(u)", {"size": 1}, "cannot be below zero"),
        ("u' = laplacian(u) - u(t - 1)", {"size": 1}, "delay"),
        ("u' = laplacian(u)\nevery 1: u = u/2", {"size": 1}, "with events"),
        ("u' = laplacian(u)^2", {"size": 1}, "only be multiplied"),
    ],
)
def test_refusals(equations, space, words):
    with pytest.raises(RefugeError, match=words):
        api.simulate(in_space(equations, space))


def test_a_film_keeps_to_its_memory_and_shows_a_release(monkeypatch):
    monkeypatch.setattr(recording, "FILM_BYTES", 3_000_000)
    scenario = in_space("u' = 1e-4*laplacian(u)", {"size": [2, 1], "cells": [600, 40]}, {"u": "0"})
    found = film(scenario, [Release(50, "u", (1.5, 0.25))], monitor=Monitor())
    assert found.frames.nbytes <= 3_000_000 and not found.frames[found.frame_at(45)].any()
    row, column = np.unravel_index(found.frames[found.frame_at(55)].argmax(), (40, 256))
    assert (column / 128, row / 40) == pytest.approx((1.5, 0.25), abs=0.03)


def test_a_run_can_be_cancelled():
    monitor = Monitor(lambda fraction, _: monitor.cancel())
    with pytest.raises(CancelledError):
        api.simulate(shipped("turing-spots"), 1e5, 100_000, monitor=monitor)
