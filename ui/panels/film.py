"""The panel that plays a run in space."""

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QSlider, QWidget

from refugeapp.analysis.space.film import Film
from refugeapp.export.animation import write_animation
from refugeapp.views.film import MOST_RELEASES, RELEASES, TIME, FilmView, releases_of
from refugeapp.views.view import MAIN, drawn, usable

from ..dialogs.messages import choose_path, told_to_user
from ..state.jobs import JobPool
from ..state.store import Store
from ..state.waiting import wait_for
from ..widgets.basic import button, describe, row
from .panel import Panel
from .plot_area import PlotArea

FRAME_MS = 40
PLAY, PAUSE = "Play", "Pause"


class FilmPanel(Panel):
    """While it plays, the time is its own: only a pause is a change to the study, and a step to undo."""

    view: FilmView

    def __init__(self, view: FilmView, store: Store, jobs: JobPool) -> None:
        super().__init__(view, store, jobs)
        self.play = button(PLAY, self._play_or_pause, "Play the run, or pause it.")
        self.play.setMinimumWidth(self.play.fontMetrics().horizontalAdvance(PAUSE) + 32)
        self.slider = QSlider(Qt.Orientation.Horizontal)
        describe(self.slider, "Time", "The moment that is shown.")
        self.clear = button("Clear added", lambda: store.choose({RELEASES: None}, "clear the added individuals"))
        self.export = button("Export film…", self._export, "As an animated GIF, which PowerPoint plays.")
        self._controls = QWidget()
        self._controls.setLayout(row(self.play, self.slider, self.clear, self.export))
        self.add_button(self._controls, stretch=1)
        self._ticker = QTimer(self, interval=FRAME_MS, timerType=Qt.TimerType.PreciseTimer)
        self._ticker.timeout.connect(self._next_frame)
        self._time = 0.0
        self.slider.valueChanged.connect(self._slid)
        self.slider.sliderReleased.connect(self._keep_time)
        self.canvas.gestures.clicked.connect(self._add_individuals)
        self.canvas.nudged.connect(lambda right, _: self.slider.setValue(self.slider.value() + right))
        self.visibilityChanged.connect(lambda visible: self._set_playing(playing=visible and self.is_playing))

    @property
    def film(self) -> Film | None:
        return usable(self.results, MAIN)

    @property
    def is_playing(self) -> bool:
        return self._ticker.isActive()

    def figure_changed(self) -> None:
        self._controls.setVisible(bool(self.film))
        self.clear.setVisible(RELEASES in self.store.study.options)
        if not (self.film and self.shown):
            self._set_playing(playing=False)
        elif self.is_playing or self.slider.isSliderDown():
            self._show_time(self._time)
        else:
            self._time = self.view.time(self.shown)
            self._place_slider(self.film)

    def _place_slider(self, film: Film) -> None:
        self.slider.blockSignals(True)
        self.slider.setMaximum(len(film.times) - 1)
        self.slider.setValue(film.frame_at(self._time))
        self.slider.blockSignals(False)

    def _show_time(self, time: float) -> None:
        if self.film and self.shown:
            self._time = time
            self.figure = drawn(self.view, self.shown.with_options({TIME: time}), self.results)
            self.canvas.show_stacks(self.figure.stacks)
            self.show_legend()
            self._place_slider(self.film)

    def _slid(self, frame: int) -> None:
        self._set_playing(playing=False)
        if self.film:
            self._show_time(float(self.film.times[frame]))
        if not self.slider.isSliderDown():
            self._keep_time()

    def _keep_time(self) -> None:
        is_the_end = self._time >= self.store.study.scenario.settings.until
        self.store.choose({TIME: None if is_the_end else self._time}, "change the time shown", gesture=True)

    def _set_playing(self, *, playing: bool) -> None:
        self.play.setText(PAUSE if playing else PLAY)
        if playing:
            self._ticker.start()
        else:
            self._ticker.stop()

    def _is_at_the_end(self) -> bool:
        return bool(self.film and self.film.run.sentence and self.film.frame_at(self._time) == len(self.film.times) - 1)

    def _play_or_pause(self) -> None:
        self._set_playing(playing=not self.is_playing)
        if not self.is_playing:
            self._keep_time()
        elif self._is_at_the_end() or self._time >= self.store.study.scenario.settings.until:
            self._show_time(0.0)

    def _next_frame(self) -> None:
        """It waits for frames that are not yet computed. A line has more of them, and plays no longer."""
        film = self.film
        if not film or self.shown is not self.store.study:
            return
        if self._is_at_the_end():
            self._play_or_pause()
        elif self._time < film.times[-1]:
            onward = 2 if film.frames.shape[2] == 1 else 1
            self._show_time(float(film.times[min(film.frame_at(self._time) + onward, len(film.times) - 1)]))

    def _add_individuals(self, area: PlotArea, x: float, y: float) -> None:
        """At the time shown; or at the start, if that is the end. A space-time diagram gives the time itself."""
        study, space = self.store.study, self.store.study.model.space
        if not (space and self.film and self.shown and self.shown.model is study.model):
            return
        place, names = [x, y][: len(space.size)], study.model.variable_names
        if not all(0 <= at <= length for at, length in zip(place, space.size, strict=True)):
            return
        species = self.view.species(self.shown)[self.canvas.areas.index(area) // len(self.figure.stacks[0])]
        time = y if len(place) == 1 and area.index == 0 else 0.0 if self._is_at_the_end() else self._time
        self._time = float(self.film.times[self.film.frame_at(time)])
        earlier = [[each.time, names.index(each.species), *each.place] for each in releases_of(study)]
        added = [self._time, names.index(species), *(float(f"{at:.5g}") for at in place)]
        self._set_playing(playing=True)
        self.store.choose({RELEASES: [*earlier, added][-MOST_RELEASES:]}, "add individuals")

    def _export(self) -> None:
        study, known = self.store.study, self.jobs.finished_results()
        with told_to_user(self, "The film was not exported"):
            path = choose_path(self, "Export film", {"Animated GIF": ".gif"}, "film")
            wait_for(self.jobs, self, "Drawing the film…", lambda monitor: write_animation(study, path, monitor, known))
            self.said.emit(f"Wrote {path}")
