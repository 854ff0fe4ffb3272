import re
import shlex
import textwrap
from pathlib import Path

import pytest

import refugeapp
from refugeapp.cli.arguments import COMMANDS, parse
from refugeapp.model.files.modelfile import model_from_toml

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def example(page, first_words):
    text = (ROOT / "docs" / page).read_text("utf-8")
    return textwrap.dedent(re.search(rf"^    {first_words}.*\n(    .*\n|\n)*", text, re.MULTILINE)[0])


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)]+)\)", page.read_text("utf-8"))
    assert [each for each in targets if not (page.parent / each.partition("#")[0]).exists()] == []


def test_every_command_and_public_name_is_listed():
    text = (ROOT / "docs" / "scripting.md").read_text("utf-8")
    assert [name for name in [*COMMANDS, *refugeapp.__all__] if f"`{name}`" not in text] == ["__version__"]


def test_the_examples_work(capsys):
    assert model_from_toml(example("models.md", "name =")).kind == "delay"
    assert model_from_toml(example("space.md", "equations =")).space.zones
    lines = example("scripting.md", "refuge classify").strip().splitlines()
    assert [parse(shlex.split(line)[1:]).command for line in lines] == ["classify", "sweep", "branches"]
    exec(example("scripting.md", "import refugeapp"))
    assert "hopf 0.82108" in capsys.readouterr().out
