import re
import shutil
import subprocess
import zipfile
from dataclasses import replace

import docx
import pytest

from refugeapp.export.report.contents import contents
from refugeapp.export.report.writing import write_report
from refugeapp.model.scenario import Scenario
from refugeapp.plots.document import Heading, Line, Paragraph, Picture
from refugeapp.session.opening import open_source
from refugeapp.session.sessions import Session
from refugeapp.solvers.monitor import Monitor
from refugeapp.study.study import Study
from tests.support import FIXTURES, typed

AWKWARD = r"50% of <b>β</b> \input{x} & $_# 鹿"


def formulas_in(blocks):
    for block in blocks:
        if isinstance(block, Paragraph):
            yield from (part for part in block.parts if not isinstance(part, str))
        elif isinstance(block, Line):
            yield block.formula


def awkward_session():
    model = typed("x' = r*x*(1 - x/K) - abs(x - 9)*α_1*x", r=1, K=2, α_1=0.01).model
    parameters = tuple(replace(each, about=f"[{AWKWARD}\x07") for each in model.parameters)
    return Session(Study(Scenario.of(replace(model, name=AWKWARD, parameters=parameters))))


def headings(blocks, level):
    return [each.text for each in blocks if isinstance(each, Heading) and each.level == level]


def test_it_reads_in_a_papers_order_and_has_what_the_user_made():
    session = open_source(FIXTURES / "session-format-1.json")
    study = replace(session.study, pins=()).with_options({"regimes.cells": 8, "fit.free": {"K": None}})
    blocks = contents(replace(session, study=study), Monitor())
    assert headings(blocks, 2) == [
        "The model",
        "Scaling",
        "Positivity and bounds",
        "Equilibria and their stability",
        "Thresholds",
        "Numerical results",
        "Methods",
        "References",
    ]
    assert {"Regime map", "Fit to data"} <= set(headings(blocks, 3)) and "Chaos control" not in headings(blocks, 3)
    captions = [each.caption for each in blocks if isinstance(each, Picture)]
    assert [each.split(".")[0] for each in captions] == [f"Figure {number + 1}" for number in range(len(captions))]


def test_word_gets_equations_of_its_own(tmp_path):
    write_report(awkward_session(), tmp_path / "a.docx", Monitor())
    assert docx.Document(tmp_path / "a.docx").paragraphs[0].text == AWKWARD
    body = zipfile.ZipFile(tmp_path / "a.docx").read("word/document.xml").decode()
    assert (
        body.count("<m:oMath") == len([*formulas_in(contents(awkward_session(), Monitor()))])
        and "<m:f>" in body
        and "\\frac" not in body
    )


def test_latex_is_plain_and_has_its_figures(tmp_path):
    write_report(awkward_session(), tmp_path / "my β report.tex", Monitor())
    text = (tmp_path / "my β report.tex").read_text("ascii")
    figures = re.findall(r"\\includegraphics\{(.*)\}", text)
    assert figures and all((tmp_path / each).read_bytes().startswith(b"%PDF") for each in figures)
    assert r"\input" not in text
    if shutil.which("pdflatex"):
        words = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "my β report.tex"]
        done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True, errors="replace")
        assert done.returncode == 0, done.stdout[-600:]


def test_html_keeps_words_as_words(tmp_path):
    write_report(awkward_session(), tmp_path / "a.html", Monitor())
    text = (tmp_path / "a.html").read_text("utf-8")
    assert "<b>β" not in text and "&lt;b&gt;β" in text and "<mfrac>" in text


def test_another_kind_of_file_is_refused(tmp_path):
    with pytest.raises(ValueError, match=r"\.docx"):
        write_report(awkward_session(), tmp_path / "a.odt", Monitor())
