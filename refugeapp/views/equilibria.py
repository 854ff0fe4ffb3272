"""The equilibria: a table of all, the details of one, and its eigenvalues in the complex plane."""

from collections.abc import Collection
from dataclasses import asdict

import numpy as np

from refugeapp.analysis.equilibria.description import Equilibrium
from refugeapp.analysis.equilibria.search import SCOPE, Equilibria, equilibria
from refugeapp.analysis.equilibria.stability import NEUTRAL, STABLE, UNDECIDED, UNSTABLE
from refugeapp.model.latex import name_in_unicode
from refugeapp.model.traits import Trait
from refugeapp.plots.colours import FAINT, INK, colour_of
from refugeapp.plots.plot import Axis, Curve, Figure, Layer, Markers, Plot, Rule, Table, padded
from refugeapp.study.study import Study, is_number
from refugeapp.study.tasks import Task, task
from refugeapp.views.command import Answer, Request, command, shown
from refugeapp.views.flags import MODEL
from refugeapp.views.view import MAIN, Results, View
from refugeapp.words import brief, capital, in_words, listing, shorten

MOST_LISTED = 60
MOST_COLUMNS = 6
# Beside the largest condition of stability, one this small is zero but for the blur of a double root.
ON_BORDER = 1e-6
NO_RETURN = {
    STABLE: "none",
    UNSTABLE: "none: it is unstable",
    NEUTRAL: "none: it is neutral, so a small disturbance neither grows nor fades",
    UNDECIDED: "none: the linearisation does not decide whether it is stable",
}


def eigenvalue_list(values: np.ndarray, most: int = 6) -> str:
    """A complex pair stands once, with ±."""
    if np.isnan(values).any():
        return "not defined"
    texts = [brief(each, 4).replace(" + ", " ± ") for each in values if each.imag >= 0]
    return ", ".join(texts[:most]) + (", …" if len(texts) > most else "")


class EquilibriaView(View):
    key = "equilibria"
    title = "Equilibria"
    about = (
        "Every state at which nothing changes, and whether the community returns to it after a small disturbance. "
        "Click a row for its details."
    )
    plot_share = 0.32
    scope = SCOPE

    def tasks(self, study: Study) -> dict[str, Task]:
        return {MAIN: task(equilibria, study.scenario, quick=len(study.scenario.start) <= 4)}

    def figure(self, study: Study, results: Results) -> Figure:
        found: Equilibria = results[MAIN]
        if not found.points:
            return Figure(notes=found.notes, answer="No equilibrium was found." if found.isolated else "")
        wanted = study.options.get("equilibria.selected")
        usual = max(
            range(len(found.points)), key=lambda i: (found.points[i].stable, found.points[i].stability != UNSTABLE, i)
        )
        selected = (
            int(wanted) if wanted is not None and is_number(wanted) and 0 <= wanted < len(found.points) else usual
        )
        notes = [
            *found.notes,
            f"The first {MOST_LISTED} of {len(found.points)} are listed; the CSV has all."
            if len(found.points) > MOST_LISTED
            else "",
        ]
        tables = [
            self._overview(study, found.points[:MOST_LISTED], selected),
            *details(study, found.points[selected], f"E{selected + 1}"),
        ]
        return Figure.of(self._plane(study, found.points, selected), notes, tables, summed_up(found))

    def _overview(self, study: Study, points: list[Equilibrium], selected: int) -> Table:
        names = study.model.variable_names[:MOST_COLUMNS]
        rows = [
            (
                f"► E{i + 1}" if i == selected else f"E{i + 1}",
                *(brief(each.state[name]) for name in names),
                ", ".join(each.present[:12]) or "nobody",
                _kind(each),
                eigenvalue_list(each.eigenvalues, 3),
            )
            for i, each in enumerate(points)
        ]
        headers = ["", *map(name_in_unicode, names), "Present", "Kind", "Eigenvalues"]
        return Table(headers, rows, actions=[{"equilibria.selected": i} for i in range(len(points))])

    def _plane(self, study: Study, points: list[Equilibrium], selected: int) -> Plot:
        own = points[selected].eigenvalues
        others = np.concatenate(
            [np.zeros(0, complex), *(each.eigenvalues for i, each in enumerate(points[:MOST_LISTED]) if i != selected)]
        )
        circle = np.exp(2j * np.pi * np.linspace(0, 1, 200))
        discrete = study.model.clock.stepped
        border: Layer = (
            Curve(circle.real, circle.imag, INK, "stable inside", dash="dashed", width=0.7) if discrete else Rule(0.0)
        )
        reach = (np.nanmax(np.abs(own), initial=0) or 1.0) * np.array([-0.15, 0.15])
        limits = [
            padded([part(own), part(circle) if discrete else reach, part(own) * 1.1]) for part in (np.real, np.imag)
        ]
        layers = [
            Rule(0.0, vertical=False),
            border,
            Markers(others.real, others.imag, FAINT, "of the other equilibria", False, size=4, filled=False),
            Markers(own.real, own.imag, colour_of(2), f"eigenvalues of E{selected + 1}", size=6),
        ]
        return Plot(Axis("Real part", limits[0]), Axis("Imaginary part", limits[1]), layers)

    def numbers(self, study: Study, results: Results) -> Table:
        names = study.model.variable_names
        count = max((len(each.eigenvalues) for each in results[MAIN].points), default=0)
        parts = [f"eigenvalue {i + 1} {part}" for i in range(count) for part in ("real", "imaginary")]
        rows = [
            [
                *each.state.values(),
                each.kind,
                each.stable,
                each.return_time,
                *(each.invasion_rates.get(name) for name in names),
                *(part for value in each.eigenvalues.tolist() for part in (value.real, value.imag)),
                *[None] * (len(parts) - 2 * len(each.eigenvalues)),
                each.stability,
            ]
            for each in results[MAIN].points
        ]
        return Table(
            [
                *names,
                "kind",
                "stable",
                "return time",
                *(f"invasion rate of {name}" for name in names),
                *parts,
                "stability",
            ],
            rows,
        )

    def caption(self, study: Study) -> str:
        return "Eigenvalues of the equilibria in the complex plane"


