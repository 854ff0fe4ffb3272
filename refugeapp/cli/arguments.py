"""The commands and their flags."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from refugeapp.about import NAME, VERSION
from refugeapp.catalogue import ENTRIES
from refugeapp.cli.output import check_destination
from refugeapp.cli.tools import TOOLS
from refugeapp.errors import RefugeError
from refugeapp.views.flags import flag, switch, whole
from refugeapp.words import is_number, shorten, suggestion

COMMANDS = {each.name: each for each in (*(entry.command for entry in ENTRIES if entry.command), *TOOLS)}
_OUTPUT = "write a figure (.pdf .svg .png .eps .tiff) or data (.csv .json)"
_ALWAYS = flag("--threads", "how many cores to use (all by default)", "N", type=whole), switch("--json", "print JSON")
_LONG_FLAGS = {name for each in COMMANDS.values() for name, _ in (*each.flags, *_ALWAYS) if name.startswith("--")}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise RefugeError(message)


def parse(words: Sequence[str]) -> argparse.Namespace:
    if not words[0].startswith("-") and words[0] not in COMMANDS:
        hint = suggestion(words[0], list(COMMANDS)) or "; see 'refuge --help'"
        raise RefugeError(f"there is no command called '{shorten(words[0])}'{hint}")
    parser = _Parser(
        prog="refuge", description="With no command, or with only a file, opens the window.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=f"{NAME} {VERSION}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, command in COMMANDS.items():
        own = commands.add_parser(name, help=command.about, description=command.about, allow_abbrev=False)
        for word, settings in (*command.flags, *_ALWAYS):
            own.add_argument(word, **settings)
        own.add_argument(
            "-o", "--output", metavar="FILE", type=Path, required=command.output == "required", help=_OUTPUT
        )
    options = parser.parse_args(_with_negative_values_attached(words))
    if options.output and COMMANDS[options.command].output == "usual":
        check_destination(options.output)
    return options


def _with_negative_values_attached(words: Sequence[str]) -> list[str]:
    """argparse would take the -0.15,0.4 of `--gains -0.15,0.4` for a flag."""
    joined: list[str] = []
    for word in words:
        if joined and joined[-1] in _LONG_FLAGS and word.startswith("-") and is_number(word.split(",")[0]):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined
