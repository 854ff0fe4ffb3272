"""A run in space as an animated GIF, which presentation programs and browsers play."""

import io
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from refugeapp.errors import RefugeError
from refugeapp.export.composition import arranged, stacks_of
from refugeapp.files import write_atomically
from refugeapp.plots.sheet import MM_PER_INCH
from refugeapp.solvers.monitor import Monitor
from refugeapp.study.figures import Composition, Part
from refugeapp.study.study import Study
from refugeapp.study.tasks import Task
from refugeapp.views.film import TIME, FilmView
from refugeapp.views.view import MAIN, computed

MOST_FRAMES, PIXELS_ACROSS = 101, 1200
FRAME_MS, LAST_FRAME_MS = 80, 1500
NEARLY_WHITE = 244


def write_animation(
    study: Study, path: Path, monitor: Monitor, known: Mapping[Task, Any] | None = None, most_frames: int = MOST_FRAMES
) -> None:
    from PIL import Image

    from refugeapp.export.drawing import preview

    view = FilmView()
    results = computed(view, study, monitor.part(0, 0.3).without_results(), known)
    if isinstance(results[MAIN], RefugeError):
        raise results[MAIN]
    times = results[MAIN].times
    times = times[np.linspace(0, len(times) - 1, min(len(times), most_frames)).round().astype(int)].tolist()

    def pictures() -> Iterator[Image.Image]:
        for done, time in enumerate(times):
            monitor.report(0.3 + 0.7 * done / len(times))
            now = study.with_options({TIME: time})
            laid = arranged(Composition("", (Part(0, view.key, now),)), [stacks_of(view.key, now, results)])
            dpi = PIXELS_ACROSS / laid.format.width * MM_PER_INCH
            yield Image.fromarray(preview(laid.stacks, laid.format, laid.places, dpi)[0]).convert("RGB")

    # The scales hold every colour, so the first frame's palette serves all, and nothing flickers.
    drawn, file = pictures(), io.BytesIO()
    first = next(drawn).quantize(method=Image.Quantize.MAXCOVERAGE)
    palette = np.reshape(first.getpalette() or [], (-1, 3))
    first.putpalette(np.where(palette.min(axis=1, keepdims=True) > NEARLY_WHITE, 255, palette).ravel().tolist())
    later = [each.quantize(palette=first, dither=Image.Dither.NONE) for each in drawn]
    durations = [*[FRAME_MS] * len(later), LAST_FRAME_MS]
    first.save(file, "GIF", save_all=True, append_images=later, duration=durations, loop=0)
    monitor.check()
    write_atomically(path, file.getvalue())
