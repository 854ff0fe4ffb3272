import gc
import sys
import threading
import time
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import refugeapp
from refugeapp.analysis.common.batch import start_runs
from refugeapp.once import once, once_property
from refugeapp.solvers import runs as runs_module
from refugeapp.solvers import system
from refugeapp.solvers.monitor import Monitor
from tests.support import typed

THREADS = 8


def together(work):
    """What each of the threads gets from `work(its number)`, when all begin at the same moment."""
    barrier, interval = threading.Barrier(THREADS), sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(THREADS) as pool:
            return list(pool.map(lambda number: (barrier.wait(), work(number))[1], range(THREADS)))
    finally:
        sys.setswitchinterval(interval)


def slowly_built(*_):
    time.sleep(0.02)
    return object()


def test_shared_things_are_built_once():
    class Owner:
        slowly_built = once_property(slowly_built)

    owner, function = Owner(), once(slowly_built)
    assert len(set(together(lambda _: owner.slowly_built))) == 1
    assert len(set(together(lambda number: function(number % 2)))) == 2
    assert Owner().slowly_built is not owner.slowly_built


def test_a_failure_is_not_kept():
    attempts = iter([0, 1])
    function = once(lambda: 1 / next(attempts))
    with pytest.raises(ZeroDivisionError):
        function()
    assert function() == function() == 1


def test_a_call_keeps_its_code_alive_when_everybody_else_lets_go(monkeypatch):
    runs = start_runs(typed("x' = -0.731*x", {"x": 1}))
    routine, run_kernel = weakref.ref(runs.system.lanes.rates), runs_module.run_kernel

    def forgetful(name, plan, monitor):
        del runs.system.lanes.rates
        system._system.cache_clear()
        gc.collect()
        assert routine() is not None
        run_kernel(name, plan, monitor)

    monkeypatch.setattr(runs_module, "run_kernel", forgetful)
    runs.advance(Monitor(), 1.0)
    assert runs.states[0, 0] == pytest.approx(np.exp(-0.731))


@pytest.mark.parametrize("number", range(12))
def test_many_threads_meet_a_new_model_at_once(number):
    speed = 10.0 ** (number % 2 * 7)
    scenario = typed(f"x' = r*x*(1 - x/{number + 2})\nc' = {speed}*(x - c)", {"x": 1, "c": 1}, r=1)
    vary = refugeapp.Vary("r", 0.5, 1, 2 * runs_module.FUSING_FROM)

    def work(thread):
        if thread == 0:
            system._system.cache_clear()
            gc.collect()
        ends = refugeapp.end_states(scenario, vary, 3, monitor=Monitor(threads=1)).ends["x"]
        return ends, refugeapp.equilibria(scenario).points[-1].state["x"], refugeapp.lyapunov(scenario, 10).exponents

    capacity = number + 2
    for ends, resting, exponents in together(work):
        assert ends == pytest.approx(capacity / (1 + (capacity - 1) * np.exp(-3 * vary.values)), rel=1e-7)
        assert resting == pytest.approx(capacity)
        assert exponents.sum() == pytest.approx(-1 - speed, rel=1e-4)
