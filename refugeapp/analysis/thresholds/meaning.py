"""What a threshold means, in an ecologist's words.

A threshold is a fact about one state, and about values close to it. So each sentence names that state, and is made
from what was seen on the branch just either side; the kind of threshold only chooses the words.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from refugeapp.analysis.equilibria.stability import NEUTRAL, STABLE, UNDECIDED, UNSTABLE
from refugeapp.analysis.thresholds.results import Threshold
from refugeapp.model.scenario import Scenario
from refugeapp.model.traits import Trait
from refugeapp.words import brief, in_words, listing

ROUNDING = 1e-12
MOST_NAMED = 3
MAY_PERSIST = "Where it cannot, it may still persist if already common."
_IS = {
    STABLE: "is stable",
    UNSTABLE: "is unstable",
    NEUTRAL: "is neutral",
    UNDECIDED: "has a stability that the linearisation does not decide",
}
_SUDDEN = ("is stable against small disturbances", "is unstable", "The change is sudden: no small cycle takes over.")
# What the state does on its stable side and on its unstable side; and a remark.
_CHANGES = {
    "oscillation": ("is stable, and small oscillations die out", "gives way to oscillations, small at first", ""),
    "sudden oscillation": _SUDDEN,
    "loss of stability": ("is stable", "is unstable", "How large the oscillations then grow is not decided."),
    "flip": ("is stable", "gives way to densities that alternate between high and low, slightly at first", ""),
    "sudden flip": _SUDDEN,
    "exchange": ("is stable", "is unstable", "Another branch of steady states crosses it there."),
    "continuum": ("is stable", "is unstable", "A whole line of states is at rest there."),
    "doubling": ("is stable", "gives way to a cycle of twice the period", ""),
    "sudden doubling": ("is stable", "is unstable", "No stable cycle of twice the period is born there."),
    "torus": ("is stable", "is unstable to a second rhythm", "Whether that rhythm lasts is not decided."),
    "corner": ("is stable", "is unstable", "Its branch has a corner there."),
    "unnamed": ("is stable", "is unstable", "The kind of this threshold was not identified."),
}


class Side(NamedTuple):
    """The state a little way along its branch. `invades` tells of absent species whether they grow when rare."""

    is_above: bool
    stability: str
    invades: Mapping[str, bool]

    @property
    def word(self) -> str:
        return "above" if self.is_above else "below"


def explained(scenario: Scenario, parameter: str, threshold: Threshold, event: str, sides: Sequence[Side]) -> Threshold:
    """With its `meaning`, and its stability `below` and `above`. Where the branch turns back, the sides are alike."""
    sides = sorted(sides, key=lambda side: (not side.is_above, side.stability != STABLE))
    where = f"{parameter} = {brief(threshold.value if abs(threshold.value) > ROUNDING else 0)}"
    subject, is_passed = subject_of(scenario, threshold), [side.is_above for side in sides] == [True, False]
    invasion = _invasion(scenario, threshold, event, where, subject, sides, is_passed)
    if not sides:
        words = f"At {where} {subject} changes, in a way that could not be confirmed on either side."
    elif invasion:
        words = invasion
    elif is_passed:
        words = _passing(event, where, subject, *sides)
    else:
        words = _one_sided(event, where, subject, sides)
    stability = {side.word: side.stability for side in reversed(sides)}
    visible = threshold.visible and not (len(sides) == 2 and {side.stability for side in sides} == {UNSTABLE})
    return replace(
        threshold, meaning=words, visible=visible, below=stability.get("below"), above=stability.get("above")
    )


def subject_of(scenario: Scenario, threshold: Threshold) -> str:
    """Its state, so that it can be told from the others at that value."""
    kept = zip(threshold.state.items(), scenario.signed, strict=True)
    present = {name: value for (name, value), signed in kept if value or signed}
    name = state_name(scenario, list(present), is_cycle=threshold.highest is not None)
    if threshold.highest is not None:
        return f"{name} (period {brief(threshold.period, 4)})" if threshold.period and present else name
    return f"{name} ({in_words(present, 4, MOST_NAMED)})" if present else name


def state_name(scenario: Scenario, present: Sequence[str], *, is_cycle: bool) -> str:
    model = scenario.model
    absent = [name for name in model.variable_names if name not in present]
    noun = (
        "the steady state" if not is_cycle else "the seasonal state" if Trait.SEASONS in model.traits else "the cycle"
    )
    if not present:
        return "the empty state"
    if not absent:
        return noun
    if len(present) <= min(MOST_NAMED, len(absent)):
        return f"{noun} of {listing(map(model.species, present))} alone"
    if len(absent) <= MOST_NAMED:
        return f"{noun} without {listing(map(model.species, absent))}"
    return f"{noun} of {len(present)} species"


def _invasion(
    scenario: Scenario, threshold: Threshold, event: str, where: str, subject: str, sides: list[Side], is_passed: bool
) -> str:
    """Empty unless the sides bear it out. A species with stages has no rate of its own, so stability must tell."""
    invader = threshold.invader
    if not (invader and sides):
        return ""
    who, can = scenario.model.species(invader), [side.invades.get(invader) for side in sides]
    if None in can and is_passed:
        can = [side.stability == UNSTABLE for side in sides]
    if None in can or (len(sides) == 2 and not (is_passed and can[0] != can[1])):
        return ""
    subject = subject.replace(f" without {who} (", " of the others (")
    first, *second = ("can" if each else "cannot" for each in can)
    words = f"Just {sides[0].word} {where}, {who} {first} invade {subject} when rare"
    words += f"; just below, it {second[0]}." if second else "."
    resisting = next((side.stability for side, each in zip(sides, can, strict=True) if not each), None)
    if resisting == UNSTABLE:
        return f"{words} That state is unstable either way."
    if resisting == UNDECIDED:
        return f"{words} The linearisation does not decide whether that state is stable."
    if resisting == STABLE and event == "backward invasion":
        return f"{words} {MAY_PERSIST}"
    return words


def _passing(event: str, where: str, subject: str, above: Side, below: Side) -> str:
    if above.stability == below.stability:
        return f"At {where} {subject} changes, but {_IS[above.stability]} on both sides."
    does, remark = _IS, ""
    if {above.stability, below.stability} == {STABLE, UNSTABLE} and event in _CHANGES:
        calm, restless, remark = _CHANGES[event]
        does = {STABLE: calm, UNSTABLE: restless}
    words = f"Just above {where}, {subject} {does[above.stability]}; just below, it {does[below.stability]}."
    return f"{words} {remark}".strip()


def _one_sided(event: str, where: str, subject: str, sides: list[Side]) -> str:
    """The branch ends here, or turns back."""
    side, kinds = sides[0], [each.stability for each in sides]
    opening, beyond = f"Just {side.word} {where}, {subject}", "below" if side.is_above else "above"
    if event == "boundary":
        return f"{opening} lies on the switch, and {_IS[side.stability]}."
    if event == "fold" and kinds == [STABLE, UNSTABLE]:
        return (
            f"{opening} is stable; just {beyond}, it has merged with an unstable one and is gone. "
            f"Coming from {side.word}, this is a tipping point."
        )
    if event == "fold" and len(sides) == 2:
        both = " Both are unstable." if kinds == [UNSTABLE, UNSTABLE] else ""
        return f"At {where} {subject} merges with another; they exist just {side.word}, and not just {beyond}.{both}"
    return f"At {where} {subject} changes; on a branch just {side.word}, it {_IS[side.stability]}."
