"""The scenario and the ranges that a command's flags describe."""

import argparse
import sys
from dataclasses import replace

from refugeapp.catalogue import leaves_out_movement
from refugeapp.cli.terminal import say
from refugeapp.model.traits import Trait
from refugeapp.session.opening import open_source
from refugeapp.session.sessions import Session
from refugeapp.views.flags import numbers, pairs


def tell(*notes: str) -> None:
    for note in filter(None, notes):
        say(f"note: {note}\n", sys.stderr)


def session_of(options: argparse.Namespace) -> Session:
    session = open_source(options.model)
    scenario = session.study.scenario
    tell(*scenario.model.notes)
    if leaves_out_movement(options.command, session.study) and Trait.PLACES not in scenario.model.traits:
        tell("this is the model without movement; simulate, turing and reserve have it in its habitat")
    scenario = scenario.with_parameters(pairs(options.set, "--set")).with_initial(numbers(options.init, "--init"))
    settings = {name: getattr(options, name, None) for name in ("until", "transient", "tolerance")}
    return replace(session, study=session.study.with_scenario(scenario.with_settings(**settings)))
