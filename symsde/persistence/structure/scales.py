"""The natural size of each state, so that searches and samples do not depend on its unit.

The sizes are those that make the terms of every sum in the drift most alike, by least squares in
logarithms. What that leaves open is taken from the start.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import sympy as sp

from symsde.model.differentials import t
from symsde.model.dynamics import Dynamics
from symsde.model.regimes import Select
from symsde.model.series import Series
from symsde.persistence.structure.parameter_values import Pairs, Point


def natural_scales(dynamics: Dynamics, point: Point) -> dict[sp.Symbol, float]:
    return dict(zip(dynamics.states, _sizes(dynamics, point), strict=False))


def natural_rate(dynamics: Dynamics, point: Point) -> float:
    """The typical rate of the drift's terms, per head, at the natural sizes."""
    return _sizes(dynamics, point)[-1]


def _sizes(dynamics: Dynamics, point: Point) -> list[float]:
    """Shared by all points that differ only in numbers that the drift lacks."""
    felt = _symbols(dynamics)
    numbers = tuple(pair for pair in point.numbers.items() if pair[0] in felt)
    return _solution(dynamics, numbers, (*point.starts.items(),))


@lru_cache(maxsize=256)
def _changes(dynamics: Dynamics) -> list[tuple[int, sp.Expr]]:
    """The mean rates at which the drift and each impulse change a state, with its place."""
    found = []
    for i, x in enumerate(dynamics.states):
        pulses = (p.increments[x] / p.period for p in dynamics.impulses if x in p.increments)
        found += [(i, change) for change in (dynamics.expected_change(x), *pulses)]
    return found


@lru_cache(maxsize=256)
def _symbols(dynamics: Dynamics) -> frozenset[sp.Symbol]:
    return frozenset().union(*(change.free_symbols for _, change in _changes(dynamics)))


@lru_cache(maxsize=256)
def _solution(dynamics: Dynamics, numbers: Pairs, given: Pairs) -> list[float]:
    point = Point(dict(numbers), dict(given))
    states, n = dynamics.states, len(dynamics.states)
    balance = _Balance(states, point)
    unit = np.eye(n + 2)  # the logarithms of the states, of the common rate, and the constant
    for i, change in _changes(dynamics):
        if (size := balance.size(change)) is not None:
            balance.rows.append(size - unit[i] - unit[n])
    starts = np.log([abs(point.starts.get(x) or 1.0) for x in states], dtype=float)
    rows = np.vstack([*balance.rows, 1e-3 * (unit[:n] - starts[:, None] * unit[-1])])
    solution = np.linalg.lstsq(rows[:, :-1], -rows[:, -1], rcond=None)[0]
    return np.exp(solution.clip(-200, 200)).tolist()


class _Balance:
    """Gives an expression's logarithm as a linear function, and notes what should be alike."""

    def __init__(self, states: Sequence[sp.Symbol], point: Point) -> None:
        self.states, self.point = states, point
        self.unit = np.eye(len(states) + 2)
        self.rows: list[np.ndarray] = []

    def size(self, expr: sp.Expr) -> np.ndarray | None:
        """None for an expression that is 0."""
        if expr in self.states:
            return self.unit[self.states.index(expr)]
        if expr.free_symbols <= self.point.numbers.keys():
            value = abs(self.point.number(expr))
            return np.log(value) * self.unit[-1] if 0 < value < np.inf else None
        if expr.is_Mul:
            sizes = [size for size in map(self.size, expr.args) if size is not None]
            return np.sum(sizes, axis=0) if len(sizes) == len(expr.args) else None
        if expr.is_Pow and expr.exp.free_symbols <= self.point.numbers.keys():
            base = self.size(expr.base)
            return None if base is None else base * self.point.number(expr.exp)
        if isinstance(expr, sp.Add | sp.Min | sp.Max | sp.Abs):
            return self._alike(expr.args)
        if isinstance(expr, Series):
            usual = np.average(abs(expr.table.ranges).mean(axis=1), 0, np.diff(expr.table.knots))
            return np.log(usual) * self.unit[-1] if usual else None
        if isinstance(expr, Select):
            return self._alike(expr.args[1:])
        if isinstance(expr, sp.Piecewise):
            return self._alike([value for value, _ in expr.args])
        if expr.is_Function and not expr.has(t):
            self._alike([sp.S.One, *expr.args])
        return 0 * self.unit[-1]

    def _alike(self, terms: Sequence[sp.Expr]) -> np.ndarray | None:
        if not (sizes := [size for size in map(self.size, terms) if size is not None]):
            return None
        mean = np.mean(sizes, axis=0)
        self.rows.extend(size - mean for size in sizes)
        return mean
