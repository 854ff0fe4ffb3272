"""The populations in their habitat: maps at one moment, and means over time."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from refugeapp.analysis.space.film import Film, film
from refugeapp.analysis.space.habitat import SCOPE
from refugeapp.analysis.space.recording import Release
from refugeapp.model.habitats import in_words
from refugeapp.model.latex import name_in_unicode
from refugeapp.model.model import Range
from refugeapp.plots.colours import colour_of
from refugeapp.plots.plot import Axis, Curve, Figure, Layer, Plot, Raster, Rule, Table, band, padded
from refugeapp.study.study import Option, Study, as_numbers, named, toggle
from refugeapp.study.tasks import Task, task
from refugeapp.views import shared
from refugeapp.views.view import MAIN, Results, View
from refugeapp.words import brief, counted

TIME, RELEASES = "film.time", "film.starts"
MOST_SHOWN, MOST_RELEASES = 6, 50
# A scale is at least this share of its top, so that rounding never looks like a pattern.
NARROWEST_SCALE, ROUND_SIDES = 1e-3, 72
OUTLINES = ("#ffffff", "solid"), ("#111111", "dashed")


def releases_of(study: Study) -> tuple[Release, ...]:
    """Each is stored as its time, the species' number and the place."""
    stored, names = study.options.get(RELEASES), study.model.variable_names
    rows = (as_numbers(row, 2 + len(study.model.coordinates)) for row in (stored if isinstance(stored, list) else []))
    known = [row for row in rows if row and row[0] >= 0 and row[1] in range(len(names))]
    return tuple(Release(time, names[int(index)], tuple(place)) for time, index, *place in known[-MOST_RELEASES:])


class _InSpace(View):
    scope = SCOPE

    def tasks(self, study: Study) -> dict[str, Task]:
        return {MAIN: task(film, study.scenario, releases_of(study))}

    def _setting(self, study: Study) -> str:
        assert study.model.space
        added = f", after {counted(len(releases), 'release')}" if (releases := releases_of(study)) else ""
        return f"{in_words(study.model.space)}{added}"


class FilmView(_InSpace):
    key = "film"
    title = "In the habitat"
    about = "Each species' density at each place. Click to add individuals there, at the time shown."
    cells = 2

    def options(self, study: Study) -> list[Option]:
        names = study.model.variable_names
        about = "Spread the colours over the densities of this moment, not of the whole run."
        shown = named(study.model, names)
        return [
            toggle("film.contrast", "More contrast", about),
            Option("film.shown", "Show", "The species to draw.", list(names[:3]), "several", shown, prominent=False),
        ]

    def species(self, study: Study) -> list[str]:
        return list(self.chosen(study)["shown"] or study.model.variable_names)[:MOST_SHOWN]

    def time(self, study: Study) -> float:
        until = study.scenario.settings.until
        return float(Option(TIME, "", "", until, "number", allowed=(0, until)).of(study))

    def figure(self, study: Study, results: Results) -> Figure:
        found: Film = results[MAIN]
        frame = found.frame_at(self.time(study))
        stacks = [self._stack(study, found, frame, name) for name in self.species(study)]
        notes = [*found.run.notes, found.run.accuracy] if found.run.accuracy else found.run.notes
        return Figure(stacks, notes, answer=found.run.sentence)

    def _stack(self, study: Study, found: Film, frame: int, name: str) -> list[Plot]:
        model, space, index = study.model, study.model.space, study.model.variable_index(name)
        assert space
        moments = slice(frame, frame + 1) if self.chosen(study)["contrast"] else slice(None)
        scale = _scale(found.lowest[moments, index].min(), found.highest[moments, index].max())
        sides = zip(space.coordinates, space.size, strict=True)
        across, *up = (Axis(f"Place, {name_in_unicode(each)}", (0.0, length)) for each, length in sides)
        title, now, label = shared.axis(model, name).label, found.frames[frame, index], name_in_unicode(name)
        moment = f"time {brief(found.times[frame], 4)}"
        if up:
            raster = Raster(now, (0, space.size[0]), (0, space.size[1]), scale=scale, label=label)
            return [Plot(across, up[0], [raster, *_outlines(study)], f"{title}, at {moment}", is_map=True)]
        until, half = study.scenario.settings.until, np.diff(found.times[:2]).sum() / 2
        rows, span = found.frames[:, index, 0], (-half, max(found.times[-1] + half, until * 1e-6))
        history: list[Layer] = [Raster(rows, (0, space.size[0]), span, scale=scale, label=label), *_outlines(study)]
        history += [Rule(float(found.times[frame]), vertical=False)]
        profile = Curve((np.arange(now.size) + 0.5) * space.size[0] / now.size, now[0].astype(float), colour_of(index))
        return [
            Plot(across, shared.time_axis(model, (0, until)), history, f"{title}; below, at {moment}", weight=2.4),
            Plot(across, Axis(label, padded([np.array(scale)])), [profile]),
        ]

    def reading(self, study: Study, results: Results, x: float, y: float) -> str:
        found, space = results[MAIN], study.model.space
        if not space or len(space.size) < 2 or not (0 <= x < space.size[0] and 0 <= y < space.size[1]):
            return ""
        now = found.frames[found.frame_at(self.time(study))]
        there = now[:, int(y / space.size[1] * now.shape[1]), int(x / space.size[0] * now.shape[2])]
        return ", ".join(
            f"{name} = {brief(float(there[study.model.variable_index(name)]), 4)}" for name in self.species(study)
        )

    def numbers(self, study: Study, results: Results) -> Table:
        found, model = results[MAIN], study.model
        assert model.space
        frame = found.frame_at(self.time(study))
        now = found.frames[frame]
        counts = zip(now.shape[:0:-1], model.space.size, strict=False)
        places = np.meshgrid(*((np.arange(count) + 0.5) * length / count for count, length in counts))
        columns = [np.full(now[0].size, found.times[frame]), *(each.ravel() for each in (*places, *now))]
        return Table(["time", *model.coordinates, *model.variable_names], np.column_stack(columns).tolist())

    def caption(self, study: Study) -> str:
        assert study.model.space
        when = f"at time {brief(self.time(study))}" if len(study.model.coordinates) > 1 else "through time"
        zones = "; dashed lines are the borders of zones" if study.model.space.zones else ""
        return f"Densities {when} on {self._setting(study)}{zones}"


