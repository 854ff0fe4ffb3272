"""The commands and their flags."""

import argparse
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn

from refugeapp.about import NAME, VERSION
from refugeapp.cli import analyses, tools
from refugeapp.cli.output import Answer, check_destination
from refugeapp.errors import RefugeError
from refugeapp.figures.views import VIEWS
from refugeapp.solvers.monitor import Monitor
from refugeapp.words import is_number, read_number, shorten, suggestion


def _number(text: str) -> float:
    try:
        return read_number(text)
    except RefugeError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _count(text: str) -> int:
    value = _number(text)
    if value < 1 or value != int(value):
        raise argparse.ArgumentTypeError(f"'{shorten(text)}' is not a whole number above zero")
    return int(value)


_FLAGS: dict[str, dict[str, Any]] = {
    "model": {"metavar": "MODEL", "help": "a built-in name, or a .toml, .ode or session .json file"},
    "data": {"metavar": "DATA", "type": Path, "help": "a .csv, .tsv or .xlsx file of counts"},
    "figure_id": {
        "metavar": "FIGURE-ID",
        "nargs": "?",
        "help": "such as food-chain/fig2a, or food-chain for a whole paper",
    },
    "--set": {
        "metavar": "NAME=VALUE",
        "action": "append",
        "default": [],
        "help": "a parameter's value, or a formula that ties it",
    },
    "--init": {"metavar": "NAME=VALUE", "action": "append", "default": [], "help": "a variable's starting value"},
    "--threads": {"metavar": "N", "type": _count, "help": "how many cores to use (all by default)"},
    "--json": {"action": "store_true", "help": "print JSON"},
    "--until": {"metavar": "T", "type": _number, "help": "the end time, or the number of steps of a map"},
    "--transient": {"metavar": "T", "type": _number, "help": "the time to discard first"},
    "--tolerance": {"metavar": "X", "type": _number, "help": "the solver's relative tolerance"},
    "--samples": {"metavar": "N", "type": _count, "help": "how many evenly spaced samples"},
    "--log10": {"action": "store_true", "help": "give log10 of the values, which holds even below 1e-308"},
    "--vary": {
        "metavar": "NAME=LO:HI[:N]",
        "action": "append",
        "default": [],
        "help": "what to vary, over which range, in N values",
    },
    "--lyapunov": {"action": "store_true", "help": "add the Lyapunov exponents"},
    "--start": {
        "choices": ("fixed", "up", "down"),
        "default": "fixed",
        "help": "start each run afresh, or carry the state along",
    },
    "--gains": {"metavar": "Q1,Q2", "help": "the feedback gains (the best by default)"},
    "--on-at": {"metavar": "STEP", "type": _number, "default": 0, "help": "the step at which the feedback begins"},
    "--cycles": {"action": "store_true", "help": "also follow cycles"},
    "--scheduler": {"metavar": "ADDRESS", "help": "run on this Dask cluster"},
    "--floor": {"metavar": "X", "type": _number, "default": 0.0, "help": "the lowest density that counts as safe"},
    "--sigma": {
        "metavar": "NAME=VALUE",
        "action": "append",
        "default": [],
        "help": "the strength of the noise on a species",
    },
    "--runs": {"metavar": "N", "type": _count, "default": 200, "help": "how many noisy runs"},
    "--seed": {"metavar": "N", "type": _count, "default": 1, "help": "the seed of the random numbers"},
    "--free": {"metavar": "A,B,...", "required": True, "help": "parameters, or variables for their start"},
    "--bounds": {"metavar": "NAME=LO:HI", "action": "append", "default": [], "help": "bounds for one free value"},
    "--column": {
        "metavar": "VARIABLE=HEADER",
        "action": "append",
        "default": [],
        "help": "where a variable's counts are",
    },
    "--errors": {"choices": ("lognormal", "normal"), "default": "lognormal", "help": "the error model"},
    "--zeros": {
        "choices": ("omit", "half"),
        "default": "omit",
        "help": "with lognormal errors: leave zeros out, or use half the smallest count",
    },
    "--time": {"metavar": "HEADER", "help": "the column of times"},
    "--decimal": {"choices": (".", ","), "metavar": "MARK", "help": "the decimal mark: . or ,"},
    "--dates": {"choices": ("day-first", "month-first"), "help": "how to read 01/02/2024"},
    "--unit": {"choices": ("years", "weeks", "days", "hours"), "help": "the model's unit of time, for dates"},
    "--sheet": {"metavar": "NAME", "help": "the sheet of a workbook"},
    "--panels": {"metavar": "A,B,...", "help": f"from {', '.join(VIEWS)}"},
}
_MODEL = "model --set --init"
_RUN = f"{_MODEL} --until --transient --tolerance"


