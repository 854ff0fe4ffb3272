"""The safe ranges in words: a short answer that says how far it reaches, and then the details."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from refugeapp.analysis.common.tally import Tally
from refugeapp.analysis.management.edges import ROUGHLY_CLOSED, Edge, Stretch
from refugeapp.model.model import Range
from refugeapp.words import brief, capital, counted, listing

MOST_LISTED = 4  # ranges in one sentence; chaos can have dozens of windows
EXACT_DIGITS, ROUGH_DIGITS = 6, 3
SAME_EDGE = 1e-6  # of the range


@dataclass(frozen=True)
class Reach:
    """What was searched, and how the other starts fared against the scenario's, at the same value."""

    values: int
    other_starts: int
    has_present_value: bool
    has_branches: bool
    tally: Tally  # only of the runs that failed; one that grows without bound has an outcome
    undecided: int
    is_any_decided: bool  # of the runs from the scenario's start
    others_do_better: bool
    others_lose_a_species: bool
    others_are_not_steady: bool


@dataclass(frozen=True)
class Words:
    """`failing` has the ends of the `whole` range at which each property was not seen, as at a complete refuge."""

    parameter: str
    whole: Range
    species: int
    ranges: dict[str, list[Stretch]]
    failing: dict[str, tuple[float, ...]]
    reach: Reach

    def headline(self) -> str:
        return " ".join(each for each in (*self._answer(), self._left_out(), self._open_edges()) if each)

    def _answer(self) -> list[str]:
        reach, name, persist = self.reach, self.parameter, self.ranges["persist"]
        is_one = self.species == 1
        who = "the population persists" if is_one else f"{'both' if self.species == 2 else 'all'} species persist"
        if persist:
            own = f"{who} {self._persisting('persist', 'steady', 'always')}"
        elif reach.is_any_decided:
            own = f"no value of {name} {self._whole()} was found at which {who}"
        else:
            own = f"no run was decided, at any value of {name} that was tried {self._whole()}"
        others = []
        if reach.others_lose_a_species:
            others.append(
                f"At some of these values, {'it does' if is_one else 'they do'} not persist from another start."
            )
        elif reach.others_are_not_steady:
            others.append("At some of the steady values, another start does not come to rest.")
        if reach.others_do_better:
            which = "From one start or another," if persist else "From other starts,"
            where = self._persisting("persist_from_some_start", "steady_from_some_start", "also")
            others.append(f"{which} {'it persists' if is_one else 'they persist'} {where}.")
        if others or not reach.is_any_decided:
            return [f"From this start, {own}.", *others]
        return [
            f"{capital(own)}.",
            f"That holds from every start that {'gave a verdict' if self._left_out() else 'was tried'}.",
        ]

    def _persisting(self, persist: str, steady: str, always: str) -> str:
        """'for m below 0.8, and are steady above 0.4'. `always` is the word for being steady wherever they persist."""
        are = "is" if self.species == 1 else "are"
        name, where = self.parameter, self._where(persist)
        where = f"throughout, for {name} {self._whole()}" if where == "throughout" else f"for {name} {where}"
        if not self.ranges[steady]:
            return f"{where}, but {'were' if self.species > 1 else 'was'} never found steady"
        calm = self._where(steady, within=persist)
        if calm == "throughout":
            return f"{where}, and {are} {always} steady"
        return f"{where}, and {are} steady {'only ' if calm.startswith('at ') else ''}{calm}"

    def _left_out(self) -> str:
        troubles = self.reach.tally.in_words(undecided=self.reach.undecided)
        return f"{troubles} Such runs count towards nothing." if troubles else ""

    def _open_edges(self) -> str:
        ranges = [each for each in _listed(self.ranges["persist"], self.whole) if not _stands_alone(each)]
        edges = [edge for each in ranges for edge in each if edge.is_open]
        if not edges:
            return ""
        where = listing(dict.fromkeys(brief(edge.value, ROUGH_DIGITS) for edge in edges))
        return f"Persistence may go on beyond {self.parameter} = {where}, where only the verdicts end."

    def details(self, floor: float) -> list[str]:
        ranges, name, found = self.ranges, self.parameter, []
        for edge in (edge for each in ranges["persist"] for edge in each):
            if edge.last_recovery is not None:
                found.append(
                    f"From this start they persist as far as {name} = {_number(edge)}, "
                    f"but beyond {brief(edge.last_recovery, EXACT_DIGITS)} "
                    "a species that becomes rare does not recover."
                )
        for key, claim in (("persist", "persist"), ("steady", "are steady")):
            if rest := [each for each in ranges[key] if each not in _listed(ranges[key], self.whole)]:
                found.append(f"From this start they also {claim} for {name} {_tried(rest, len(rest))}.")
        if floor > 0 and ranges["persist"]:
            found.append(self._above(floor))
        if chaotic := ranges["chaotic"]:
            windows = f", with {counted(len(chaotic) - 1, 'window')} of order among the values tried"
            where = _tried([(chaotic[0][0], chaotic[-1][1])])
            found.append(f"From this start there is chaos for {name} {where}{windows if len(chaotic) > 1 else ''}.")
        seen = {
            "unbounded": "From this start the run grows without bound",
            "depends_on_start": "The outcome depends on the start",
            "undecided": "The run from this start was undecided",
            "failed": "The run from this start failed",
        }
        found += [f"{words} for {name} {_tried(ranges[key])}." for key, words in seen.items() if ranges[key]]
        return [*found, self._searched()]

    def _above(self, floor: float) -> str:
        claim = f"In the long run from this start, they stay above {brief(floor)}"
        if not self.ranges["above_floor"]:
            return f"{claim} at no value that was tried."
        is_same = self.ranges["above_floor"] == self.ranges["persist"] and not self._fails_alone(
            "above_floor", "persist"
        )
        where = "wherever they persist" if is_same else f"for {self.parameter} {self._where('above_floor')}"
        return f"{claim} {where}. On the way there, they may dip lower."

    def _searched(self) -> str:
        reach = self.reach
        starts = f"Runs were made at {counted(reach.values, 'value')}, from this start and {reach.other_starts} others"
        present = " The present value was run from every start that the verdict tries." * reach.has_present_value
        if reach.has_branches:
            return f"{starts}, and from beside each stable equilibrium that those did not reach.{present}"
        missed = "Equilibria were not followed, so a small basin or a range between two values can be missed."
        return f"{starts}.{present} {missed}"

    @property
    def _span(self) -> float:
        return self.whole[1] - self.whole[0]

    def _whole(self) -> str:
        return f"from {brief(self.whole[0])} to {brief(self.whole[1])}"

    def _fails_alone(self, name: str, wider: str) -> set[float]:
        """The ends of the whole range at which the wider property holds and this one does not."""
        return set(self.failing[name]) - set(self.failing[wider])

    def _where(self, name: str, within: str = "") -> str:
        """An edge goes without saying if it is also one of the whole range, or of the only range of `within`.

        But not if the property fails just there, as rest does where a neutral cycle lies at the end of the range.
        """
        ranges, outer = self.ranges[name], self.ranges.get(within, [])
        exceptions = self._fails_alone(name, within) if within else set()
        if outer and not exceptions and self._are_same(ranges, outer):
            return "throughout"
        lows, highs = ({self.whole[side]} - set(self.failing[name]) for side in (0, 1))
        if len(outer) == 1:
            lows |= {outer[0][0].value} - exceptions
            highs |= {outer[0][1].value} - exceptions
        words = []
        for low, high in _listed(ranges, self.whole):
            open_below, open_above = self._is_at(low.value, lows), self._is_at(high.value, highs)
            first, last = (_number(each, high.value - low.value) for each in (low, high))
            if open_below and open_above:
                words.append("throughout")
            elif _stands_alone((low, high)):
                words.append(f"at {brief(low.value)} and perhaps around it")
            elif self._is_at(low.value, [high.value]):
                words.append(f"at {first}")
            elif not (low.is_exact or high.is_exact) and high.value - low.value <= ROUGHLY_CLOSED * self._span:
                words.append(f"at about {brief((low.value + high.value) / 2, ROUGH_DIGITS)}")
            elif open_below or open_above:
                words.append(f"below {last}" if open_below else f"above {first}")
            else:
                words.append(f"between {first} and {last}")
        return _and_the_rest(words, len(ranges))

    def _are_same(self, ranges: list[Stretch], others: list[Stretch]) -> bool:
        edges, other_edges = ([edge.value for stretch in each for edge in stretch] for each in (ranges, others))
        return len(edges) == len(other_edges) and all(
            self._is_at(one, [other]) for one, other in zip(edges, other_edges, strict=True)
        )

    def _is_at(self, value: float, others: Iterable[float]) -> bool:
        return any(abs(value - other) <= SAME_EDGE * self._span for other in others)


