import math
import shutil
import subprocess

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import refugeapp as api
from refugeapp.data.observations import Observations
from refugeapp.errors import EquationError, RefugeError
from refugeapp.model.additions import with_event
from refugeapp.model.files.modelfile import model_from_toml, model_to_table, model_to_toml
from refugeapp.model.files.r_export import scenario_to_r
from refugeapp.model.files.xpp_export import scenario_to_xpp
from refugeapp.model.files.xpp_import import model_from_xpp
from refugeapp.solvers.monitor import Monitor
from refugeapp.study.drafting import Draft, review
from tests.support import case, shipped, typed

HALVED = typed("x' = x*(1 - x)\nevery T: x = (1 - q)*x", {"x": 0.5}, T=1, q=0.5)
PEST = typed(
    "g = 0.7*x/(1 + 0.7*x)\nx' = x*(1 - x/5) - g*y\ny' = (0.8*g - 0.5)*y\nevery T: x = 0.8*x, y = 0.9*y + 1",
    {"x": 1, "y": 1},
    T=1,
)
SPRAYED = typed("x' = x*(1 - 0.7*y)\ny' = y*(0.7*x - 1)\nwhen x > c: x = 0.5, y = y + 0.2", {"x": 0.5, "y": 0.5}, c=1)
MIXED = typed(
    "x' = x*(1 - 0.7*y)\ny' = y*(0.7*x - 1)\nwhen x > 1.2: x = 0.5*x, y = y + 0.1*x\n"
    "every 1.7 from 0.3: y = 0.8*y\nat 4: x = x + 0.1",
    {"x": 0.5, "y": 0.5},
)


KICKED_OVER = typed(
    "x' = 0.01\ny' = -0.1*y\nevery 2 from 0: x = x + 1\nwhen x > 2.5: x = 0.1, y = y + 1", {"x": 0, "y": 1}
)


def end_of(scenario, until):
    return api.simulate(scenario, until, 2).states[-1]


def test_a_halved_population():
    verdict = api.classify(HALVED)
    assert verdict.lowest["x"] == pytest.approx(0.2090116466, abs=1e-8) == end_of(HALVED, 80)[0]
    assert verdict.highest["x"] == pytest.approx(2 * 0.2090116466, abs=2e-8) and "with every pulse" in verdict.sentence
    assert math.exp(verdict.exponent) == pytest.approx(2 / math.e, abs=1e-8)
    assert math.exp(api.lyapunov(HALVED, 200).exponents[0]) == pytest.approx(2 / math.e, abs=1e-8)


def test_pulses_against_a_pest():
    assert end_of(PEST, 5) == pytest.approx([0.2110465, 2.8933982], abs=1e-7)
    verdict = api.classify(PEST)
    assert verdict.extinct == ["x"] and verdict.highest["y"] == pytest.approx(2.20204946, abs=1e-7)
    assert np.exp(api.lyapunov(PEST, 400).exponents) == pytest.approx([0.64651552, 0.9 * math.exp(-0.5)], abs=1e-7)
    [(low, high)] = api.enough(PEST.with_initial({"x": 1e-3, "y": 2}), api.Vary("T", 0.5, 3, 11)).persist
    assert low == pytest.approx(1.50900230, abs=1e-7) and high == 3


def test_spraying_at_a_threshold():
    verdict = api.classify(SPRAYED)
    assert verdict.period == pytest.approx(0.96527352, abs=1e-7) and verdict.highest["y"] == pytest.approx(
        0.5219738325, abs=1e-7
    )
    assert (verdict.lowest["x"], verdict.highest["x"]) == pytest.approx((0.5, 1), abs=1e-12)
    assert api.lyapunov(SPRAYED, 200 * 0.96527352).exponents == pytest.approx(
        [0, math.log(0.50535514) / 0.96527352], abs=1e-6
    )
    assert [each.max() for each in api.sweep(SPRAYED, api.Vary("c", 0.9, 1.1, 3)).maxima["x"]] == pytest.approx(
        [0.9, 1, 1.1]
    )


