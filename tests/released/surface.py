"""What a program can see of Refuge, found through the public API and the command line alone.

`interface.json` is this module's output for the released version: `python -m tests.released.surface`.
A new release adds to that file, and never takes from it.
"""

import contextlib
import dataclasses
import inspect
import io
import json
import re
from pathlib import Path

import refugeapp as api
from refugeapp.cli.main import main

HERE = Path(__file__).parent
COUNTS = str(HERE / "counts.csv")
PLANE = "rosenzweig-macarthur"
LINES = [
    "models",
    "show food-chain",
    "simulate food-chain --until 50 --samples 6 --tolerance 1e-8 --log10",
    "simulate food-chain --vary m1=0:0.6:4 --until 50",
    "lyapunov discrete-refuge --until 2000 --transient 100",
    "sweep food-chain --vary m1=0.2:0.6:4 --lyapunov --start up",
    "sweep ricker --vary r=1:3:5",
    "equilibria food-chain",
    "classify food-chain --set m1=0.3 --init u=0.5 --threads 1",
    "control discrete-refuge --gains -0.15,0.4 --on-at 5",
    "papers food-chain/fig2c",
    "branches ricker --vary r=1:2.6 --cycles",
    f"branches {PLANE} --vary m=0:0.9 --cycles",
    "curves bazykin --vary alpha=0:1 --vary delta=0.001:0.5",
    f"regimes {PLANE} --vary m=0:0.9:4 --vary K=1:6:3",
    f"basins {PLANE} --vary x=0.1:2:4 --vary y=0.1:2:3",
    f"enough {PLANE} --vary m=0:0.9:10 --floor 0.1",
    f"noise {PLANE} --sigma x=0.1 --runs 20 --until 20 --seed 3",
    f"noise {PLANE} --sigma x=0.1 --runs 20 --until 20 --vary m=0:0.5:2 --floor 0.1",
    "sensitivity ricker --set r=1",
    f"fit {PLANE} COUNTS --free m,x --errors normal --zeros half --bounds m=0:0.9 --column x=x --time t --decimal .",
    f"figure {PLANE} --panels plane -o figure.svg",
    "report ricker -o report.html",
    "self-test",
]


def printed(*words):
    with contextlib.redirect_stdout(io.StringIO()) as output, contextlib.suppress(SystemExit):
        assert main(words) == 0
    return output.getvalue()


def flags(command):
    """With their choices, and whether each takes a value or is required."""
    usage = " ".join(printed(command, "--help").partition("\n\n")[0].split())
    found = {}
    for bracket, flag, value in re.findall(r"(\[?)(?<![\w-])(--?[a-z][\w-]*)( [^\s\[\]-][^\s\]]*)?", usage):
        found[flag] = ["optional" if bracket else "required", "value" if value else "switch"]
        found[flag] += value.strip(" {}").split(",") if "{" in value else []
    return found


def json_keys(line):
    def paths(value, prefix):
        if isinstance(value, dict):
            return {path for key, each in value.items() for path in (prefix + key, *paths(each, f"{prefix}{key}."))}
        return {path for each in value for path in paths(each, prefix)} if isinstance(value, list) else set()

    return sorted(
        paths(json.loads(printed(*(COUNTS if word == "COUNTS" else word for word in line.split()), "--json")), "")
    )


def signatures():
    """[name, kind, default] of the arguments of every function, class and method."""
    callables = {name: getattr(api, name) for name in api.__all__ if name not in ("__version__", "RefugeError")}
    for name, owner in list(callables.items()):
        if inspect.isclass(owner):
            members = inspect.getmembers(owner, lambda each: inspect.isfunction(each) or inspect.ismethod(each))
            callables |= {f"{name}.{key}": each for key, each in members if not key.startswith("_")}
    return {
        name: [
            [each.name, each.kind.name, "required" if each.default is each.empty else repr(each.default)]
            for each in inspect.signature(function).parameters.values()
        ]
        for name, function in callables.items()
    }


def results():
    plane, ricker, noise = api.load(PLANE), api.load("ricker"), api.Noise((0.1, 0.0), 10)
    refuge, data = api.Vary("m", 0, 0.9, 3), api.read_data(COUNTS, plane)
    return {
        "load": plane,
        "Vary": refuge,
        "Noise": noise,
        "read_data": data,
        "simulate": api.simulate(plane),
        "end_states": api.end_states(plane, refuge),
        "sweep": api.sweep(plane, refuge),
        "lyapunov": api.lyapunov(ricker, 100),
        "lyapunov_sweep": api.lyapunov_sweep(plane, refuge),
        "classify": api.classify(plane),
        "equilibria": api.equilibria(plane),
        "control": api.control(ricker),
        "branches": api.branches(plane, refuge),
        "curves": api.curves(api.load("bazykin"), api.Vary("alpha", 0, 1), api.Vary("delta", 0.001, 0.5)),
        "regimes": api.regimes(plane, refuge, api.Vary("K", 1, 6, 2)),
        "basins": api.basins(plane, api.Vary("x", 0.1, 2, 2), api.Vary("y", 0.1, 2, 2)),
        "enough": api.enough(plane, refuge),
        "sensitivity": api.sensitivity(plane),
        "ensemble": api.ensemble(plane, noise, 5),
        "risk": api.risk(plane, noise, refuge, 0.1, 5),
        "fit": api.fit(plane, data, ["m"]),
    }


def attributes(value, prefix=""):
    """Also those of the results inside it. The parsed equations are no part of the promise."""
    if isinstance(value, list | tuple):
        return {path for each in value for path in attributes(each, prefix)}
    if not dataclasses.is_dataclass(value):
        return set()
    names = [name for name in dir(value) if not name.startswith("_") and name != "equations"]
    return {path for name in names for path in (prefix + name, *attributes(getattr(value, name), f"{prefix}{name}."))}


if __name__ == "__main__":
    surface = {
        "signatures": signatures(),
        "attributes": {name: sorted(attributes(result)) for name, result in results().items()},
        "flags": {command: flags(command) for command in dict.fromkeys(line.split()[0] for line in LINES)},
        "json": {line: json_keys(line) for line in LINES},
    }
    parts = (",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in part.items()) for part in surface.values())
    print("{\n" + ",\n".join(f'"{name}": {{\n{text}\n}}' for name, text in zip(surface, parts, strict=True)) + "\n}")
