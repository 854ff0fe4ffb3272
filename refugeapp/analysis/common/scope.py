"""Which classes of model an analysis handles; and the one place that words a refusal."""

from dataclasses import dataclass

from refugeapp.errors import NotApplicableError
from refugeapp.model.model import Model
from refugeapp.model.traits import TIMED, Trait
from refugeapp.words import listing

# Spelt out, so that every analysis refuses a new trait until it is known to handle it.
STEADY = Trait.FLOW | Trait.MAP | Trait.DELAYS | Trait.SWITCHES | Trait.NOISE | Trait.SPACE
SEASONAL = STEADY | Trait.SEASONS | Trait.EVENTS | Trait.SERIES
ANY_RUN = SEASONAL | Trait.TREND


@dataclass(frozen=True)
class Scope:
    """`sought` is what is not looked for if the rates change with time; by default, equilibria."""

    title: str
    handles: Trait
    sought: str = ""
    needs_habitat: bool = False

    def refusal(self, model: Model, also: Trait | None = None) -> str:
        """Empty if it applies. `also` is a trait that only the parameters' values have revealed."""
        beyond = (model.traits | also if also else model.traits) & ~self.handles
        if self.needs_habitat and not model.space:
            return f"{self.title} needs a habitat. Give the model one, by Model > Spread over space."
        if Trait.FLOW in beyond:
            return f"{self.title} is for maps, and this model runs in continuous time."
        if Trait.MAP in beyond:
            return f"{self.title} is for flows, and this model is a map."
        if Trait.PLACES in beyond:
            return (
                f"{self.title} needs rates that are the same everywhere, and this model's depend on the place. "
                "The Space tab shows what it does."
            )
        if Trait.EVENTS in beyond:
            return f"{self.title} cannot be computed for a model with events."
        if beyond & TIMED:
            how = " without repeating" if Trait.SEASONS in self.handles else ""
            sought = self.sought or model.clock.equilibria
            return f"This model's rates change with time{how}, so Refuge does not look for its {sought}."
        names = listing(str(each.name).lower() for each in beyond)
        return f"{self.title} cannot be computed for a model with {names}." if beyond else ""

    def check(self, model: Model, also: Trait | None = None) -> None:
        if refusal := self.refusal(model, also):
            raise NotApplicableError(refusal)
