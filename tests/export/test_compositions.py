import json
import runpy
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import refugeapp
from refugeapp.cli.main import main
from refugeapp.errors import RefugeError
from refugeapp.export.composition import caption
from refugeapp.export.figure_files import arrangement_of, carrying, python_script
from refugeapp.export.proofs import proof_of
from refugeapp.plots.plot import Curve, Markers
from refugeapp.plots.projection import AXIS_KEY, flattened
from refugeapp.plots.styles import Note, Style
from refugeapp.session.opening import open_source
from refugeapp.session.sessions import Session, save_session, session_from_table, session_to_json
from refugeapp.solvers.monitor import Monitor
from refugeapp.study.figures import Composition
from refugeapp.study.study import Study
from tests.support import shipped, typed

DECAY = Study(typed("x' = -k*x", {"x": 8}, k=1).with_settings(until=4))
STYLE = Style("Title", notes=(Note("arrow", 0, (1, 4), (2, 2), "here", "#112233"),))
STYLE = STYLE.with_axis("y0", log=True, limits=(0.1, 10), ticks=(0.5, 5)).with_line("$x$", width=2, dash="dotted")
PAIR = Composition("Pair").added("series", DECAY).added("series", DECAY.with_choices({"x": 2}))


def arrange(figure):
    return arrangement_of(carrying(figure), Monitor())


def test_like_panels_share_their_scales_unless_told_otherwise():
    def tops(figure):
        return [stack[0].limits()[1][1] for stack in arrange(figure).stacks]

    assert tops(PAIR) == pytest.approx([8.3, 8.3], abs=0.1)
    assert tops(replace(PAIR, shared=False)) == pytest.approx([8.3, 2.1], abs=0.1)
    assert tops(PAIR.changed(1, style=Style().with_axis("y0", limits=(0, 50)))) == pytest.approx([50, 2.1], abs=0.1)


def decays(**start):
    """Along a straight line to the origin."""
    model = typed("u' = -u\nv' = -v\nw' = -w", {"u": 8, "v": 8, "w": 8} | start).with_settings(until=4)
    return Study(model, {"phase.equilibria": False, "phase.transient": True})


def line_in(plot):
    [line] = (each for each in plot.layers if isinstance(each, Curve) and each.arrows)
    return np.column_stack([line.x, line.y])


def test_3d_panels_share_their_box_so_that_a_state_has_one_place_in_both():
    pair = Composition("Pair").added("phase", decays()).added("phase", decays(u=8 / np.e, v=8 / np.e, w=8 / np.e))
    [first], [second] = arrange(pair).stacks
    begin, end = line_in(first)[[0, -1]]
    share_after_one_unit = (1 - np.exp(-1)) / (1 - np.exp(-4))
    assert line_in(second)[0] == pytest.approx(begin + share_after_one_unit * (end - begin), abs=1e-5)
    [first], [second] = arrange(replace(pair, shared=False)).stacks
    assert line_in(second)[0] == pytest.approx(line_in(first)[0])


def test_the_axes_of_a_3d_panel_take_limits_ticks_and_logarithms():
    style = Style().with_axis("z0", label="Height", limits=(1, 4), ticks=(1, 2.5), log=True)
    [plot] = arrange(Composition("One").added("phase", decays()).changed(1, style=style)).stacks[0]
    assert [each.text for each in plot.layers if each.key.startswith(f"{AXIS_KEY}z")] == ["1", "2.5", "Height"]
    [solid] = (each for each in plot.solid.layers if isinstance(each, Curve))
    assert solid.z == pytest.approx(np.log10(solid.x))
    ends = np.array([4.0, 1.0])
    expected = flattened(replace(plot.solid, layers=[Curve(ends, ends, arrows=1, z=np.log10(ends))]))
    inside = line_in(plot)[np.isfinite(line_in(plot)).all(axis=1)]
    assert inside[[0, -1]] == pytest.approx(line_in(expected), abs=1e-3)


def test_a_caption_writes_a_derived_value_in_the_symbols_of_the_others():
    model = typed("x' = -(alpha1 + k)*x", {"x": 8}, alpha1=1, k=1).with_parameters({"k": "1e-3*alpha1"})
    assert "α₁ = 1, k = 1e-3·α₁." in caption(arrange(Composition("One").added("series", Study(model))))


