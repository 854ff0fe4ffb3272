"""The equilibria: a table of all, the details of one, and its eigenvalues in the complex plane."""

from dataclasses import asdict

import numpy as np

from refugeapp.analysis.equilibria.description import Equilibrium
from refugeapp.analysis.equilibria.search import SCOPE, Equilibria, equilibria
from refugeapp.model.clock import NEUTRAL
from refugeapp.model.latex import name_in_unicode
from refugeapp.model.traits import Trait
from refugeapp.plots.colours import FAINT, INK, colour_of
from refugeapp.plots.plot import Axis, Curve, Figure, Layer, Markers, Plot, Rule, Table, padded
from refugeapp.study.study import Study, is_number
from refugeapp.study.tasks import Task, task
from refugeapp.views.command import Answer, Request, command, shown
from refugeapp.views.flags import MODEL
from refugeapp.views.view import MAIN, Results, View
from refugeapp.words import brief, in_words, listing, shorten

MOST_LISTED = 60
MOST_COLUMNS = 6


def eigenvalue_list(values: np.ndarray, most: int = 6) -> str:
    """A complex pair stands once, with ±."""
    texts = [brief(each, 4).replace(" + ", " ± ") for each in values if each.imag >= 0 or np.isnan(each)]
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
        usual = max(range(len(found.points)), key=lambda i: (found.points[i].stable, i))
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
        return Figure.of(self._plane(study, found.points, selected), notes, tables, _summed_up(found))

    def _overview(self, study: Study, points: list[Equilibrium], selected: int) -> Table:
        names = study.model.variable_names[:MOST_COLUMNS]
        rows = [
            (
                f"► E{i + 1}" if i == selected else f"E{i + 1}",
                *(brief(each.state[name]) for name in names),
                ", ".join(each.present[:12]) or "nobody",
                each.kind,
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
        reach = np.nanmax(np.abs(own), initial=NEUTRAL) * np.array([-0.15, 0.15])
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
            ]
            for each in results[MAIN].points
        ]
        return Table(
            [*names, "kind", "stable", "return time", *(f"invasion rate of {name}" for name in names), *parts], rows
        )

    def caption(self, study: Study) -> str:
        return "Eigenvalues of the equilibria in the complex plane"


def _summed_up(found: Equilibria) -> str:
    stable = {f"E{number}": each for number, each in enumerate(found.points, 1) if each.stable}
    count, apart = len(found.points), "" if found.isolated else " beside a continuum"
    seen = f"One equilibrium was found{apart}" if count == 1 else f"{count} equilibria were found{apart}"
    if not stable:
        if any(each.kind in ("centre", "non-hyperbolic") for each in found.points):
            return f"{seen}; none is shown to attract its neighbours."
        return f"{seen}, and {'it is not' if count == 1 else 'none is'} stable."
    if len(stable) > 1:
        return f"{seen}. {shorten(listing(stable), 60)} are stable, so the start matters."
    [(name, point)] = stable.items()
    return f"{seen}. {'It' if count == 1 else f'Only {name}'} is stable: {in_words(point.state, 4, MOST_COLUMNS)}."


def details(study: Study, point: Equilibrium, name: str) -> list[Table]:
    model = study.model
    facts = [
        (
            "Characteristic roots" if Trait.DELAYS in model.traits else "Eigenvalues",
            eigenvalue_list(point.eigenvalues, 12),
        )
    ]
    lacking = "none: it is neutral" if point.kind == "centre" else "none" if point.stable else "none: it is not stable"
    facts.append(("Return time", lacking if point.return_time is None else brief(point.return_time, 4)))
    for species, rate in point.invasion_rates.items():
        facts.append(
            (
                f"Invasion rate of {model.species(species)}",
                f"{brief(rate, 4)}: it {'can' if rate > 0 else 'cannot'} invade",
            )
        )
    tables = [Table([], facts, f"{name}: {point.kind}")]
    if point.criteria:
        rows = [
            (f"{each.formula} > 0", brief(each.value), "holds" if each.value > 0 else "fails")
            for each in point.criteria
        ]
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