@pytest.mark.parametrize("event", ["every 1: x = 0.5*x", "when x > 0.4180232932: x = 0.5*x"])
def test_events_and_their_tangents_under_the_implicit_method(event):
    stiff = typed(f"x' = x*(1 - c)\nc' = 1e7*(x - c)\n{event}", {"x": 0.2090116466, "c": 0.2})
    run = api.simulate(stiff, 10.5, 2)
    assert run.stiff and run.series["x"][-1] == pytest.approx(
        1 / (1 + (1 / 0.2090116466 - 1) * math.exp(-0.5)), abs=1e-5
    )
    # Measured from the middle of a cycle: just after an event, a tangent is briefly a million times as long.
    expected = math.log(2 / math.e) if event.startswith("every") else 0
    assert api.lyapunov(stiff.with_initial({"x": 0.3, "c": 0.3}), 200).exponents[0] == pytest.approx(expected, abs=2e-3)


def test_a_sample_at_an_event_shows_the_state_after_it_despite_rounding():
    counter = typed("n' = 0\nevery 0.1: n = n + 1", {"n": 0})
    assert api.simulate(counter, 3, 31).series["n"].tolist() == list(range(31))
    assert api.simulate(typed("n' = 0\nevery 1 from 0: n = n + 1\nat -1: n = 9", {"n": 0}), 2, 3).series[
        "n"
    ].tolist() == [1, 2, 3]


def test_changes_use_the_values_from_before_and_events_set_each_other_off():
    swap = typed("x' = 0\ny' = 0\nat 1: x = y, y = x\nwhen x > 4: y = 10*y", {"x": 1, "y": 5})
    assert end_of(swap, 2).tolist() == [5, 10]


def test_all_kinds_together_agree_with_scipy():
    def threshold(_, state):
        return state[0] - 1.2

    threshold.terminal, threshold.direction, time, state = True, 1, 0.0, np.array([0.5, 0.5])
    for stop in sorted([*np.arange(0.3, 9, 1.7), 4, 9]):
        while time < stop:
            run = solve_ivp(
                lambda _, s: [s[0] * (1 - 0.7 * s[1]), s[1] * (0.7 * s[0] - 1)],
                (time, stop),
                state,
                "DOP853",
                events=threshold,
                rtol=1e-12,
                atol=1e-14,
            )
            time, (x, y) = run.t[-1], run.y[:, -1]
            state = np.array(
                [0.5 * x, y + 0.1 * x]
                if run.status
                else [x + 0.1, y]
                if stop == 4
                else [x, y * (0.8 if stop < 9 else 1)]
            )
    assert end_of(MIXED, 9) == pytest.approx(state, rel=1e-7)
    assert api.simulate(MIXED, 9).fired.sum(axis=0)[1:].tolist() == [6, 1]


def test_events_beside_a_switch_and_with_a_delay():
    sliding = typed("x' = if(x > 1, -1, 1)\nevery 2: x = x + 0.5", {"x": 0.5})
    assert api.simulate(sliding, 3, 13).series["x"][7:].tolist() == pytest.approx([1, 1.5, 1.25, 1, 1, 1])
    delayed = typed("x' = 0\ny' = x(t - 1)\nat 1: x = 2", {"x": 0, "y": 0})
    assert end_of(delayed, 4) == pytest.approx([2, 4], abs=1e-6)


def test_a_floor_ends_a_species_and_restocking_saves_one():
    crashing = api.Scenario.of(with_event(shipped("rosenzweig-macarthur", K=8).as_model(), "floor", "x", 0.05))
    verdict = api.classify(crashing, 0)
    assert verdict.extinct == ["x", "y"] and list(verdict.gone_at) == ["x"]
    restocked = api.classify(typed("x' = 1 - x\ny' = -0.01*y\nwhen y < 1e-9: y = 1", {"x": 1, "y": 1}), 0)
    assert restocked.extinct == [] and restocked.period == pytest.approx(900 * math.log(10), rel=1e-6)


