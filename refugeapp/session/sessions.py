"""The session file: readable JSON with the whole model, every value at full precision, and the layout."""

import json
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from refugeapp.about import VERSION
from refugeapp.data.importing import LATER_GROUPS
from refugeapp.data.observations import Column, Observations, Timing
from refugeapp.errors import RefugeError
from refugeapp.files import MEGABYTE, read_text, write_atomically
from refugeapp.model.files.modelfile import model_from_table, model_to_table
from refugeapp.model.model import Model
from refugeapp.model.scenario import Scenario
from refugeapp.session.figure_tables import figure_from_table, figure_to_table
from refugeapp.session.page import Page
from refugeapp.study.study import MAX_PINS, Study, as_span, is_number

FORMAT = "refuge-session"
FORMAT_VERSION = 2
MAX_FILE = 100 * MEGABYTE
PAGES_OF_FORMAT_1 = {
    "Stability": "Table and phase plane",
    "Thresholds": "One parameter",
    "Map": "Two parameters",
    "Enough?": "How much is enough",
    "Noise": "Risk",
}


@dataclass(frozen=True)
class Layout:
    """`docks` is the window's own record of where the panels stand; without it they are arranged afresh."""

    workspace: str = ""
    panels: tuple[str, ...] = ()
    docks: str = ""


@dataclass(frozen=True)
class Session:
    study: Study
    page: Page | None = None
    layout: Layout = field(default_factory=Layout)


def session_to_table(session: Session) -> dict[str, Any]:
    study, counts = session.study, [session.study.data]

    def further(each: Study) -> dict[str, Any]:
        """Counts that several models share are written once."""
        data = {"as": counts.index(each.data)} if each.data and each.data in counts else _data_table(each.data)
        counts.append(each.data)
        return _study_table(each) | {"data": data}

    def panel(each: Study) -> dict[str, Any]:
        """With what was learnt, since no later release may redraw it otherwise."""
        own = further(each) | {"ranges": dict(each.learnt), "telling": each.telling}
        return own | {"others": [further(other) for other in each.others]}

    return {
        "format": FORMAT,
        "version": FORMAT_VERSION,
        "saved_by": VERSION,
        **_study_table(study),
        "figure": session.page and session.page.to_table(),
        "layout": asdict(session.layout),
        "data": _data_table(study.data),
        "others": [further(each) for each in study.others],
        "figures": [figure_to_table(each, panel) for each in study.figures],
    }


def _study_table(study: Study) -> dict[str, Any]:
    return {
        "model": model_to_table(study.model),
        **_scenario_table(study.scenario),
        "options": dict(study.options),
        "pins": [_scenario_table(pin) for pin in study.pins],
        "preset": study.preset,
    }


def session_to_json(session: Session) -> str:
    text = json.dumps(session_to_table(session), indent=2, ensure_ascii=False, allow_nan=False)
    # A list of numbers reads better on one line. No string has a line break, so none is touched.
    return re.sub(r"\[\n[-+\d.e,nul\s]+\]", lambda found: "[" + " ".join(found[0][1:-1].split()) + "]", text) + "\n"


def _scenario_table(scenario: Scenario) -> dict[str, Any]:
    values = dict(zip(scenario.model.parameter_names, scenario.values, strict=True))
    return {"parameters": values, "initial": scenario.initial, "settings": asdict(scenario.settings)}


def _data_table(data: Observations | None) -> dict[str, Any] | None:
    if not data:
        return None
    series = {
        name: [None if math.isnan(each) else each for each in values.tolist()] for name, values in data.series.items()
    }
    account = {"title": data.title, "origin": data.origin, "notes": data.notes, "sources": data.sources}
    groups = {"groups": data.groups, "group": data.group.tolist()} if data.groups else {}
    return account | {"time": data.time.tolist(), "series": series, "timing": data.timing._asdict()} | groups


def session_from_json(text: str) -> Session:
    def refuse(constant: str) -> None:
        raise RefugeError(f"the session is damaged: it holds {constant}")

    try:
        table = json.loads(
            text,
            parse_constant=refuse,
            parse_float=lambda text: float(text) if math.isfinite(float(text)) else refuse(text),
        )
    except json.JSONDecodeError as error:
        raise RefugeError(
            f"the session is damaged at line {error.lineno}, column {error.colno}: {error.msg.lower()}"
        ) from None
    except (RecursionError, ValueError) as error:
        raise RefugeError(
            str(error) if isinstance(error, RefugeError) else "the session is damaged: it cannot be read"
        ) from None
    return session_from_table(table)


def session_from_table(table: Any) -> Session:
    if not isinstance(table, dict) or table.get("format") != FORMAT:
        raise RefugeError("this is not a Refuge session")
    version = _part(table, "version", int)
    if version > FORMAT_VERSION:
        raise RefugeError(f"this session was saved by a newer Refuge (format {version}); update Refuge to open it")
    studies: list[Study] = []

    def read(each: Any) -> Study:
        studies.append(_study(each, studies))
        return studies[-1]

    def with_others(each: Any) -> Study:
        return replace(read(each), others=tuple(map(read, _part(each, "others", list, []))))

    first = with_others(table)
    figures = tuple(figure_from_table(each, with_others) for each in _part(table, "figures", list, []))
    study, layout = replace(first, figures=figures), _part(table, "layout", dict, {})
    panels = tuple(each for each in _part(layout, "panels", list | tuple, ()) if isinstance(each, str))
    shown = Layout(_part(layout, "workspace", str, ""), panels, _part(layout, "docks", str, ""))
    session = Session(study, _page(_part(table, "figure", dict, {})), shown)
    return _from_format_1(session) if version < 2 else session


