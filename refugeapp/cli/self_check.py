"""Exercises everything that an installation could lack: compilers, libraries, fonts and resources."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import refugeapp as api
from refugeapp.about import shipped
from refugeapp.analysis.space.turing_region import TURING, turing_region
from refugeapp.export.animation import write_animation
from refugeapp.export.figure_files import write_figure
from refugeapp.export.report.writing import write_report
from refugeapp.export.typeset import equation_svgs
from refugeapp.model.pasted.reading import translate
from refugeapp.papers.catalogue import presets
from refugeapp.papers.claims import check
from refugeapp.session.embedded import CARRIERS
from refugeapp.session.opening import open_source
from refugeapp.session.page import Page
from refugeapp.session.sessions import Session, save_session
from refugeapp.solvers.monitor import Monitor
from refugeapp.study.study import Study


class SelfTestError(Exception):
    pass


def _expect(what: str, worked: object) -> str:
    if not worked:
        raise SelfTestError(f"this did not work: {what}")
    return what


def run(folder: Path, monitor: Monitor) -> Iterator[str]:
    yield from _solving(folder)
    yield from _managing()
    yield from _in_space(folder, monitor)
    yield from _files(folder, monitor)
    yield _expect("check a paper's figure", check(presets()["discrete-refuge/fig1b"], monitor=monitor).agrees)
    yield _expect("typeset equations", "<path" in equation_svgs(api.load("food-chain").model.equations)[0])
    yield _expect("derive formulas", api.formulas(api.load("ricker"), "r").thresholds[-1]["value"] == "2")
    yield _expect("read a pasted model", translate("dx/dt = rx").text == "dx/dt = r*x\n")
    for suffix in (".docx", ".tex"):
        write_report(open_source("ricker"), folder / f"report{suffix}", monitor)
        yield _expect(f"write a report as {suffix}", (folder / f"report{suffix}").stat().st_size > 2000)
    yield _expect("find the help", (shipped("docs") / "tutorial.md").is_file())


def _solving(folder: Path) -> Iterator[str]:
    import openpyxl

    (folder / "own.toml").write_text('equations = "dx/dt = r*x*(1 - x)"\n[parameters]\nr = 1\n[initial]\nx = 0.1\n')
    own = api.load(folder / "own.toml")
    exact = 1 / (1 + 9 * np.exp(-0.7 * np.arange(8)))
    yield _expect(
        "compile and solve a new model",
        np.allclose(api.simulate(own.with_parameters({"r": 0.7}), 7, 8).series["x"], exact, 1e-7),
    )
    stiff = api.simulate(own.with_parameters({"r": 1e6}), 100, 2)
    yield _expect("solve a stiff model", stiff.stiff and math.isclose(stiff.series["x"][-1], 1, rel_tol=1e-6))
    [flip] = api.branches(api.load("ricker"), api.Vary("r", 1, 2.4)).points
    yield _expect("locate a threshold", math.isclose(flip.value, 2, rel_tol=1e-8))
    book = openpyxl.Workbook()
    for row in [("t", "x"), *enumerate(exact.tolist())]:
        book.active.append(row)
    book.save(folder / "counts.xlsx")
    fitted = api.fit(own, api.read_data(folder / "counts.xlsx", own), ["r"])
    yield _expect("read a workbook and fit it", math.isclose(fitted.estimates["r"], 0.7, rel_tol=1e-5))


def _managing() -> Iterator[str]:
    spread = api.uncertainty(api.load("hutchinson").with_parameters({"tau": 0.5}), [api.Vary("K", 1, 2)], 64)
    yield _expect("sample uncertain values", np.allclose(spread.sobol_total[0], 1, atol=0.2))


def _in_space(folder: Path, monitor: Monitor) -> Iterator[str]:
    spots, coast = api.load("turing-spots"), api.load("marine-reserve")
    yield _expect("solve in waves", api.simulate(spots, 1).fields["u"].ndim == 2)  # type: ignore[attr-defined]
    region = turing_region(spots, api.Vary("m", 0, 0.5), api.Vary("d", 1, 200), monitor=monitor)
    yield _expect("map a Turing region", TURING in region.cells)
    least = api.reserve(coast, api.Vary("w", 5, 10, 2)).least or 0.0
    yield _expect("size a reserve", math.isclose(least, 10 * math.atan(math.sqrt(1.25)), rel_tol=1e-4))
    write_animation(Study(coast), folder / "film.gif", monitor, most_frames=3)
    yield _expect("export a film", (folder / "film.gif").stat().st_size > 2000)


def _files(folder: Path, monitor: Monitor) -> Iterator[str]:
    session = Session(
        Study(api.load("rosenzweig-macarthur").with_parameters({"m": 1 / 3})), Page(("plane", "series"), dpi=100)
    )
    save_session(session, folder / "session.json")
    yield _expect("save and reopen a session", open_source(folder / "session.json") == session)
    for suffix in (".pdf", ".svg", ".png", ".eps", ".tiff"):
        path = folder / f"figure{suffix}"
        write_figure(session, path, monitor)
        yield _expect(
            f"export {suffix}", path.stat().st_size > 2000 and (suffix not in CARRIERS or open_source(path) == session)
        )