def test_a_rare_species_is_culled_far_below_underflow_and_restocked():
    run = api.simulate(typed("x' = -x\nevery 1: x = 0.1*x\nat 400.5: x = x + 2", {"x": 1}), 400.5, 802)
    assert run.log10["x"][-2:] == pytest.approx([-400 - 400 / math.log(10), math.log10(2)])


@pytest.mark.parametrize(
    "text",
    [
        "x' = v\nv' = -1\nwhen x < 0: v = -0.5*v",
        "x' = 1\nv' = 0\nwhen x > 2: x = -1\nwhen x < 0: x = 3",
        "x' = 1\nv' = 0\nevery 1e-13: v = v + 1",
    ],
)
def test_endless_firing_is_named(text):
    run = api.simulate(typed(text, {"x": 1, "v": -1e-9}), 50, 2)
    assert run.outcome == "endless-firing" and "fire without end" in run.message


def test_sweeps_maps_noise_and_fits_along_an_events_own_values():
    def after_pulse(interval, share):
        growth = math.exp(interval)
        return max(0, ((1 - share) * growth - 1) / (growth - 1))

    found = api.sweep(HALVED, api.Vary("T", 1, 3, 3))
    assert [each[-1] for each in found.points["x"]] == pytest.approx([after_pulse(each, 0.5) for each in (1, 2, 3)])
    plane = api.regimes(HALVED, api.Vary("T", 0.3, 2, 6), api.Vary("q", 0.1, 0.9, 5))
    assert (plane.lost[..., 0] == [[after_pulse(a, b) == 0 for a in plane.x.values] for b in plane.y.values]).all()
    assert api.ensemble(HALVED, api.Noise((0.01,), 16), 40).mean[-1, 0] == pytest.approx(0.209, rel=0.03)
    run = api.simulate(HALVED.with_parameters({"q": 0.3}), 6.5, 12)
    assert api.fit(HALVED, Observations.of(run.time, run.series), ["q"]).estimates["q"] == pytest.approx(0.3, rel=1e-6)


def test_chaos_of_pulses_in_one_variable():
    kicked = typed("x' = 0\nevery 1: x = 4*x*(1 - x)", {"x": 0.3})
    assert api.classify(kicked, 0).regime == "chaos"
    assert api.lyapunov(kicked, 4000).exponents[0] == pytest.approx(math.log(2), abs=0.01)


def test_a_map_has_events_after_its_steps():
    run = api.simulate(typed("N[n+1] = 2*N\nevery 3: N = N - 1\nwhen N > 20: N = 1", {"N": 1}), 7)
    assert run.series["N"].tolist() == [1, 2, 4, 7, 14, 1, 1, 2] and np.argwhere(run.fired).tolist() == [
        [3, 0],
        [5, 1],
        [6, 0],
    ]


def test_an_instant_is_warned_of_and_an_event_offered():
    model = case("instant").model
    assert "'at 5: N = N + S'" in model.notes[0]
    remedy = review(Draft(model, model.text, "Instant"), monitor=Monitor()).remedy
    assert remedy.label == "Write at 5: N = N + S"
    assert end_of(typed(remedy.text, {"N": 10}, m=0.1, S=50), 10)[0] == pytest.approx(34.0053, abs=1e-4)


def test_the_new_words_are_still_names_and_old_models_keep_their_format():
    old = typed("at = 2*every\nwhen' = at*from - when", every=1, **{"from": 2})
    assert end_of(old, 50)[0] == pytest.approx(4) and model_to_table(old.model)["format"] == 1
    new = typed("x' = 0\nevery every from from: x = x + at", {"x": 0}, every=1, at=3, **{"from": 0.5})
    assert end_of(new, 2)[0] == 6 and model_to_table(new.model)["format"] == 2
    assert model_from_toml(model_to_toml(new.model)) == new.model


