"""The scenario and the ranges that a command's flags describe."""

import argparse
import sys
from collections.abc import Sequence
from dataclasses import replace

from refugeapp.analysis.batch import Vary
from refugeapp.cli.terminal import say
from refugeapp.errors import RefugeError
from refugeapp.model.grammar import plain_name
from refugeapp.model.scenario import Scenario
from refugeapp.session.opening import open_source
from refugeapp.session.sessions import Session
from refugeapp.words import read_number, shorten


def tell(*notes: str) -> None:
    for note in filter(None, notes):
        say(f"note: {note}\n", sys.stderr)


def pairs(items: Sequence[str], flag: str) -> dict[str, str]:
    found = {}
    for item in items:
        name, equals, value = item.partition("=")
        if not (equals and name.strip() and value.strip()):
            raise RefugeError(f"{flag} needs NAME=VALUE, not '{shorten(item)}'")
        found[plain_name(name.strip())] = value.strip()
    return found


def numbers(items: Sequence[str], flag: str) -> dict[str, float]:
    return {name: number(text, f"{flag} {name}") for name, text in pairs(items, flag).items()}


def number(text: str, where: str) -> float:
    try:
        return read_number(text)
    except RefugeError as error:
        raise RefugeError(f"{where}: {error}") from None


def session_of(options: argparse.Namespace) -> Session:
    session = open_source(options.model)
    scenario = session.study.scenario
    tell(*scenario.model.notes)
    scenario = scenario.with_parameters(pairs(options.set, "--set")).with_initial(numbers(options.init, "--init"))
    settings = {name: getattr(options, name, None) for name in ("until", "transient", "tolerance")}
    if options.command == "lyapunov":
        settings["until"] = (settings["transient"] and max(scenario.settings.until, 2 * settings["transient"])) or None
    return replace(session, study=session.study.with_scenario(scenario.with_settings(**settings)))


def scenario_of(options: argparse.Namespace) -> Scenario:
    return session_of(options).study.scenario


def ranges(items: Sequence[str], flag: str, count: int) -> list[Vary]:
    """`count` is the number of values where the flag gives none."""
    found = []
    for item in items:
        [(name, text)] = pairs([item], flag).items()
        parts = [number(part, f"{flag} {name}") for part in text.split(":")]
        if len(parts) not in (2, 3) or (parts[2:] and parts[2] != int(parts[2])):
            raise RefugeError(f"{flag} needs NAME=LO:HI or NAME=LO:HI:N with a whole N, not '{shorten(item)}'")
        found.append(Vary(name, parts[0], parts[1], int(parts[2]) if parts[2:] else count))
    return found


def varied(options: argparse.Namespace, times: int, count: int = 200) -> list[Vary]:
    if len(options.vary) != times:
        raise RefugeError(
            f"{options.command} needs --vary NAME=LO:HI{':N' * (count > 2)} {'once' if times == 1 else 'twice'}"
        )
    return ranges(options.vary, "--vary", count)
