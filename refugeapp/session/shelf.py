"""The models of a session besides the one that is shown. None leaves it, unless on request."""

import itertools
from dataclasses import replace

from refugeapp.model.files import library
from refugeapp.model.model import Model
from refugeapp.model.scenario import Scenario
from refugeapp.model.starting import with_start
from refugeapp.papers.catalogue import presets
from refugeapp.study.study import Study


def holds_work(study: Study) -> bool:
    """False for a built-in model or a paper's figure that has only been looked at."""
    if study.pins or study.observed:
        return True
    if study.preset in presets():
        return study.scenario != presets()[study.preset].study().scenario
    name = library.built_in_name_of(study.model)
    return not name or study.scenario != Scenario.of(library.built_in(name))


def switched(present: Study, new: Study) -> Study:
    """The counts come along, unless the new model has its own."""
    new = replace(new, data=new.data or present.data)
    new = new if new.preset else new.on_one_clock()
    kept = [present.alone()] if holds_work(present) else []
    others = tuple(each for each in (*kept, *present.others) if each != new)
    return replace(new, others=others, figures=present.figures)


def resumed(present: Study, index: int) -> Study:
    return switched(removed(present, index), present.others[index])


def chosen(present: Study, model: Model) -> Study:
    """From the list of models: as the user left it, if the session has it."""

    def has_it(study: Study) -> bool:
        return not study.preset and model in (study.model, with_start(study.model, model.equations.start))

    if has_it(present):
        return present
    places = [index for index, each in enumerate(present.others) if has_it(each)]
    return resumed(present, places[0]) if places else switched(present, Study(Scenario.of(model)))


def removed(present: Study, index: int) -> Study:
    return replace(present, others=present.others[:index] + present.others[index + 1 :])


def renamed(study: Study, name: str) -> Study:
    model = replace(study.model, name=name)
    scenario, *pins = (replace(each, model=model) for each in (study.scenario, *study.pins))
    return replace(study, scenario=scenario, pins=tuple(pins))


def unused_name(present: Study, wanted: str) -> str:
    taken = {each.model.name for each in (present, *present.others)}
    names = itertools.chain([wanted], (f"{wanted} {number}" for number in itertools.count(2)))
    return next(name for name in names if name not in taken)


def with_copy(present: Study, remark: str = "") -> Study:
    """Of the present model, under a name of its own."""
    name = unused_name(present, ", ".join(filter(None, [present.model.name, remark])))
    return replace(present, others=(renamed(present.alone(), name), *present.others))