def _study(table: Any, earlier: Sequence[Study]) -> Study:
    model, counts = model_from_table(_part(table, "model", dict)), _part(table, "data", dict, {})
    if "as" in counts and _part(counts, "as", int) not in range(len(earlier)):
        raise RefugeError("the session is damaged: a model refers to counts that are not there")
    pins = tuple(_scenario(model, pin) for pin in _part(table, "pins", list, [])[:MAX_PINS])
    data = earlier[counts["as"]].data if "as" in counts else _data(counts)
    study = Study(
        _scenario(model, table), _part(table, "options", dict, {}), pins, data, _part(table, "preset", str, "")
    )
    spans = {name: as_span(each) for name, each in _part(table, "ranges", dict, {}).items()}
    learnt = {name: span for name, span in spans.items() if span and name in model.variable_names}
    telling = tuple(name for name in _part(table, "telling", list, []) if name in model.parameter_names)
    return replace(study, learnt=learnt, telling=telling)


def _from_format_1(session: Session) -> Session:
    """Its tabs are now pages; and its sweeps ran along the first parameters, which is now written down."""
    study, layout = session.study, session.layout
    order = list(dict.fromkeys([*study.model.vary, *study.model.parameter_names]))
    axes = {"vary.parameter": order[0]} if order and not study.model.vary else {}
    if len(order) > 1 and len(study.model.vary) < 2:
        across = study.options.get("plane2.x", order[0])
        axes |= {"plane2.x": order[0], "plane2.y": next(name for name in order if name != across)}
    return Session(
        replace(study, options={**axes, **study.options}),
        session.page,
        replace(layout, workspace=PAGES_OF_FORMAT_1.get(layout.workspace, layout.workspace)),
    )


def _part(table: Any, key: str, kind: Any, default: Any = None) -> Any:
    value = table.get(key) if isinstance(table, Mapping) else None
    if not isinstance(default if value is None else value, kind):
        raise RefugeError(f"the session is damaged: '{key}' is {'missing' if value is None else 'of the wrong kind'}")
    return default if value is None else value


def _scenario(model: Model, table: Any) -> Scenario:
    parameters, initial, settings = (_part(table, key, dict) for key in ("parameters", "initial", "settings"))
    for names, given, formulas in (
        (model.parameter_names, parameters, True),
        (model.variable_names, initial, False),
        (tuple(asdict(model.settings)), settings, False),
    ):
        for name in names:
            value = given.get(name)
            if not (is_number(value) or isinstance(value, float) or (formulas and isinstance(value, str))):
                raise RefugeError(f"the session is damaged: it has no number for {name}")
    run = {name: settings[name] for name in asdict(model.settings)}
    return Scenario.of(model).with_parameters(parameters).with_initial(initial).with_settings(**run)


def _data(table: Mapping[str, Any]) -> Observations | None:
    if not table:
        return None
    series, time = _part(table, "series", dict), _part(table, "time", list)
    columns = {name: [math.nan if each is None else each for each in _part(series, name, list)] for name in series}
    if not all(isinstance(each, float) or is_number(each) for column in (time, *columns.values()) for each in column):
        raise RefugeError("the session is damaged: its data hold something that is not a number")
    notes, sources, groups, group = (_part(table, key, list, []) for key in ("notes", "sources", "groups", "group"))
    are_sources = all(isinstance(each, list) and len(each) == len(Column._fields) for each in sources)
    are_words = are_sources and all(isinstance(each, str) for words in (notes, groups, *sources) for each in words)
    if not (are_words and all(isinstance(each, int) and 0 <= each < len(groups) for each in group)):
        raise RefugeError("the session is damaged: the description of its data cannot be read")
    title, origin = _part(table, "title", str, "data"), _part(table, "origin", str, "")
    # Groups are numbered as they first appear.
    order = np.argsort(group, kind="stable") if len(group) == len(time) else slice(None)
    if any(len(each) != len(time) for each in columns.values()):
        raise RefugeError("each series of counts needs one value for each time")
    series = {name: np.array(each, float)[order] for name, each in columns.items()}
    labels = [groups[each] for each in sorted(group)]
    return Observations.of(
        np.array(time, float)[order],
        series,
        title,
        origin,
        notes,
        labels=labels,
        sources=[Column(*each) for each in sources],
        timing=_timing(table, len(set(labels)) or 1),
    )


def _timing(table: Mapping[str, Any], groups: int) -> Timing:
    """Older sessions have only an origin; and not even that, if some groups began later than others."""
    if not (timing := _part(table, "timing", dict, {})):
        is_lost = any(LATER_GROUPS in each for each in _part(table, "notes", list, []))
        return Timing.of_origin(_part(table, "origin", str, ""), groups)._replace(clock="elapsed" if is_lost else "")
    starts = _part(timing, "starts", list | tuple)
    if not all(map(is_number, starts)):
        raise RefugeError("the session is damaged: its data hold something that is not a number")
    return Timing(tuple(starts), *(_part(timing, key, str, "") for key in Timing._fields[1:]))


def _page(table: Mapping[str, Any]) -> Page | None:
    try:
        return Page.from_table(table) if table else None
    except (AttributeError, TypeError):
        raise RefugeError("the session is damaged: 'figure' is of the wrong kind") from None


def save_session(session: Session, path: Path) -> None:
    write_atomically(path, session_to_json(session))


def read_session(path: Path) -> Session:
    text = read_text(path, MAX_FILE)
    try:
        return session_from_json(text)
    except RefugeError as error:
        raise RefugeError(f"{path.name}: {error}") from None