def test_a_note_stays_on_its_data_when_an_axis_becomes_logarithmic():
    point = Note("point", 0, (2, 8 * np.exp(-2)), (0, 0))
    [plot] = arrange(PAIR.changed(1, style=replace(STYLE, notes=(point,)))).stacks[0]
    [curve], [dot] = ([each for each in plot.layers if isinstance(each, kind)] for kind in (Curve, Markers))
    assert np.interp(dot.x, curve.x, curve.y) == pytest.approx(dot.y, abs=1e-6) == np.log10(8) - 2 / np.log(10)
    assert (curve.width, curve.dash, plot.y.limits) == (2, "dotted", (-1, 1))


def test_a_caption_gives_shared_values_once_and_differing_ones_by_panel():
    assert caption(arrange(PAIR)).endswith(
        "(a) Time series; x(0) = 8. (b) Time series; x(0) = 2. Parameters, unless varied: k = 1."
    )


def test_a_caption_explains_only_the_thresholds_in_sight():
    whole = Composition("One").added("thresholds", Study(shipped("rosenzweig-macarthur"), {"thresholds.cycles": False}))
    hopf = next(each for each in arrange(whole).stacks[0][0].layers if getattr(each, "meaning", "") == "Hopf")
    near = whole.changed(1, style=Style().with_axis("x0", limits=(0, hopf.x + 0.01)))
    assert "T, transcritical" in caption(arrange(whole))
    assert "H, Hopf" in caption(arrange(near)) and "transcritical" not in caption(arrange(near))


def test_an_inset_moves_with_its_host_and_is_freed_with_it():
    figure = PAIR.added("phase", DECAY).with_inset(2, True).moved(1, None)
    assert [(each.number, bool(each.place.inset)) for each in figure.parts] == [(3, False), (1, False), (2, True)]
    assert not any(each.place.inset for each in figure.removed(1).parts)
    with pytest.raises(RefugeError, match="another panel"):
        PAIR.removed(2).with_inset(1, True)


@pytest.mark.parametrize("suffix", ["pdf", "svg", "png"])
def test_a_named_figure_comes_back_from_its_file_without_the_rest_of_the_session(tmp_path, suffix):
    figure = replace(PAIR.changed(1, style=STYLE), name="Second")
    session = Session(Study(shipped("ricker"), figures=(PAIR, figure)))
    save_session(session, tmp_path / "work.json")
    assert main(["figure", str(tmp_path / "work.json"), "--name", "Second", "-o", str(tmp_path / f"a.{suffix}")]) == 0
    opened = open_source(tmp_path / f"a.{suffix}")
    assert opened.study == replace(DECAY, figures=(figure,)) and opened.layout.workspace == "Figures"
    refugeapp.figure(tmp_path / f"a.{suffix}", tmp_path / f"b.{suffix}")
    assert (tmp_path / f"a.{suffix}").read_bytes() == (tmp_path / f"b.{suffix}").read_bytes()
    with pytest.raises(RefugeError, match="choose from Pair, Second"):
        refugeapp.figure(tmp_path / "work.json", tmp_path / "c.pdf", "Third")


def test_the_script_of_a_figure_draws_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "script.py").write_text(python_script(carrying(PAIR.changed(1, style=STYLE))), "utf-8")
    runpy.run_path("script.py")
    assert open_source("figure.pdf").study.figures[0].parts[0].style == STYLE


def places_in(table):
    for key in table if isinstance(table, dict) else range(len(table)):
        if key not in ("model", "settings", "parameters", "initial"):
            yield table, key
            yield from places_in(table[key]) if isinstance(table[key], dict | list) else ()


@settings(max_examples=120, derandomize=True, deadline=None)
@given(
    st.integers(0, 10_000), st.sampled_from([None, True, -1, 0, 1.5, 99, 1e300, "", "x", [], [1, 1], [0, 0, 1, 1], {}])
)
def test_a_damaged_figure_is_refused_or_drawn(place, value):
    table = json.loads(session_to_json(carrying(PAIR.changed(1, style=STYLE).with_inset(2, True))))
    holder, key = (places := list(places_in(table["figures"])))[place % len(places)]
    holder[key] = value
    try:
        [figure] = session_from_table(table).study.figures
        assert not figure.parts or proof_of(arrange(figure), 100, 100).pixels.size
    except RefugeError as error:
        assert len(str(error).split()) > 3