@pytest.mark.parametrize(
    ("line", "column", "words"),
    [
        ("every 0: x = 1", 7, "above zero"),
        ("every r - 1: x = 1", 7, "above zero, but here it is 0"),
        ("at 1: z = 1", 7, "only variables"),
        ("at 1: x = k", 11, "k is not defined"),
        ("at x: x = 1", 4, "only numbers and parameters"),
        ("when x: x = 1", 6, "one comparison"),
        ("when r > 1: x = 1", 6, "never changes"),
        ("at 1: x = 1, x = 2", 14, "twice"),
        ("at 1: 5", 7, "changes such as"),
        ("at 1 x = 2", 1, "colon"),
    ],
)
def test_a_bad_event_is_named_with_its_place(line, column, words):
    with pytest.raises(EquationError, match=f"line 2, column {column}.*{words}"):
        typed(f"x' = r*x\n{line}", r=1)


@given(
    st.lists(
        st.sampled_from(
            ["at ", "every ", "when ", " from ", "x", "t", "1", "0", ":", " = ", ",", ">", "\n", "(", ")", "-"]
        ),
        max_size=12,
    )
)
def test_any_event_is_read_or_refused(pieces):
    try:
        model = typed("x' = -x\n" + "".join(pieces)).model
    except RefugeError as error:
        assert "\n" not in str(error)
    else:
        assert model_from_toml(model_to_toml(model)) == model


def in_xppaut(text, folder):
    (folder / "model.ode").write_text(text)
    subprocess.run(["xppaut", "model.ode", "-silent"], cwd=folder, check=True, capture_output=True, timeout=60)
    return np.loadtxt(folder / "output.dat")[-1]


@pytest.mark.skipif(not shutil.which("xppaut"), reason="XPPAUT is not installed")
@pytest.mark.parametrize(
    "events",
    [
        "global 1 x-1 {x=0.5;y=y+0.2*x}",
        "global -1 {y-0.3} {Y=y+a; x=x*y}\nglobal 1 t-2.5 {x=2*x}",
        "global 0 t {y=0.7}\nglobal 1 x-1 {x=0.4}",
    ],
)
def test_imported_globals_agree_with_xppaut(events, tmp_path):
    text = f"x'=x*(1-.7*y)\ny'=y*(.7*x-1)\npar a=.3\ninit x=.5,y=.5\n{events}\n"
    text += "@ total=9,dt=.0002,nout=500,bound=1e9\ndone\n"
    time, *state = in_xppaut(text, tmp_path)
    assert end_of(api.Scenario.of(model_from_xpp(text)), time) == pytest.approx(state, rel=2e-4)


@pytest.mark.skipif(not shutil.which("xppaut"), reason="XPPAUT is not installed")
@pytest.mark.parametrize("scenario", [PEST, SPRAYED, MIXED])
def test_exported_events_agree_in_xppaut(scenario, tmp_path):
    time, x, y, *_ = in_xppaut(scenario_to_xpp(scenario.with_settings(until=9.5)), tmp_path)
    assert end_of(scenario, time) == pytest.approx([x, y], rel=2e-4)


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
@pytest.mark.parametrize("scenario", [PEST, SPRAYED, MIXED, KICKED_OVER])
def test_exported_events_agree_in_r(scenario, tmp_path):
    (tmp_path / "model.R").write_text(scenario_to_r(scenario.with_settings(until=9.5)))
    printed = subprocess.run(["Rscript", "model.R"], cwd=tmp_path, capture_output=True, text=True, timeout=60)
    assert printed.returncode == 0, printed.stderr
    assert end_of(scenario, 9.5) == pytest.approx(list(map(float, printed.stdout.split()[-2:])), rel=1e-5)
