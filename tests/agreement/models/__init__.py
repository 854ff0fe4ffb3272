"""A seeded generator of models as ecologists write them. `generated(seed)` always gives the same one.

A model is put together from the usual parts: a growth law, a refuge, a functional response, a way of feeding the
predator, and perhaps a harvest or a delay. Densities are in a unit of 1 to 1,000, and the values are drawn so that
predators often persist, and sometimes cycle.
"""

from tests.agreement.models.draft import Draft
from tests.agreement.models.maps import MAPS
from tests.agreement.models.parts import add_delayed_crowding
from tests.agreement.models.webs import CHANCE_OF_HARVEST, WEBS, add_harvest


def generated(seed):
    draft = Draft(seed)
    if draft.kind == "map":
        draft.pick(MAPS)(draft)
    else:
        draft.pick(WEBS)(draft)
        if draft.kind == "delay" and "tau" not in draft.parameters:
            add_delayed_crowding(draft)
        if draft.chance(CHANCE_OF_HARVEST):
            add_harvest(draft)
    return draft.finished()