def _kind(point: Equilibrium) -> str:
    """With its stability, where the name does not tell that."""
    is_silent = point.kind.startswith(("centre", "non-hyperbolic", "not differentiable"))
    return f"{point.kind} ({point.stability})" if is_silent else point.kind


def summed_up(found: Equilibria, label: str = "E") -> str:
    """The equilibria go by their numbers, after the `label`."""
    count, apart = len(found.points), "" if found.isolated else " beside a continuum"
    seen = f"One equilibrium was found{apart}" if count == 1 else f"{count} equilibria were found{apart}"
    stable, neutral, undecided = (
        {
            "it" if count == 1 else f"{label}{n}": each
            for n, each in enumerate(found.points, 1)
            if each.stability == wanted
        }
        for wanted in (STABLE, NEUTRAL, UNDECIDED)
    )
    if not (stable or neutral or undecided):
        return f"{seen}, and {'it is' if count == 1 else 'each is'} unstable."
    sentences = [seen]
    if len(stable) > 1:
        sentences.append(f"{_are(stable)} stable, so the start matters")
    elif stable:
        [point] = stable.values()
        only = "Only " if count > 1 and not (neutral or undecided) else ""
        sentences.append(f"{only}{_are(stable)} stable: {in_words(point.state, 4, MOST_COLUMNS)}")
    if neutral:
        sentences.append(f"{_are(neutral)} neutral: runs near it circle round, and neither approach nor leave")
    if undecided:
        sentences.append(f"The linearisation does not decide whether {_are(undecided)} stable")
    return " ".join(f"{capital(each)}." for each in sentences)


def _are(names: Collection[str]) -> str:
    return f"{shorten(listing(names), 60)} {'is' if len(names) == 1 else 'are'}"


def _invasion(rate: float) -> str:
    if rate > 0 or rate < 0:
        return f"{brief(rate, 4)}: when rare, it {'can' if rate > 0 else 'cannot'} invade this state"
    return f"{'0' if rate == 0 else 'not defined'}: the linearisation does not decide whether it can invade"


def _outcome(value: float, point: Equilibrium) -> tuple[str, str]:
    """Where the linearisation does not decide, a condition that does not clearly hold is on its border."""
    if point.stability in (NEUTRAL, UNDECIDED):
        clearest = max(abs(each.value) for each in point.criteria)
        if value <= ON_BORDER * clearest:
            return "0", "on the border"
    return brief(value), "holds" if value > 0 else "fails"


def details(study: Study, point: Equilibrium, name: str) -> list[Table]:
    model = study.model
    facts = [
        (
            "Characteristic roots" if Trait.DELAYS in model.traits else "Eigenvalues",
            eigenvalue_list(point.eigenvalues, 12),
        )
    ]
    facts.append(
        ("Return time", NO_RETURN[point.stability] if point.return_time is None else brief(point.return_time, 4))
    )
    facts += [
        (f"Invasion rate of {model.species(each)}", _invasion(rate)) for each, rate in point.invasion_rates.items()
    ]
    tables = [Table([], facts, f"{name}: {_kind(point)}")]
    if point.criteria:
        rows = [(f"{each.formula} > 0", *_outcome(each.value, point)) for each in point.criteria]
        tables.append(Table([], rows, f"{model.clock.criteria} conditions, for P(λ) = λⁿ + a1·λⁿ⁻¹ + … + an"))
    if len(point.jacobian) <= 2 * MOST_COLUMNS and Trait.DELAYS not in model.traits:
        symbols = [name_in_unicode(each) for each in model.variable_names]
        matrix = [
            (symbol, *(brief(round(value, 13)) for value in row))
            for symbol, row in zip(symbols, point.jacobian, strict=True)
        ]
        tables.append(Table(["", *symbols], matrix, "Jacobian: the effect of each column's species on each row's"))
    return tables


@command("equilibria", "the equilibria and their stability", *MODEL)
def answer(request: Request) -> Answer:
    scenario = request.load()
    found = equilibria(scenario, monitor=request.monitor)
    data = {"equilibria": [asdict(each) for each in found.points], "isolated": found.isolated, "notes": found.notes}
    return shown(Study(scenario), EquilibriaView(), {MAIN: found}, lambda: data)