def _stands_alone(stretch: Stretch) -> bool:
    """A single value, with no verdict close by on either side."""
    low, high = stretch
    return low.is_open and high.is_open and low.value == high.value


def _rough(value: float, width: float) -> str:
    """With more digits where the range is so narrow that its ends would look alike."""
    needed = 2 + math.ceil(math.log10(abs(value) / width)) if value and width > 0 else 0
    return brief(value, min(EXACT_DIGITS, max(ROUGH_DIGITS, needed)))


def _number(edge: Edge, width: float = 0.0) -> str:
    return brief(edge.value, EXACT_DIGITS) if edge.is_exact else f"about {_rough(edge.value, width)}"


def _listed(ranges: list[Stretch], whole: Range | None = None, most: int = MOST_LISTED) -> list[Stretch]:
    """The widest; but first any that reaches an end of the whole range, such as no refuge or no delay."""

    def rank(stretch: Stretch) -> tuple[bool, float]:
        low, high = stretch
        return not (whole and (low.value == whole[0] or high.value == whole[1])), low.value - high.value

    chosen = sorted(ranges, key=rank)[:most]
    return [each for each in ranges if each in chosen]


def _and_the_rest(words: list[str], count: int) -> str:
    return listing([*words, f"in {counted(count - len(words), 'other range')}"] if count > len(words) else words)


def _tried(ranges: list[Stretch], most: int = MOST_LISTED) -> str:
    ends = [
        [_rough(edge.value, high.value - low.value) for edge in (low, high)] for low, high in _listed(ranges, most=most)
    ]
    return _and_the_rest([f"at {low}" if low == high else f"from {low} to {high}" for low, high in ends], len(ranges))
