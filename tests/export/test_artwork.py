import io
import itertools
import re
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pypdf import PdfReader

from refugeapp.export.artwork import fonts
from refugeapp.export.artwork.grey import in_grey
from refugeapp.export.artwork.labels import Lettering
from refugeapp.export.drawing import preview, render
from refugeapp.plots.plot import Axis, Cloud, Curve, Markers, Plot, Raster, Text, legend_entries
from refugeapp.plots.scales import ticks_of
from refugeapp.plots.sheet import POINTS_PER_MM, Format, Place
from refugeapp.plots.symbols import with_italics

SVG = "{http://www.w3.org/2000/svg}"
X = np.linspace(0, 1, 50)
WIDE = Format(width=178, height=140)


def plot(label="y", size=1.0, legend="", layers=()):
    return Plot(Axis("x"), Axis(label), [Curve(X, size * X**2, "#0072b2", legend), *layers])


def svg_texts(stacks):
    texts = ElementTree.fromstring(render(stacks, Format(), "svg")).iter(f"{SVG}text")
    return ["".join(each.itertext()).strip() for each in texts]


def test_a_formula_is_typeset_and_the_words_around_it_stay_whole():
    texts = svg_texts([[plot("Biomass (g m$^{-2}$)")]])
    assert "Biomass (g m" in texts and "−2" in [re.sub(r"\s", "", each) for each in texts]
    assert not any("$" in each for each in texts)


@pytest.mark.parametrize(
    "label", [r"$\frac{a$", r"$\input{x}$", "$5 or $6", r"$\hspace{1e9}x$", "$" + "{" * 90 + "}" * 90 + "$"]
)
def test_a_faulty_formula_stays_as_typed(label):
    assert label in svg_texts([[plot(label)]])


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.text(r"$\{}^_ a1α⁻²₁%&<" + "\n\x00兔", max_size=16))
def test_any_label_can_be_drawn(label):
    assert svg_texts([[replace(plot(label, legend=label), title=label)]])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Prey refuge, m₁", "Prey refuge, $m_{1}$"),
        ("prey (m = 0.3, N(0) = 2)", "prey ($m$ = 0.3, $N$(0) = 2)"),
        ("Prey (g m⁻²), N", "Prey (g m⁻²), $N$"),
        ("threshold of a cycle, a", "threshold of a cycle, $a$"),
        ("hares per m, K_max", r"hares per m, $K_{\mathrm{max}}$"),
        ("CO₂ in g m$^{-2}$", "CO₂ in g m$^{-2}$"),
    ],
)
def test_symbols_are_italic_and_units_and_words_are_not(text, expected):
    assert with_italics(text, {"m", "m₁", "N", "a", "K_max"}) == expected


@pytest.mark.parametrize(("font", "metrics"), [("sans", "Helvetica"), ("serif", "Times-Roman")])
def test_the_shipped_fonts_have_the_widths_of_arial_and_times(font, metrics):
    table = (Path(matplotlib.get_data_path()) / "fonts" / "pdfcorefonts" / f"{metrics}.afm").read_text()
    widths = {chr(int(code)): int(width) for code, width in re.findall(r"^C (\d+) ; WX (\d+)", table, re.M)}
    text = "Mean density in 2048 ponds (log scale)"
    with matplotlib.rc_context(fonts.settings(font)):
        assert Lettering(font, 1000).label(text).width == pytest.approx(sum(map(widths.get, text)), rel=0.005)


@pytest.mark.parametrize(
    ("font", "embedded"), [("sans", "Arimo"), ("DejaVu Serif", "DejaVuSerif"), ("No such", "Arimo")]
)
def test_a_pdf_embeds_its_font_and_an_italic(font, embedded):
    page = PdfReader(io.BytesIO(render([[plot("Prey, $N$")]], Format(font=font), "pdf"))).pages[0]
    names = [each.get_object()["/BaseFont"] for each in page["/Resources"]["/Font"].values()]
    assert all(embedded in each for each in names) and sum("Italic" in each for each in names) == 1


def test_rows_and_columns_align_whatever_their_labels():
    stacks = [[plot(legend="one")], [plot(size=1e5)], [plot("a long label\nin two lines", 1e-4)], [plot(), plot()]]
    a, b, c, d = (each.inner for each in preview(stacks, WIDE, [], 50)[1])
    assert (a.top, a.bottom, c.top, c.bottom) == (b.top, b.bottom, d.top, d.bottom)
    assert (a.left, a.right, b.left, b.right) == (c.left, c.right, d.left, d.right)
    assert (a.width, a.height) == pytest.approx((d.width, d.height))


