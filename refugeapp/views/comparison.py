"""The session's fits of the same counts, side by side."""

from dataclasses import replace

from refugeapp.analysis.fitting.comparison import Rank, compare
from refugeapp.analysis.fitting.errors import ERROR_MODELS
from refugeapp.analysis.fitting.results import Fit
from refugeapp.plots.colours import INK, colour_of
from refugeapp.plots.plot import Curve, Figure, Layer, Plot, Table, broken
from refugeapp.plots.styles import with_shared_scales
from refugeapp.study.study import Option, Study
from refugeapp.study.tasks import Task
from refugeapp.views import shared
from refugeapp.views.fit import (
    ERRORS,
    LOG,
    MOST_STACKED,
    ZEROS,
    counted_axis,
    counts_of,
    dots,
    fit_in_words,
    fit_task,
    time_axis_of,
)
from refugeapp.views.view import MAIN, Results, View, failure, usable
from refugeapp.words import brief, listing, shorten

MOST_COMPARED, MOST_SIDE_BY_SIDE, CLEAR_DIFFERENCE = 8, 3, 2.0


def rivals(study: Study) -> dict[str, Study]:
    """By a name of its own: the present model, and the session's others that have the same counts."""
    found = {study.model.name: study}
    for each in study.others:
        if len(found) < MOST_COMPARED and each.observed and study.observed and each.observed.is_same_as(study.observed):
            name = each.model.name
            found[f"{name} ({len(found) + 1})" if name in found else name] = each
    return found


def _key(number: int) -> str:
    return f"rival {number}" if number else MAIN


class ComparisonView(View):
    key = "comparison"
    title = "Compare fits"
    about = "Each model of this session is fitted to the same counts, with the same errors. The lowest AICc is best."
    has_wide_tables = True

    def suits(self, study: Study) -> bool:
        return len(rivals(study)) > 1

    def essence(self, study: Study) -> Study:
        return replace(study.alone(), others=tuple(rivals(study).values())[1:])

    def options(self, study: Study) -> list[Option]:
        return [ERRORS, LOG, ZEROS]

    def tasks(self, study: Study) -> dict[str, Task]:
        studies = enumerate(rivals(study).values())
        return {_key(number): fit_task(each, ERRORS.of(study), ZEROS.of(study)) for number, each in studies}

    def _fits(self, study: Study, results: Results) -> dict[str, Fit]:
        return {name: found for number, name in enumerate(rivals(study)) if (found := usable(results, _key(number)))}

    def figure(self, study: Study, results: Results) -> Figure:
        fits, groups, names = self._fits(study, results), counts_of(study).groups, list(rivals(study))
        ranks, is_parted = compare(fits), 1 < len(groups) <= MOST_SIDE_BY_SIDE
        stacks = [self._stack(study, fits, group) for group in (groups if is_parted else [None])]
        notes = [f"{name}: {why}" for number, name in enumerate(names) if (why := failure(results, _key(number)))]
        if others := [
            each.model.name
            for each in study.others
            if each.data == study.data and all(each is not own for own in rivals(study).values())
        ]:
            notes.append(f"Left out, for using other counts or for lack of room: {shorten(listing(others), 120)}.")
        notes += [f"{name}: {each}" for name, found in fits.items() for each in found.about_time]
        notes.append("AICc ranks these models only against each other; the best of them may still fit badly.")
        rows = [
            (
                each.name,
                ", ".join(fits[each.name].estimates),
                fits[each.name].unknowns,
                f"{each.aicc:.2f}",
                f"{each.difference:.2f}",
                f"{each.weight:.3f}",
            )
            for each in ranks
        ]
        table = Table(["Model", "Fitted", "k", "AICc", "ΔAICc", "Weight"], rows)
        is_waiting = any(_key(number) not in results for number in range(len(names)))
        return Figure(
            with_shared_scales(stacks, [0] * len(stacks)),
            notes,
            [table],
            "The models are still being fitted." if is_waiting else _answer(ranks),
        )

    def _stack(self, study: Study, fits: dict[str, Fit], group: str | None) -> list[Plot]:
        """Of one group, or with None of all."""
        data, log, names, plots = counts_of(study), LOG.of(study), list(rivals(study)), []
        time, starts = time_axis_of(study, next(iter(fits.values())))
        counted_at = data.time + starts[data.group]
        rows = slice(None) if group is None else data.group == data.groups.index(group)
        for column, (name, counts) in enumerate(list(data.series.items())[:MOST_STACKED]):
            layers: list[Layer] = [dots(counted_at[rows], shared.logged(counts[rows], log), INK, "counts")]
            for label, found in fits.items():
                shown = [number for number, own in enumerate(found.groups) if group in (None, own)]
                runs = [list(found.groups.values())[number] for number in shown]
                times = broken(starts[number] + run.time for number, run in zip(shown, runs, strict=True))
                heights = shared.logged(broken(list(each.curves.values())[column][1] for each in runs), log)
                colour = colour_of(names.index(label) + 1)
                layers.append(Curve(times, heights, colour, shorten(label, 48)))
            plots.append(Plot(time, counted_axis(study, name, log), layers))
        values = ". ".join(f"{label}, {fit_in_words(found)}" for label, found in fits.items())
        return [replace(plots[0], title=group or "", values=values), *plots[1:]]

    def numbers(self, study: Study, results: Results) -> Table:
        fits = self._fits(study, results)
        rows = [
            [each.name, fits[each.name].count, fits[each.name].unknowns, fits[each.name].sse, *each[1:]]
            for each in compare(fits)
        ]
        return Table(["model", "counts", "k", "sum of squares", "AICc", "difference", "weight"], rows)

    def caption(self, study: Study) -> str:
        return f"Counts (circles), and the best fit of each model with {ERROR_MODELS[ERRORS.of(study)]} errors (lines)"


def _answer(ranks: list[Rank]) -> str:
    best, *others = ranks
    if not others:
        return "There is one fit so far. Choose another model; or keep a copy of this one, and change it."
    if close := [each.name for each in others if each.difference < CLEAR_DIFFERENCE]:
        return f"These counts do not decide between {listing([best.name, *close])}: their AICc differ by less than 2."
    margin = f"The next is {brief(others[0].difference, 3)} higher in AICc."
    return f"{best.name} has the most support, with a weight of {best.weight:.2f}. " + margin
