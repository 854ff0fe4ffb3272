"""What the page of a fit says, in its headline and its caption."""

from dataclasses import replace

import numpy as np

import refugeapp as api
from refugeapp.data.cells import split_text
from refugeapp.data.importing import Reading, observations_from
from refugeapp.data.table import find_table
from refugeapp.export.composition import described
from refugeapp.study.study import Study
from refugeapp.views.fit import FitView
from refugeapp.views.view import MAIN
from tests.support import typed

# The counts are exp(t/10), times 2007 and a small error.
COUNTS = "day,N\n" + "\n".join(f"{day},{2007 * np.exp(day / 10 + 1e-5 * (-1) ** day)}" for day in range(8))


def fitted():
    scenario = typed("N' = r*N", {"N": 1900}, r=0.2)
    data = observations_from(find_table(split_text(COUNTS)), scenario.model, None, Reading())
    return Study(scenario, data=data), api.fit(scenario, data, None)


def test_a_value_that_may_be_a_year_keeps_its_digits():
    study, found = fitted()
    assert FitView().figure(study, {MAIN: found}).answer == "The best fit found has r = 0.1, N at the start = 2007."


def test_a_caption_promises_bands_only_where_there_are_some():
    study, found = fitted()
    [(label, group)] = found.groups.items()
    bare = replace(group, curves={"N": group.curves["N"] * np.array([[np.nan], [1], [np.nan]])})
    for each, has_bands in ((found, True), (replace(found, groups={label: bare}), False)):
        [plots] = FitView().figure(study, {MAIN: each}).stacks
        assert ("confidence bands" in described("fit", study, plots)) == has_bands
