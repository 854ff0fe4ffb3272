"""Every analysis of twenty models from the literature, against SciPy. Give names to check only those."""

import functools
import itertools
import re
import sys
import tomllib
import warnings
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import root

import refugeapp as api
from tests.benchmarks.common import report
from tests.support import typed

MODELS = tomllib.loads(Path(__file__).with_suffix(".toml").read_text())
FUNCTIONS = {"exp": np.exp, "sin": np.sin, "pi": np.pi, "step": lambda gap: (1 + np.tanh(1e4 * gap)) / 2}
FUNCTIONS |= {name: functools.partial(choose, key=np.real) for name, choose in (("min", min), ("max", max))}
LOST = 1e-7


class Peer:
    """The model read by Python itself. A switch is smoothed."""

    def __init__(self, table, **changes):
        self.table, self.values = table, table["parameters"] | changes
        self.names, self.sizes = list(table["initial"]), np.array(table["sizes"], dtype=float)
        self.start, self.is_map = np.array(list(table["initial"].values()), dtype=float), "[n+1]" in table["equations"]
        text = re.sub(r"\((\w+) > (\w+)\)", r"step(\1 - \2)", table["equations"].replace("^", "**"))
        sides = ", ".join(line.split("=")[1] for line in text.strip().splitlines())
        self._rates = eval(f"lambda t, {', '.join(self.names)}: [{sides}]", FUNCTIONS | self.values)
        self.scenario = typed(table["equations"], table["initial"], **self.values)

    def rates(self, time, state):
        return np.array(self._rates(time, *state))

    def run(self, start, until, samples=4000):
        """[sample, variable]. Flows go by logarithms where they can."""
        if self.is_map:
            return np.array(list(itertools.accumulate(range(int(until)), lambda x, n: self.rates(n, x), initial=start)))
        times, options = np.linspace(0, until, samples), {"method": "LSODA", "rtol": 1e-10}
        if not start.all() or "total" in self.table:
            return solve_ivp(self.rates, (0, until), start, t_eval=times, atol=1e-20 * self.sizes, **options).y.T

        def per_head(time, logs):
            state = np.exp(np.maximum(logs, -300))
            return self.rates(time, state) / state

        return np.exp(solve_ivp(per_head, (0, until), np.log(start), t_eval=times, atol=1e-10, **options).y.T)

    def late(self):
        return self.run(self.run(self.start, self.table["long"], 2)[-1] + 1e-300, self.table["long"] / 5, 20_000)

    def change(self, state):
        change = self.rates(0, state) - self.is_map * state
        if "total" in self.table:
            change[-1] = np.dot(self.table["total"], self.start - state)
        return change / self.sizes

    def growth(self, state):
        """The eigenvalues' growth rates, largest first; within the total, if there is one."""
        steps = 1e-30 * self.sizes
        jacobian = np.column_stack([self.rates(0, state + 1j * step).imag for step in np.diag(steps)]) / steps
        if "total" in self.table:
            jacobian = jacobian[:-1, :-1] - jacobian[:-1, -1:]
        values = np.linalg.eigvals(jacobian)
        return np.sort(np.log(np.abs(values)) if self.is_map else values.real)[::-1]

    def equilibria(self):
        found, random = [], np.random.default_rng(0)
        for face in map(np.array, itertools.product([False, True], repeat=len(self.sizes))):
            for _ in range(40 if face.any() else 1):
                state = np.zeros(len(face))

                def residual(logs, state=state, face=face):
                    state[face] = self.sizes[face] * np.exp(logs)
                    return (self.change(state) * self.sizes / state)[face]

                if face.any():
                    residual(root(residual, random.uniform(-6, 3, face.sum()), tol=1e-13).x)
                is_root = (
                    np.abs(self.change(state)) * self.table["long"] < 1e-6 * np.where(face, state / self.sizes, 1e-6)
                ).all()
                is_inside = ((state > LOST * self.sizes) & (state < 1e4 * self.sizes))[face].all()
                if is_root and is_inside and not any(self.same(state, each) for each in found):
                    found.append(state)
        return found

    def same(self, a, b, tolerance=1e-3):
        return np.allclose(np.array(a) / self.sizes, np.array(b) / self.sizes, rtol=tolerance, atol=1e-6)

    def is_critical(self, state):
        return np.abs(self.growth(np.array(list(state.values())))).min() * self.table["long"] < 0.02


def across(table, count, axis=0):
    name, low, high = table["vary"][axis]
    return api.Vary(name, low, high, count)


def check_simulate(peer):
    until = round(peer.table["long"] / 100)
    assert peer.same(api.simulate(peer.scenario, until, 2).states[-1], peer.run(peer.start, until, 2)[-1], 1e-4)


def check_classify(peer):
    verdict, late = api.classify(peer.scenario), peer.late()
    assert verdict.extinct == [
        name for name, top in zip(peer.names, late.max(axis=0) / peer.sizes, strict=True) if top < LOST
    ]
    assert (verdict.regime == "equilibrium") == peer.same(late.min(axis=0), late.max(axis=0)), verdict.sentence
    assert peer.same(list(verdict.highest.values()), late.max(axis=0), 0.01), verdict.sentence


def check_equilibria(peer):
    points = api.equilibria(peer.scenario).points
    for state in peer.equilibria():
        assert any(peer.same(state, each.values) for each in points), f"{state} is missing"
    for each in points:
        if not each.sliding and each.kind != "not differentiable":
            assert np.abs(peer.change(each.values)).max() * peer.table["long"] < 1e-6
            assert each.stable == (peer.growth(each.values)[0] < 0), each.state


