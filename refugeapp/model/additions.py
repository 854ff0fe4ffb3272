"""Seasons, measured series and the usual events, added to a model without any syntax."""

import itertools
import re
from dataclasses import replace

import numpy as np

from refugeapp.errors import RefugeError
from refugeapp.model import calculus
from refugeapp.model import expr as ex
from refugeapp.model.editing import SHARES, instants, revised
from refugeapp.model.equations import RESERVED, parse_equations
from refugeapp.model.grammar import NAME, plain_name
from refugeapp.model.model import Model, Parameter
from refugeapp.model.printing import to_text
from refugeapp.model.series import Series
from refugeapp.model.starting import with_start
from refugeapp.model.statements import without_comments
from refugeapp.words import exact

SEASON_STRENGTH = 0.2
# Times that begin this late are calendar years, or some other count from an arbitrary zero.
ARBITRARY = 1000
EVENT_KINDS = {
    "cull": "A cull",
    "release": "A release",
    "spray": "Spraying at a threshold",
    "floor": "Extinction below a floor",
}


def fresh(model: Model, stem: str) -> str:
    taken = {
        *RESERVED,
        *model.parameter_names,
        *model.wiener,
        *model.coordinates,
        *(each.name for each in model.equations.statements),
        *(each.name for each in model.series),
    }
    return next(
        name for name in itertools.chain([stem], (f"{stem}{i}" for i in itertools.count(2))) if name not in taken
    )


def _renamed(model: Model, parameter: str, term: str) -> str:
    """The equations with the term wherever they use the parameter; but the times of events stay."""
    model.parameter_index(parameter)
    if parameter not in model.equations.free_names:
        raise RefugeError(f"{parameter} does not appear in the equations")
    text, code = model.text, without_comments(model.text)
    times = {
        span[0]
        for each in model.equations.written_events
        if each.kind != "when"
        for span in each.spans[: len(each.timing)]
    }
    for part in reversed(model.equations.parts):
        is_kept = parameter in part.arguments or part.start in times
        uses = [] if is_kept else list(re.compile(rf"(?<![\d.]){NAME}").finditer(code, part.right_start, part.end))
        for use in reversed(uses):
            is_index = model.kind == "map" and code[: use.start()].rstrip().endswith("[") and use[0] == "n"
            if plain_name(use[0]) == parameter and not is_index:
                text = text[: use.start()] + term + text[use.end() :]
    return text


def with_season(model: Model, parameter: str, period: float) -> Model:
    """The parameter swings about its value: p*(1 + p_swing*sin(2*pi*t/season))."""
    entry = model.parameters[model.parameter_index(parameter)]
    term, swing = fresh(model, f"{parameter}_t"), fresh(model, f"{parameter}_swing")
    season = "season" if "season" in model.parameter_names else fresh(model, "season")
    added = {swing: Parameter(swing, SEASON_STRENGTH, (0.0, 1.0), f"seasonal swing of {entry.about or parameter}")}
    if season not in model.parameter_names:
        added[season] = Parameter(season, period, (period / 10, period * 3), "length of a season's cycle")
    text = f"{term} = {parameter}*(1 + {swing}*sin(2*pi*t/{season}))\n{_renamed(model, parameter, term)}"
    return replace(revised(model, text, added), name=model.name.removesuffix(", seasonal") + ", seasonal")


def driven(model: Model, series: Series, parameter: str | None, *, in_proportion: bool) -> Model:
    """The parameter is the series, or keeps its value where the series is at its mean. With None, it is only stored.

    Runs start with a series of calendar years, unless the model has a start already.
    """
    stem = re.sub(r"\W+", "_", plain_name(series.name)).strip("_")[:24]
    series = replace(series, name=fresh(model, stem if re.fullmatch(NAME, stem) else "measured"))
    stored = replace(model, series=(*model.series, series))
    if (first := float(series.points[0, 0])) >= ARBITRARY and not model.equations.start:
        stored = with_start(stored, first)
    if parameter is None:
        return stored
    term, mean = fresh(stored, f"{parameter}_t"), float(f"{np.mean(series.points[1]):.4g}")
    if in_proportion and not mean > 0:
        raise RefugeError(f"the mean of {series.name} is {mean:g}, so nothing can be in proportion to it")
    formula = f"{parameter}*{series.name}/{exact(mean)}" if in_proportion else series.name
    return revised(stored, f"{term} = {formula}\n{_renamed(stored, parameter, term)}")


