"""Branches and their thresholds in words and tables."""

from collections.abc import Iterator

from refugeapp.analysis.equilibria.stability import UNDECIDED
from refugeapp.analysis.thresholds.results import UNNAMED, Branches, Threshold
from refugeapp.model.latex import name_in_unicode
from refugeapp.plots.plot import Table
from refugeapp.words import brief, counted, listing

MOST_IN_ANSWER = 4
# Abbreviation and name.
TYPES = {
    "hopf": ("H", "Hopf"),
    "fold": ("F", "fold"),
    "transcritical": ("T", "transcritical"),
    "pitchfork": ("P", "pitchfork"),
    "flip": ("PD", "flip"),
    "neimark-sacker": ("NS", "Neimark-Sacker"),
    "period-doubling": ("PD", "period doubling"),
    "fold-of-cycles": ("FC", "fold of cycles"),
    "transcritical-of-cycles": ("TC", "invasion of a cycle"),
    "homoclinic": ("HC", "homoclinic loop"),
    "heteroclinic": ("HE", "heteroclinic loop"),
    "boundary": ("B", "equilibrium meets a switch"),
    UNNAMED: ("S", "change of stability"),
    "torus": ("TR", "torus"),
    "bogdanov-takens": ("BT", "Bogdanov-Takens"),
    "cusp": ("CP", "cusp"),
    "generalized-hopf": ("GH", "generalised Hopf"),
    **{f"resonance-1:{turn}": (f"R{turn}", f"strong resonance 1:{turn}") for turn in range(1, 5)},
}


def summed_up(found: Branches) -> str:
    name = name_in_unicode(found.parameter)
    seen = sorted((each for each in found.points if each.visible), key=lambda each: each.value)
    if not seen:
        return f"No threshold of a stable state was found in this range of {name}."
    steady = [each for each in seen if each.highest is None]
    if len(seen) > MOST_IN_ANSWER and 0 < len(steady) < len(seen):
        further = counted(len(seen) - len(steady), "further value")
        return f"The steady state changes at {_places(name, steady)}. Cycles change at {further}."
    return f"The behaviour changes at {_places(name, seen)}."


def _places(name: str, points: list[Threshold]) -> str:
    def place(point: Threshold) -> str:
        kind = f"{'degenerate ' if point.criticality == 'degenerate' else ''}{TYPES[point.type][1]}"
        return f"{brief(round(point.value, 12), 5)} ({kind})"

    places = list(dict.fromkeys(map(place, points)))
    if len(places) > MOST_IN_ANSWER:
        return f"{len(places)} values of {name}, from {places[0]} to {places[-1]}"
    return f"{name} = {listing(places)}"


def _listed(found: Branches, title: str, *, visible: bool) -> Table:
    points = sorted((each for each in found.points if each.visible == visible), key=lambda each: each.value)
    rows = [(brief(round(point.value, 12), 9), _described(point), point.meaning) for point in points]
    actions = [{found.parameter: point.value} for point in points]
    return Table([found.parameter, "Type", "What it means"], rows, title, actions, [not visible] * len(rows))


def threshold_tables(found: Branches) -> list[Table]:
    kinds = {each.visible for each in found.points}
    title = "" if kinds or not found.complete else "No threshold in this range"
    tables = [_listed(found, title, visible=True)] if kinds != {False} else []
    if False in kinds:
        is_sure = not any(UNDECIDED in (each.below, each.above) for each in found.points if not each.visible)
        title = "Among unstable states only" if is_sure else "Among states that are not shown to be stable"
        tables.append(_listed(found, title, visible=False))
    ends = []
    for branch in (each for each in found.branches if each.ends):
        span = () if branch.period is None else dict.fromkeys(brief(branch.period[end], 4) for end in (0, -1))
        periods = f", period {' to '.join(span)}" if span else ""
        ends.append(
            (branch.kind + periods, ", ".join(branch.present) or "nobody", "; ".join(dict.fromkeys(branch.ends)))
        )
    if ends:
        tables.append(Table(["Branch", "Present", "Why it ends"], ends, "Branches that end inside the range"))
    return tables


def _described(point: Threshold) -> str:
    short, name = TYPES[point.type]
    details = [
        point.criticality,
        "" if point.coefficient is None else f"coefficient {brief(point.coefficient, 4)}",
        f"period {brief(point.period)}" if point.period else "",
    ]
    return ", ".join(filter(None, [f"{short}: {name}", *details]))


def branch_rows(found: Branches) -> Iterator[list]:
    for number, branch in enumerate(found.branches, 1):
        sides = (
            {"equilibrium": branch.highest}
            if branch.kind == "equilibrium"
            else {"cycle minimum": branch.lowest, "cycle maximum": branch.highest}
        )
        for kind, side in sides.items():
            for name, values in side.items():
                for at, value, stable in zip(
                    branch.values.tolist(), values.tolist(), branch.stable.tolist(), strict=True
                ):
                    yield [at, name, kind, value, number, stable, ""]
    for point in found.points:
        yield from (
            [point.value, name, point.type, value, "", "", point.meaning] for name, value in point.state.items()
        )
