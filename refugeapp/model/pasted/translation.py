"""What pasted text was taken to mean."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from refugeapp.model.editing import blank_model, revised, with_meanings, with_values
from refugeapp.model.model import Model, Parameter, Settings, Variable
from refugeapp.words import listing


@dataclass(frozen=True)
class Guess:
    """`written`, between the offsets, was read as `reading`. Its `key` among the reversed ones gives the `other`."""

    key: str
    written: str
    reading: str
    other: str
    start: int
    end: int

    @property
    def note(self) -> str:
        return f"{self.written} was read as {self.reading}, not as {self.other}."


@dataclass(frozen=True)
class Translation:
    """`values` are those of parameters and of starts; a formula ties a parameter."""

    text: str
    values: Mapping[str, float | str] = field(default_factory=dict)
    guesses: tuple[Guess, ...] = ()
    until: float | None = None
    meanings: Mapping[str, str] = field(default_factory=dict)

    def as_model(self, name: str = Model.name) -> Model:
        bare = revised(replace(blank_model(), parameters=(), variables=(Variable("x"),), text="x' = 0"), self.text)
        model = with_meanings(with_values(bare, self.values), self.meanings)
        entries: list[Parameter | Variable] = [*model.parameters, *model.variables]
        lacking = [f"{each.name} = {each.value:g}" for each in entries if each.name not in self.values]
        notes = [f"No value was given for some names, so {listing(lacking[:20])}."] if lacking else []
        settings = Settings(self.until, self.until / 2) if self.until else Settings()
        return replace(model, name=name, settings=settings, notes=(*(each.note for each in self.guesses), *notes))
