import base64
import csv
import io
import re
import zlib
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image
from pypdf import PdfReader
from scipy import ndimage

from refugeapp.catalogue import VIEWS
from refugeapp.data.observations import Observations
from refugeapp.export.composition import arranged_page, stacks_of
from refugeapp.export.drawing import render
from refugeapp.export.figure_files import arrangement_of, figure_bytes
from refugeapp.export.postscript import compressed
from refugeapp.export.report.writing import write_report
from refugeapp.model.files.modelfile import model_from_table
from refugeapp.model.scenario import Scenario
from refugeapp.plots.plot import Axis, Curve, Markers, Plot, Table
from refugeapp.plots.scales import log_ticks
from refugeapp.plots.tables import to_csv
from refugeapp.session.page import Page, Wording
from refugeapp.session.sessions import Session
from refugeapp.solvers.monitor import Monitor
from refugeapp.study.study import Study
from refugeapp.views.view import computed, drawn
from tests.support import shipped, typed

SVG = "{http://www.w3.org/2000/svg}"
HOSTILE = r"<script>a & $\frac{b$ _c"
DEEP_CYCLE = "N' = 0.8*N*(1 - N/15) - 2.5*N*P/(N + 1)\nP' = 1.25*N*P/(N + 1) - 0.4*P"


def exported(study, page, kind):
    return figure_bytes(Session(study, page), kind, arrangement_of(Session(study, page), Monitor()))


def svg_texts(content):
    return ["".join(each.itertext()) for each in ElementTree.fromstring(content).iter(f"{SVG}text")]


def late_times():
    time = 1e7 + 10 * np.arange(12)
    return Plot(Axis("Time"), Axis("N"), [Curve(time, np.sin(time), "#0000ff")])


def deep_cycle():
    study = Study(typed(DEEP_CYCLE, {"N": 1, "P": 1}).with_settings(until=300), {"phase.log": True})
    page = Page(("phase",))
    [[plot]] = arrangement_of(Session(study, page), Monitor()).stacks
    curve = max((each for each in plot.layers if isinstance(each, Curve)), key=lambda each: len(each.x))
    assert plot.x.log and np.nanmin(curve.x) == pytest.approx(np.log10(2.886e-16), abs=0.01)
    return replace(plot, layers=[Curve(curve.x, curve.y, "#0000ff")])


def on_paper(plot, kind):
    """The corners of the blue line and the centres of the red markers, in the file's own units."""
    content = render([[plot]], Page(dpi=300), kind)
    if kind == "svg":
        tree = ElementTree.fromstring(content)
        [path] = [each for each in tree.iter(f"{SVG}path") if "#0000ff" in each.get("style", "")]
        dots = [each for each in tree.iter(f"{SVG}use") if "#ff0000" in each.get("style", "")]
        line = np.array(re.findall(r"[-\d.]+", path.get("d")), dtype=float).reshape(-1, 2)
        return line, np.array([[float(each.get("x")), float(each.get("y"))] for each in dots])
    line, dots, stroke = [], [], []

    def follow(operator, operands, matrix, _):
        if operator in (b"RG", b"G"):
            stroke[:] = map(float, operands)
        elif operator in (b"m", b"l") and stroke == [0, 0, 1]:
            line.append(list(map(float, operands)))
        elif operator == b"Do" and stroke == [1, 0, 0]:
            dots.append(matrix[4:])

    PdfReader(io.BytesIO(content)).pages[0].extract_text(visitor_operand_before=follow)
    return np.array(line), np.array(dots)


def marked(plot):
    [curve] = plot.layers
    every = len(curve.x) // 10
    return replace(plot, layers=[curve, Markers(curve.x[::every], curve.y[::every], "#ff0000", size=3)])


@pytest.mark.parametrize("kind", ["svg", "pdf"])
@pytest.mark.parametrize("make", [late_times, deep_cycle])
def test_markers_sit_on_their_curves_in_vector_files(make, kind):
    plot = marked(make())
    line, dots = on_paper(plot, kind)
    assert len(dots) == len(plot.layers[1].x) and np.ptp(dots, axis=0).min() > 50
    start, step = line[:-1], np.diff(line, axis=0)
    for dot in dots:
        along = np.clip(((dot - start) * step).sum(axis=1) / np.maximum((step**2).sum(axis=1), 1e-12), 0, 1)
        assert np.hypot(*(start + along[:, None] * step - dot).T).min() < 0.2