def test_a_panel_spans_cells_and_an_inset_lies_in_its_host():
    places = [Place(columns=2), Place(inset=(0.5, 0.5, 0.4, 0.4)), Place(), Place()]
    wide, inset, left, right = (each.inner for each in preview([[plot()]] * 4, WIDE, places, 50)[1])
    assert (wide.left, wide.right) == (left.left, right.right) and left.top < wide.bottom
    assert wide.holds(inset.left, inset.bottom) and wide.holds(inset.right, inset.top)


@pytest.mark.parametrize("legend", ["above", "beside", "upper left"])
def test_nothing_touches_the_edge_of_the_sheet(legend):
    many = [Curve(X, -123456 * X * each, label=f"a species with a long name, {each}") for each in range(9)]
    pixels, _ = preview([[plot(layers=many)]], Format(), [Place(legend=legend)], 200)
    assert all(edge.min() == 255 for edge in (pixels[0], pixels[-1], pixels[:, 0], pixels[:, -1]))


def test_labels_of_close_thresholds_do_not_collide():
    crowd = [Text(0.5 + 0.002 * each, 0.5, "PD", meaning="period doubling", key=str(each)) for each in range(8)]
    [placed] = preview([[plot(layers=crowd)]], Format(), [], 50)[1]
    boxes = placed.frames[0].texts.values()
    assert len(boxes) == 8 and not any(one.meets(other) for one, other in itertools.combinations(boxes, 2))


def test_a_legend_holds_only_what_can_be_seen():
    halves = Raster(np.array([[0, 1]], np.uint8), (0, 4), (0, 1), [("near", "#ff0000"), ("far", "#00ff00")])
    layers = [
        halves,
        Markers(X[:1] + 3, X[:1], label="outside"),
        Cloud(X, X, label="covered"),
        Cloud(X, X / 2, label="dots"),
    ]
    shown = Plot(Axis(limits=(0, 1)), Axis(limits=(0, 1)), [*layers, Curve(X, X, label="line")])
    assert [each.label for each in legend_entries([shown], visible_only=True)] == ["near", "dots", "line"]


def test_an_arrow_points_the_way_of_its_orbit():
    orbit = Curve(X, 0 * X, "#0000ff", arrows=(0.5,))
    pixels, [placed] = preview([[Plot(Axis(limits=(0, 1)), Axis(limits=(-1, 1)), [orbit])]], Format(), [], 600)
    thickness = ((pixels[..., 0] < 50) & (pixels[..., 2] > 200)).sum(axis=0)
    head = np.flatnonzero(thickness > 1.3 * np.median(thickness[thickness > 0]))
    middle = placed.frames[0].on_sheet(0.5, 0)[0] * pixels.shape[1] / (85 * POINTS_PER_MM)
    assert head[0] < middle < head[-1] and thickness.argmax() < head.mean()


def test_eleven_regions_differ_in_grey_and_keep_their_look_between_maps():
    classes = [(f"regime {each}", "#336699") for each in range(11)]
    maps = [Raster(np.arange(len(own), dtype=np.uint8)[None], (0, 1), (0, 1), own) for own in (classes, classes[5:])]
    stacks = [[Plot(Axis(limits=(0, 1)), Axis(limits=(0, 1)), [each])] for each in maps]
    all_fills, some = ([(each.colour, each.hatch) for each in legend_entries(stack)] for stack in in_grey(stacks))
    assert len(set(all_fills)) == 11 and some == all_fills[5:]
    assert render(stacks, replace(WIDE, grey=True), "svg").count(b"<pattern") >= 7


def test_stacked_plots_keep_their_lines_apart_in_a_grey_legend():
    lines = {"prey": "#009e73", "predator": "#0072b2", "top predator": "#d55e00"}
    stack = [Plot(Axis("t"), Axis(name), [Curve(X, X, colour, name)]) for name, colour in lines.items()]
    entries = legend_entries(in_grey([stack])[0])
    assert [each.label for each in entries] == list(lines) and len({each.dash for each in entries}) == 3


@pytest.mark.parametrize(
    ("origin", "until", "expected"),
    [
        ("1845", 90, {5: "1850", 55: "1900"}),
        ("2020-02-10, counted in days", 400, {51: "Apr 2020", 326: "Jan 2021"}),
        ("2021-12-30, counted in weeks", 4, {1: "6 Jan"}),
    ],
)
def test_a_time_axis_shows_years_and_dates(origin, until, expected):
    assert expected.items() <= dict(ticks_of(Axis(origin=origin), 0, until, 8 if origin == "1845" else 5)).items()
