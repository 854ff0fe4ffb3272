"""Seeded random food webs, as flows and maps, in any units; and what must not depend on those."""

import math
from dataclasses import dataclass

import numpy as np

import refugeapp as api
from tests.support import typed

NEAR = 1e-5


@dataclass(frozen=True)
class Web:
    """Rates per head, with {0}, {1}, ... for the species and p for the parameter that is varied from 0.2 to 3."""

    growths: tuple[str, ...]
    inflow: float
    is_map: bool

    def scenario(self, units, pace, start, order):
        names = [f"n{index}" for index in range(len(units))]
        shares = [f"({name}/u{index})" for index, name in enumerate(names)]
        lines = []
        for index in order:
            name, growth = names[index], self.growths[index].format(*shares)
            inflow = f" + T*{self.inflow}*u0" if self.inflow and index == 0 else ""
            lines.append(
                f"{name}[n+1] = {name}*exp(T*({growth})){inflow}"
                if self.is_map
                else f"{name}' = T*{name}*({growth}){inflow}"
            )
        parameters = {f"u{index}": float(unit) for index, unit in enumerate(units)}
        return typed(
            "\n".join(lines), dict(zip(names, map(float, start), strict=True)), p=1.1, T=float(pace), **parameters
        )


def random_web(seed):
    random = np.random.default_rng(seed)
    size, is_map = int(random.integers(2, 5)), seed % 3 == 2

    def drawn(low, high):
        return round(float(random.uniform(low, high)), 3)

    growths = [f"{drawn(0.6, 1.6)}*(1 - {{0}}/p)"]
    for index in range(1, size):
        other = int(random.integers(0, index))
        own, food = f"{{{index}}}", f"{{{other}}}"
        if other == 0 and random.random() < 0.3:
            growths.append(f"{drawn(0.5, 1.5)}*(1 - {own} - {drawn(0.2, 1.6)}*{food})")
            growths[0] += f" - {drawn(0.2, 1.6)}*{own}"
            continue
        attack = f"{drawn(1, 4)}/(1 + {drawn(0.3, 3) * (random.random() < 0.75)}*{food})"
        crowding = drawn(0.02, 0.3) * (is_map or random.random() < 0.4)
        growths.append(f"{drawn(0.4, 0.9)}*{food}*{attack} - {drawn(0.08, 0.5)} - {crowding}*{own}")
        growths[other] += f" - {own}*{attack}"
    return Web(tuple(growths), drawn(0.01, 0.1) * (random.random() < 0.2), is_map)


def in_both_units(seed):
    """The web as drawn; and rescaled, reordered, and from one individual of each species that is counted in many."""
    web, random = random_web(seed), np.random.default_rng([seed, 1])
    size = len(web.growths)
    units, pace = 10 ** random.uniform(-9, 9, size), 1.0 if web.is_map else 10 ** random.uniform(-6, 6)
    plain = web.scenario(np.ones(size), 1, np.full(size, 0.3), range(size))
    return (
        plain,
        web.scenario(units, pace, np.where(units > 1, 1.0, 0.3 * units), random.permutation(size)),
        units,
        pace,
    )


def _state(values, units):
    return [values[f"n{index}"] / unit for index, unit in enumerate(units)]


def equilibria_of(scenario, units, pace):
    return [(each.kind, _state(each.state, units)) for each in api.equilibria(scenario).points]


def thresholds_of(scenario, units, pace):
    points = api.branches(scenario, api.Vary("p", 0.2, 3)).points
    return [((each.type, each.criticality, each.visible), [each.value, *_state(each.state, units)]) for each in points]


def attractors_of(scenario, units, pace):
    """Chaos and the like are compared by name alone."""
    verdict, found = api.classify(scenario), []
    for each in (verdict, *verdict.others):
        numbers = {"equilibrium": _state(each.state, units), "cycle": [(each.period or 0) * pace]}.get(each.regime, [])
        found.append(((each.regime, tuple(sorted(each.extinct))), numbers))
    return found


def differences(seed, question):
    """The findings that only one of the two has."""
    plain, other, units, pace = in_both_units(seed)
    first, second = question(plain, np.ones(len(units)), 1.0), question(other, units, pace)
    tolerance = 100 * NEAR if question is attractors_of else NEAR

    def lacking(these, those):
        return [
            (label, numbers)
            for label, numbers in these
            if not any(
                label == name
                and all(
                    math.isclose(a, b, rel_tol=tolerance, abs_tol=NEAR / 10)
                    for a, b in zip(numbers, values, strict=True)
                )
                for name, values in those
            )
        ]

    return lacking(first, second), lacking(second, first)


QUESTIONS = equilibria_of, thresholds_of, attractors_of
