"""The formats in which a model can be written."""

from collections.abc import Callable
from pathlib import Path

from refugeapp.errors import RefugeError
from refugeapp.files import write_atomically
from refugeapp.model.files.modelfile import model_to_toml
from refugeapp.model.files.r_export import scenario_to_r
from refugeapp.model.files.xpp_export import scenario_to_xpp
from refugeapp.model.latex import equations_latex
from refugeapp.model.scenario import Scenario

MODEL_FORMATS: dict[str, Callable[[Scenario], str]] = {
    ".toml": lambda scenario: model_to_toml(scenario.as_model()),
    ".ode": scenario_to_xpp,
    ".tex": lambda scenario: equations_latex(scenario.model.equations),
    ".r": scenario_to_r,
}


def write_model(scenario: Scenario, path: Path) -> None:
    if path.suffix.lower() not in MODEL_FORMATS:
        raise RefugeError(f"cannot write a model as '{path.name}': end its name with .toml, .ode, .tex or .R")
    if scenario.model.space and path.suffix.lower() in (".ode", ".r"):
        raise RefugeError("a model in space can be written as .toml or .tex, but not for XPPAUT or R")
    write_atomically(path, MODEL_FORMATS[path.suffix.lower()](scenario))
