"""What a threshold means, in an ecologist's words."""

from collections.abc import Sequence
from typing import NamedTuple

from refugeapp.model.model import Model
from refugeapp.words import brief, listing

ROUNDING = 1e-12
# What happens above the threshold: if the state followed is stable above it, and if it is stable below.
_ABOVE = {
    "oscillation": ("the oscillations die out", "oscillations begin, small at first"),
    "sudden oscillation": (
        "the steady state becomes stable, though large oscillations may go on beside it",
        "the steady state gives way suddenly, to large oscillations or another state",
    ),
    "loss of stability": ("the steady state becomes stable", "the steady state gives way to oscillations"),
    "flip": (
        "the alternation between high and low steps dies out",
        "the densities begin to alternate between high and low",
    ),
    "sudden flip": ("the steady state becomes stable, but only near by", "the steady state gives way suddenly"),
    "fold": (
        "a new steady state appears; coming from above, this is a tipping point",
        "a steady state vanishes, and the system tips into another state",
    ),
    "invasion": ("{who} cannot persist", "{who} can invade"),
    "backward invasion": (
        "{who} cannot invade, though it may persist if already common",
        "{who} can invade, and jumps to a high density",
    ),
    "exchange": ("this steady state takes over from another", "another steady state takes over from this one"),
    "boundary": ("the steady state lies on the switch", "the steady state lies off the switch"),
    "continuum": ("stability has changed, through a whole line of states at rest",) * 2,
    "period-doubling": ("the cycle's period halves", "the cycle's period doubles"),
    "fold-of-cycles": ("a new cycle appears, at full size", "a cycle vanishes suddenly"),
    "cycle invasion": ("{who} cannot invade the cycle", "{who} can invade the cycle"),
    "torus": ("the slow beat on the cycle dies out", "the cycle gains a second rhythm"),
}


class Change(NamedTuple):
    event: str
    present: Sequence[str]
    stable_above: bool
    visible: bool
    invader: str


def meaning(model: Model, parameter: str, value: float, found: Change) -> str:
    event, present, stable_above, visible, invader = found
    where = f"{parameter} = {brief(value if abs(value) > ROUNDING else 0)}"
    absent = [model.species(name) for name in model.variable_names if name not in (*present, invader)]
    without = f" without {listing(absent) if len(absent) <= 3 else f'{len(absent)} species'}" if absent else ""
    if not visible:
        return f"At {where} only unstable states{without} change."
    change = _ABOVE[event][0 if stable_above else 1].format(who=model.species(invader) if invader else "")
    return f"Above {where} {change}{f' (in the system{without})' if absent and not invader else ''}."
