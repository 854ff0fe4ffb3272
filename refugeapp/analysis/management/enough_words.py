"""The safe ranges in words: one short sentence, and then the details."""

from dataclasses import dataclass

from refugeapp.analysis.management.edges import Edge, Stretch
from refugeapp.model.model import Range
from refugeapp.words import brief, counted, listing

IN_HEADLINE, IN_DETAILS = 2, 4
EXACT_DIGITS, ROUGH_DIGITS = 6, 3
SAME_EDGE = 1e-6  # of the range


@dataclass(frozen=True)
class Words:
    """`failing` are the ends of the `whole` range at which not all persist, as at a complete refuge."""

    parameter: str
    whole: Range
    species: int
    ranges: dict[str, list[Stretch]]
    failing: tuple[float, ...]

    def headline(self) -> str:
        persist, steady, name = self.ranges["persist"], self.ranges["steady"], self.parameter
        who, are = (
            ("The population persists", "is")
            if self.species == 1
            else (f"{'Both' if self.species == 2 else 'All'} species persist", "are")
        )
        if not persist:
            return f"No value of {name} {self._whole()} was found at which {who.lower()}."
        where = self._where(persist, [], IN_HEADLINE)
        where = f"throughout, for {name} {self._whole()}" if where == "throughout" else f"for {name} {where}"
        if not steady:
            return f"{who} {where}, but {are} never steady."
        calm = self._where(steady, persist if len(persist) == 1 else [], IN_HEADLINE, persist)
        if calm == "throughout":
            return f"{who} {where}, and {are} always steady."
        return f"{who} {where}, and {are} steady {'only ' if calm.startswith('at ') else ''}{calm}."

    def details(self, floor: float) -> list[str]:
        ranges, name, found = self.ranges, self.parameter, []
        for edge in (edge for each in ranges["persist"] for edge in each if edge.from_this_start is not None):
            found.append(
                f"From this start they persist as far as {name} = {brief(edge.from_this_start or 0.0)}, "
                f"but beyond {_number(edge)} a species that becomes rare does not recover."
            )
        if floor > 0 and ranges["persist"]:
            where = (
                self._where(ranges["above_floor"], [], IN_DETAILS, ranges["persist"]) if ranges["above_floor"] else ""
            )
            where = "wherever they persist" if where == "throughout" else f"for {name} {where}" if where else "nowhere"
            found.append(f"They stay above {brief(floor)} {where}.")
        if chaotic := ranges["chaotic"]:
            windows = (
                f", with {counted(len(chaotic) - 1, 'window')} of order among the values tried"
                if len(chaotic) > 1
                else ""
            )
            found.append(f"There is chaos for {name} {_tried([(chaotic[0][0], chaotic[-1][1])])}{windows}.")
        if ranges["depends_on_start"]:
            found.append(f"The outcome depends on the start for {name} {_tried(ranges['depends_on_start'])}.")
        if ranges["undecided"]:
            found.append(f"The run was undecided for {name} {_tried(ranges['undecided'])}.")
        return found

    def _whole(self) -> str:
        return f"from {brief(self.whole[0])} to {brief(self.whole[1])}"

    def _where(self, ranges: list[Stretch], within: list[Stretch], most: int, same: list[Stretch] | None = None) -> str:
        """An edge that is also one of the whole range, or of the range `within`, goes without saying."""
        if (
            same
            and len(same) == len(ranges)
            and all(
                self._is_at(a.value, [b.value])
                for one, other in zip(ranges, same, strict=True)
                for a, b in zip(one, other, strict=True)
            )
        ):
            return "throughout"
        lows, highs = (
            [*({self.whole[side]} - set(self.failing)), *(each[side].value for each in within)] for side in (0, 1)
        )
        words = []
        for low, high in _widest(ranges, most):
            open_below, open_above = self._is_at(low.value, lows), self._is_at(high.value, highs)
            if open_below and open_above:
                words.append("throughout")
            elif self._is_at(low.value, [high.value]):
                words.append(f"at {_number(low)}")
            elif open_below or open_above:
                words.append(f"below {_number(high)}" if open_below else f"above {_number(low)}")
            else:
                words.append(f"between {_number(low)} and {_number(high)}")
        return _and_the_rest(words, len(ranges))

    def _is_at(self, value: float, others: list[float]) -> bool:
        return any(abs(value - other) <= SAME_EDGE * (self.whole[1] - self.whole[0]) for other in others)


def _number(edge: Edge) -> str:
    return brief(edge.value, EXACT_DIGITS) if edge.is_exact else f"about {brief(edge.value, ROUGH_DIGITS)}"


def _widest(ranges: list[Stretch], most: int) -> list[Stretch]:
    widest = sorted(ranges, key=lambda each: each[0].value - each[1].value)[:most]
    return [each for each in ranges if each in widest]


def _and_the_rest(words: list[str], count: int) -> str:
    return listing([*words, f"in {counted(count - len(words), 'narrower range')}"] if count > len(words) else words)


def _tried(ranges: list[Stretch]) -> str:
    ends = [
        (brief(low.value, ROUGH_DIGITS), brief(high.value, ROUGH_DIGITS)) for low, high in _widest(ranges, IN_DETAILS)
    ]
    return _and_the_rest([f"at {low}" if low == high else f"from {low} to {high}" for low, high in ends], len(ranges))