@pytest.mark.parametrize("make", [late_times, deep_cycle])
def test_markers_sit_on_their_curves_in_a_picture(make):

    plot = marked(make())
    line, dots = (
        np.array(Image.open(io.BytesIO(render([[replace(plot.within(*plot.limits()), layers=[each])]], Page(), "png"))))
        for each in plot.layers
    )
    blobs, count = ndimage.label((dots[..., 0] > 200) & (dots[..., 1] < 50))
    assert count > 5
    for centre in np.round(ndimage.center_of_mass(blobs > 0, blobs, range(1, count + 1))).astype(int):
        assert line[*centre, 0] < 50 and line[*centre, 2] > 200


def test_the_export_shows_what_the_panel_shows_and_leaves_it_alone():
    counts = Observations.of([0, 50, 100], {"u": [0.5, 0.6, 0.7]}, "counts", "")
    options = {"phase.angles": [10, 40], "series.log": True, "series.limits": {"x": [20, 90]}}
    study, page = Study(shipped("food-chain"), options, data=counts), Page(("phase", "series"), width=178, grey=True)
    results = {key: computed(VIEWS[key], study, Monitor()) for key in page.panels}
    before = [drawn(VIEWS[key], study, results[key]).plots[0] for key in page.panels]
    copies = [[each.y.copy() for each in plot.layers if isinstance(each, Curve)] for plot in before]
    cells = arranged_page(study, page, [stacks_of(key, study, results[key]) for key in page.panels]).stacks
    render(cells, page, "pdf")
    assert cells[1][0].x.limits == (20, 90) and cells[1][0].y.log
    for plots in (before, [stack[0] for stack in cells]):
        np.testing.assert_equal([[each.y for each in p.layers if isinstance(each, Curve)] for p in plots], copies)


@pytest.mark.parametrize("kind", ["pdf", "svg", "eps"])
@pytest.mark.parametrize("name", ["food-chain", "discrete-refuge"])
def test_a_bifurcation_diagram_is_small_and_has_real_text(name, kind):
    page = Page(("bifurcation",), wording={"bifurcation": Wording(x_label="Shelter")})
    content = exported(Study(shipped(name)), page, kind)
    assert len(content) < 2_000_000
    if kind == "pdf":
        assert "Shelter" in PdfReader(io.BytesIO(content)).pages[0].extract_text()
    else:
        assert "Shelter" in svg_texts(content) if kind == "svg" else b"/FontType 42" in content


@pytest.mark.parametrize("kind", ["png", "tiff"])
def test_a_picture_has_its_resolution(kind):
    content = exported(Study(shipped("ricker")), Page(("series",), width=127, height=50.8, dpi=200), kind)
    with Image.open(io.BytesIO(content)) as picture:
        assert picture.size == (1000, 400) and picture.info["dpi"] == pytest.approx((200, 200), abs=0.1)


def test_users_words_stay_words(tmp_path):
    table = {"name": HOSTILE, "equations": "x' = -x", "initial": {"x": {"value": 1, "about": HOSTILE}}}
    study = Study(Scenario.of(model_from_table(table)))
    page = Page(("series",), wording={"series": Wording(x_label=HOSTILE)})
    assert HOSTILE in svg_texts(exported(study, page, "svg"))
    write_report(Session(study), tmp_path / "report.html", Monitor())
    assert "<script" not in (tmp_path / "report.html").read_text("utf-8")
    rows = list(csv.reader(io.StringIO(to_csv(Table(["=1+1", 'a,"b"\nc'], [["@x", -1.5]])))))
    assert rows == [["'=1+1", 'a,"b"\nc'], ["'@x", "-1.5"]]


def test_compressing_an_eps_file_keeps_its_pixels():
    pixels = np.random.default_rng(0).bytes(300)
    head = (
        b"/DataString 10 string def\n10 10 8 [ 10 0 0 -10 0 10 ]\n{\ncurrentfile DataString readhexstring pop\n} bind "
    )
    eps = compressed(head + b"false 3 colorimage\n" + pixels.hex("\n", -64).encode() + b"\ngrestore")
    assert zlib.decompress(base64.a85decode(eps.partition(b"exec\n")[2].partition(b"~>")[0])) == pixels


def test_logarithmic_ticks_take_numpy_numbers():
    assert [text for _, text in log_ticks(*np.array([-1.0, 0.0])) if text] == ["0.1", "0.2", "0.5", "1"]
