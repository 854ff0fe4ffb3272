"""One generated model, with what Refuge says of it. Each analysis is run when a comparison first asks for it."""

import threading
import time
import traceback
from collections import Counter
from dataclasses import replace

import numpy as np

import refugeapp as api
from refugeapp.errors import CancelledError
from refugeapp.solvers.monitor import Monitor
from tests.agreement.reference import Reference
from tests.agreement.runs import run

OTHER_STARTS = 3
GRID = 5  # values for `enough`, whose edges are then located between them
EFFORTS = 9  # values for `harvest`
FLOOR = 0.1  # for `enough`, in units of density


class UnansweredError(Exception):
    """The analysis refused, crashed or ran out of time. The trial has noted which."""


def claim(holds, otherwise):
    """What a comparison yields for each claim: True, the disagreement in words, or None if it could not tell."""
    return None if holds is None else bool(holds) or otherwise


def agrees(said, found):
    return None if found is None else bool(said) == found


def brief(state):
    return "(" + ", ".join(f"{each:.6g}" for each in state) + ")"


class Trial:
    """Each analysis may use `seconds` of processor time, over all its calls."""

    def __init__(self, model, seconds=np.inf):
        self.model = model
        self.seconds = seconds
        self.varied = model.delay if model.delay and model.seed % 3 else model.refuge
        self.grid = replace(model.refuge, count=GRID)
        self.floor = FLOOR * model.unit
        self.reference = Reference(model)
        self.start = self.reference.state_of(model.initial)
        self.refused = {}
        self.crashed = {}
        self.out_of_time = set()
        self.spent = Counter()
        self._answers = {}
        self._runs = {}

    def reference_at(self, vary, value):
        return Reference(self.model, {vary.name: value})

    def run(self, reference):
        key = tuple(reference.values.values())
        if key not in self._runs:
            self._runs[key] = run(reference, self.start)
        return self._runs[key]

    def formulas(self):
        return self._ask(api.formulas, self.varied.name)

    def equilibria(self, **changes):
        return self._ask(api.equilibria, **changes)

    def branches(self):
        return self._ask(api.branches, self.varied)

    def classify(self, **changes):
        return self._ask(api.classify, 0 if changes else OTHER_STARTS, **changes)

    def enough(self):
        return self._ask(api.enough, self.grid, self.floor)

    def harvest(self):
        """Refuge may ask what the catch is, and is then told."""
        efforts = replace(self.model.effort, count=EFFORTS)
        try:
            return self._ask(api.harvest, efforts)
        except UnansweredError:
            if "harvest" not in self.refused:
                raise
        return self._ask(api.harvest, efforts, self.model.catch)

    def _ask(self, analysis, *arguments, **changes):
        key = analysis, arguments, tuple(changes.items())
        if key not in self._answers:
            self._answers[key] = self._answer(analysis, self.model.scenario.with_parameters(changes), arguments)
        if self._answers[key] is None:
            raise UnansweredError
        return self._answers[key]

    def _answer(self, analysis, scenario, arguments):
        name = analysis.__name__
        if name in self.out_of_time:
            return None
        began = time.process_time()
        monitor, finished = Monitor(threads=1), threading.Event()
        deadline = began + self.seconds - self.spent[name]
        threading.Thread(target=_cancel_at, args=(deadline, monitor, finished), daemon=True).start()
        try:
            return analysis(scenario, *arguments, monitor=monitor)
        except api.RefugeError as refusal:
            self.refused[name] = str(refusal)
        except CancelledError:
            self.out_of_time.add(name)
        except Exception:
            self.crashed[name] = traceback.format_exc(limit=-3)
        finally:
            finished.set()
            self.spent[name] += time.process_time() - began
        return None


def _cancel_at(deadline, monitor, finished):
    while not finished.wait(0.1):
        if time.process_time() > deadline:
            monitor.cancel()
