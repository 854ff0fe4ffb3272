"""The parts of the public API that deal with files, or choose between analyses."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from refugeapp.analysis.common.batch import Vary
from refugeapp.analysis.motion import trajectory
from refugeapp.analysis.space.film import ends_in_space, simulate_in_space
from refugeapp.export.figure_files import chosen, write_figure
from refugeapp.model.scenario import Scenario
from refugeapp.session.opening import open_source
from refugeapp.session.sessions import session_from_table
from refugeapp.solvers.monitor import Monitor

Location = str | os.PathLike[str]


def load(source: Location) -> Scenario:
    """A built-in model by name, a .toml or .ode model, or the scenario of a session or an exported figure."""
    return open_source(source).study.scenario


def simulate(
    scenario: Scenario, until: float | None = None, samples: int | None = None, *, monitor: Monitor | None = None
) -> trajectory.Trajectory:
    """Run to time `until`, and give `samples` evenly spaced states; or, without `samples`, enough for drawing.

    In a habitat, the states are means over it, and the result also has the last `fields` and their `grid`.
    """
    run = simulate_in_space if scenario.model.space else trajectory.simulate
    return run(scenario, until, samples, monitor=monitor)


def end_states(
    scenario: Scenario, vary: Vary, until: float | None = None, *, monitor: Monitor | None = None
) -> trajectory.Ends:
    """Take one run for each value of a parameter all the way to time `until`. In a habitat, give the means."""
    run = ends_in_space if scenario.model.space else trajectory.end_states
    return run(scenario, vary, until, monitor=monitor)


def figure(session: Location | Mapping[str, Any], path: Location, name: str | None = None) -> None:
    """Draw a session's figure as PDF, SVG, EPS, PNG or TIFF. `session` is a file, or a session file's contents.

    `name` is one of its named figures.
    """
    opened = (
        session_from_table(json.loads(json.dumps(session))) if isinstance(session, Mapping) else open_source(session)
    )
    write_figure(chosen(opened, name), Path(path), Monitor())