def assert_seasonal(peer, name, found):
    """Each stable state comes back after its period; and at each threshold, a disturbance keeps its size."""
    for branch in (each for each in found.branches if each.stable.any()):
        at = np.flatnonzero(branch.stable)[branch.stable.sum() // 2]
        state, there = np.array([each[at, 0] for each in branch.orbit.values()]), {name: branch.values[at]}
        assert peer.same(Peer(peer.table, **there).run(state, branch.period[at], 2)[-1], state), branch
    for each in (each for each in found.points if each.visible and not each.invader):
        state, other = np.array(list(each.state.values())), Peer(peer.table, **{name: each.value})
        steps = np.exp(1e-4 * np.eye(len(state)))
        ends = np.log([[other.run(state * step**way, each.period, 2)[-1] for step in steps] for way in (1, -1)])
        assert np.abs(np.abs(np.linalg.eigvals((ends[0] - ends[1]) / 2e-4)) - 1).min() < 0.01, each


def check_branches(peer):
    vary = across(peer.table, 2)
    found = api.branches(peer.scenario, vary, cycles=True)
    if "sin" in peer.table["equations"]:
        return assert_seasonal(peer, vary.name, found)
    points = found.points
    for each in (each for each in points if each.highest is None and each.type != "boundary"):
        assert Peer(peer.table, **{vary.name: each.value}).is_critical(each.state), each
    values = vary.low + (vary.high - vary.low) * np.linspace(0.013, 0.983, 9)
    peers = [Peer(peer.table, **{vary.name: value}) for value in values]
    kinds = [
        sorted(
            (*(state > 0), each.growth(state)[0] < 0)
            for state in each.equilibria()
            if np.isfinite(each.rates(0, state)).all()
        )
        for each in peers
    ]
    for index in range(len(values) - 1):
        if kinds[index] != kinds[index + 1]:
            assert any(values[index] < each.value < values[index + 1] for each in points), f"none after {values[index]}"
    return None


def check_curves(peer):
    for curve in api.curves(peer.scenario, across(peer.table, 2), across(peer.table, 2, 1)).curves:
        other = Peer(peer.table, **{name: values[len(values) // 2] for name, values in curve.values.items()})
        states = [each.state for each in api.equilibria(other.scenario).points]
        assert curve.type == "fold" or any(map(other.is_critical, states)), curve.type


def check_enough(peer):
    vary = across(peer.table, 21)
    safe, span = api.enough(peer.scenario, vary), vary.high - vary.low
    edges = [edge for each in (*safe.persist, *safe.steady) for edge in each]
    for value in {
        np.clip(edge + side * 0.06 * span, vary.low, vary.high) for edge in edges or [vary.low] for side in (-1, 1)
    }:
        if any(0 < abs(value - edge) < 0.05 * span for edge in edges):
            continue
        late = Peer(peer.table, **{vary.name: value}).late()
        persists = bool((late.max(axis=0) > LOST * peer.sizes).all())
        steady = persists and peer.same(late.min(axis=0), late.max(axis=0), 0.02)
        assert [any(a <= value <= b for a, b in each) for each in (safe.persist, safe.steady)] == [persists, steady], (
            value,
            safe.sentence,
        )


def check_sweep(peer):
    vary = across(peer.table, 2)
    found = api.sweep(peer.scenario, api.Vary(vary.name, (vary.low + 2 * vary.high) / 3, vary.high, 2))
    late = Peer(peer.table, **{vary.name: found.values[0]}).late()
    highest = [(found.points or found.maxima)[name][0].max() for name in peer.names]
    if "sin" not in peer.table["equations"]:  # which is sampled once a season
        assert np.allclose(highest / peer.sizes, late.max(axis=0) / peer.sizes, rtol=0.02, atol=1e-3), (
            highest,
            late.max(axis=0),
        )


def check_lyapunov(peer):
    spectrum, late = api.lyapunov(peer.scenario), peer.late()
    if peer.same(late.min(axis=0), late.max(axis=0)) and "total" not in peer.table:
        assert np.isclose(
            spectrum.exponents[0], peer.growth(late[-1] * (late[-1] > LOST * peer.sizes))[0], rtol=0.01
        ), spectrum.exponents
    elif not peer.is_map and "sin" not in peer.table["equations"]:
        assert abs(spectrum.exponents[0]) * peer.table["long"] < 0.5, spectrum.exponents


def check_sensitivity(peer):
    found, name = api.sensitivity(peer.scenario), peer.table["vary"][0][0]
    means = [Peer(peer.table, **{name: peer.values[name] * factor}).late() for factor in (0.98, 1.02)]
    means = [np.average(each, axis=0, weights=np.hanning(len(each))) for each in means]
    expected, own = np.log(means[1] / means[0]) / 0.04, found.elasticities[found.parameters.index(name)]
    assert np.allclose(
        own[means[0] > LOST * peer.sizes],
        expected[means[0] > LOST * peer.sizes],
        rtol=0.03,
        atol=0.02,
    ), (own, expected)


CHECKS = {name.removeprefix("check_"): check for name, check in list(globals().items()) if name.startswith("check_")}
warnings.simplefilter("ignore")
chosen, wrong = [name for name in MODELS if name in sys.argv] or list(MODELS), set()
for name, (analysis, check) in itertools.product(chosen, CHECKS.items()):
    try:
        check(Peer(MODELS[name]))
    except api.RefugeError as refusal:
        print(f"{name}, {analysis}: refused: {refusal}", flush=True)
    except Exception as error:
        wrong.add(name)
        print(f"{name}, {analysis}: WRONG: {error!r}", flush=True)
report(f"Of {len(chosen)} models from the literature, those with a wrong answer", len(wrong), at_most=0)