def with_event(
    model: Model, kind: str, species: str, size: float, when: float = 0.0, *, repeats: bool = False
) -> Model:
    """`size` is a share, a number or the floor. `when` is a time, an interval or the threshold."""
    who, is_share = model.species(species), kind in ("cull", "spray")
    if not (0 < size <= 1 if is_share else size > 0):
        raise RefugeError(
            "the share must lie above 0, and be 1 at most" if is_share else "the number must be above zero"
        )
    if kind != "floor" and not (
        when > 0 or (when == 0 and not repeats and kind != "spray" and not model.clock.stepped)
    ):
        raise RefugeError(
            f"the {'threshold' if kind == 'spray' else 'interval' if repeats else 'time'} must be above zero"
        )
    amount = fresh(model, {"cull": "cull", "release": "release", "spray": "kill", "floor": "floor_" + species}[kind])
    moment = fresh(model, "threshold" if kind == "spray" else "interval" if repeats else "date")
    head = {"spray": f"when {species} > {moment}", "floor": f"when {species} < {amount}"}.get(
        kind, f"{'every' if repeats else 'at'} {moment}"
    )
    change = {"release": f"{species} + {amount}", "floor": "0"}.get(kind, f"(1 - {amount})*{species}")
    meanings = {"release": f"release of {who}", "floor": f"extinction floor of {who}"}
    about = {"spray": "threshold for spraying"}.get(
        kind, f"{'time between' if repeats else 'time of the'} {kind}{'s' * repeats}"
    )
    added = {
        amount: Parameter(
            amount,
            size,
            (0.0, max(size, SHARES[1])) if is_share else None,
            meanings.get(kind, f"share of {who} removed"),
        ),
        moment: Parameter(moment, when, None, about),
    }
    return revised(model, f"{model.text.rstrip()}\n{head}: {species} = {change}\n", added)


def instant_as_event(text: str, place: int) -> tuple[str, str] | None:
    """For a test t == T at this place, in a rate that it only adds to: the event that was meant, and the new text."""
    equations = parse_equations(text)
    statement = next(
        (each for each in equations.statements if each.start <= place < each.end and each.role == "flow"), None
    )
    if not statement:
        return None
    rate = equations.rates[equations.variables.index(statement.name)]
    tests = [each for each in ex.walk([rate]) if each.op == "eq" and ex.TIME in each.args]
    if len(tests) != 1:
        return None
    moment, share = tests[0].args[tests[0].args[0] is ex.TIME], ex.name("share of the instant")
    chosen = {
        each: each.args[2] + share * (each.args[1] - each.args[2])
        for each in ex.walk([rate])
        if each.op == "if" and each.args[0] is tests[0]
    }
    [blended] = ex.substitute([rate], chosen | {tests[0]: share})
    [jump], [rest] = calculus.derivative([blended], {share: ex.ONE}), ex.substitute([blended], {share: ex.ZERO})
    if share in ex.walk([jump]):
        return None
    event = f"at {to_text(moment)}: {statement.name} = {to_text(ex.name(statement.name) + jump)}"
    return event, f"{text[: statement.right_start]} {to_text(rest)}{text[statement.end :].rstrip()}\n{event}\n"


def instant_warnings(model: Model) -> list[str]:
    warnings = []
    for doubt in instants(model)[:3]:
        meant = instant_as_event(model.text, doubt.start)
        advice = f"write the event '{meant[0]}' instead" if meant else "write an event, such as 'at 5: x = x + 1'"
        warnings.append(
            f"In line {doubt.line} of the equations, t == holds for an instant only, and changes nothing; {advice}."
        )
    return warnings


def with_harvest(model: Model, name: str) -> Model:
    """A catch in proportion to a new effort, and to the density."""
    effort, statement = fresh(model, "E"), next(each for each in model.equations.statements if each.name == name)
    text = f"{model.text[: statement.end]} - {effort}*{name}{model.text[statement.end :]}"
    return revised(model, text, {effort: Parameter(effort, 0.0, None, "harvest effort")})