def _scale(low: float, high: float) -> Range:
    missing = max(0.0, NARROWEST_SCALE * max(abs(low), abs(high)) - (high - low))
    return (float(low - missing / 2), float(high + missing / 2)) if abs(low) + abs(high) > 1e-37 else (0.0, 1.0)


def _outlines(study: Study) -> Iterator[Layer]:
    """Dashed on white, to show on every colour."""
    space, until = study.model.space, study.scenario.settings.until
    assert space
    for zone, (colour, dash) in itertools.product(space.zones, OUTLINES):
        low, high = zone.corners(study.scenario.parameters)
        if len(low) == 1:
            x, y = np.array([low[0], low[0], np.nan, high[0], high[0]]), np.array([0, until, np.nan, 0, until])
        elif zone.is_round:
            angles = np.linspace(0, 2 * np.pi, ROUND_SIDES + 1)
            x, y = (
                (a + b + (b - a) * wave(angles)) / 2 for a, b, wave in zip(low, high, (np.cos, np.sin), strict=True)
            )
        else:
            x, y = np.array([low, high])[[0, 1, 1, 0, 0], 0], np.array([low, high])[[0, 0, 1, 1, 0], 1]
        yield Curve(x, y, colour, framed=False, dash=dash)


class MeansView(_InSpace):
    key = "means"
    title = "Means over the habitat"
    about = "Each species' mean density through time. The band runs from its lowest density to its highest."
    compares = True

    def options(self, study: Study) -> list[Option]:
        return [toggle("means.log", "Log", "A logarithmic axis shows how rare a species gets.")]

    def figure(self, study: Study, results: Results) -> Figure:
        found, model, log = results[MAIN], study.model, self.chosen(study)["log"]
        layers: list[Layer] = []
        for index, (name, means) in enumerate(found.run.series.items()):
            low, high = (shared.logged(each[:, index], log) for each in (found.lowest, found.highest))
            spread = replace(band(found.times, low, high, colour_of(index), opacity=0.18), framed=not log)
            layers += [spread, Curve(found.run.time, shared.logged(means, log), colour_of(index), model.label(name))]
        label = "Value" if any(study.scenario.signed) else "Density"
        time = shared.time_axis(model, (0, study.scenario.settings.until))
        # The film has the notes in full, and this panel has little room.
        foremost = dict.fromkeys([*found.run.notes[:1], *found.run.warnings[:1]])
        openings = [f"{note.split('. ')[0].removesuffix('.')}." for note in foremost]
        return Figure.of(Plot(time, Axis(label, log=log), layers), openings)

    def numbers(self, study: Study, results: Results) -> Table:
        run = results[MAIN].run
        return Table(["time", *run.series], np.column_stack([run.time, *run.series.values()]).tolist())

    def caption(self, study: Study) -> str:
        return f"Mean (line) and range (band) of each density over {self._setting(study)}"