@dataclass(frozen=True)
class Command:
    run: Callable[[argparse.Namespace, Monitor], Answer]
    about: str
    flags: str


COMMANDS = {
    "models": Command(tools.models, "list the built-in models", ""),
    "show": Command(tools.show, "describe a model; -o converts it to .toml, .ode or .tex", _MODEL),
    "simulate": Command(analyses.simulate, "run a model", f"{_RUN} --samples --log10 --vary"),
    "lyapunov": Command(analyses.lyapunov, "the Lyapunov spectrum", _RUN),
    "sweep": Command(analyses.sweep, "a bifurcation diagram", f"{_RUN} --vary --lyapunov --start"),
    "equilibria": Command(analyses.equilibria, "the equilibria and their stability", _MODEL),
    "classify": Command(analyses.classify, "the long-term behaviour", f"{_MODEL} --tolerance"),
    "control": Command(analyses.control, "feedback control of a map", f"{_MODEL} --gains --on-at"),
    "branches": Command(analyses.branches, "exact thresholds along a parameter", f"{_MODEL} --vary --cycles"),
    "curves": Command(analyses.curves, "thresholds in two parameters", f"{_MODEL} --vary"),
    "regimes": Command(
        analyses.regimes, "a regime map over two parameters", f"{_MODEL} --tolerance --vary --scheduler"
    ),
    "basins": Command(
        analyses.basins, "basins of attraction over two starts", f"{_MODEL} --tolerance --vary --scheduler"
    ),
    "enough": Command(analyses.enough, "the safe ranges of a parameter", f"{_MODEL} --vary --floor"),
    "noise": Command(
        analyses.noise,
        "noisy runs; with --vary, the risk of falling below a floor",
        f"{_RUN} --sigma --runs --seed --vary --floor",
    ),
    "sensitivity": Command(analyses.sensitivity, "elasticities of the long-run means", _MODEL),
    "fit": Command(
        tools.fit,
        "fit a model to counts",
        f"{_MODEL} data --free --bounds --column --errors --zeros --time --decimal --dates --unit --sheet",
    ),
    "papers": Command(tools.papers, "check the papers' figures; -o FOLDER draws them", "figure_id"),
    "figure": Command(tools.figure, "redraw a session's figure into -o FILE", f"{_MODEL} --panels"),
    "report": Command(tools.report, "write the whole analysis into -o FILE.html", _MODEL),
    "self-test": Command(tools.self_test, "check that this installation works", ""),
}
# These write their own kinds of output.
_OWN_OUTPUT = ("show", "papers", "figure", "report")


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
        for flag in [*command.flags.split(), "--threads", "--json"]:
            own.add_argument(flag, **_FLAGS[flag])
        own.add_argument(
            "-o",
            "--output",
            metavar="FILE",
            type=Path,
            required=name in ("figure", "report"),
            help="write a figure (.pdf .svg .png .eps .tiff) or data (.csv .json)",
        )
    options = parser.parse_args(_with_negative_values_attached(words))
    if options.output and options.command not in _OWN_OUTPUT:
        check_destination(options.output)
    return options


def _with_negative_values_attached(words: Sequence[str]) -> list[str]:
    """argparse would take the -0.15,0.4 of `--gains -0.15,0.4` for a flag."""
    joined: list[str] = []
    for word in words:
        if (
            joined
            and joined[-1] in _FLAGS
            and joined[-1].startswith("--")
            and word.startswith("-")
            and is_number(word.split(",")[0])
        ):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined
