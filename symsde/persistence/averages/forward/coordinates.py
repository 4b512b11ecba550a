"""Coordinates that map the domain, a polygon, onto the whole line or plane."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import sympy as sp

from symsde.persistence.averages.forward import Unsolved
from symsde.persistence.structure.parameter_values import Point

_FAR = (-650.0, 120.0)  # logarithms between which coefficients still fit in a float
_NEAR = 25.0  # the distance to a wall is a difference, and below exp(-25) it is mostly rounding


@dataclass(frozen=True)
class Chart:
    """Coordinate k is ln(above[k] / below[k]), or above[k] itself where it is `flat`.

    A row holds an affine form: its slopes, then its constant.
    """

    above: np.ndarray
    below: np.ndarray
    flat: tuple[bool, ...]

    def forms(self, rows: np.ndarray, k: int, x: Sequence[np.ndarray]) -> np.ndarray:
        return rows[k, -1] + self.slopes(rows, k, x)

    def slopes(self, rows: np.ndarray, k: int, v: Sequence[np.ndarray]) -> np.ndarray:
        return np.asarray(sum(a * part for a, part in zip(rows[k, :-1], v, strict=True) if a))

    def of_states(self, x: Sequence[np.ndarray]) -> list[np.ndarray]:
        ratios = (
            self.forms(self.above, k, x) / self.forms(self.below, k, x) for k in range(len(x))
        )
        return [r if flat else np.log(r) for r, flat in zip(ratios, self.flat, strict=True)]

    def states(self, z: Sequence[np.ndarray]) -> list[np.ndarray]:
        ratios = [v if flat else np.exp(v) for v, flat in zip(z, self.flat, strict=True)]
        if len(z) < 2:
            rows = zip(self.above, self.below, ratios, strict=True)
            return [(ratio * b[1] - a[1]) / (a[0] - ratio * b[0]) for a, b, ratio in rows]
        # Where two lines meet, multiplied out so that large ratios do not cancel.
        first, second = ([(self.above[k], 1), (self.below[k], -ratios[k])] for k in range(2))
        meet = sum(np.outer(np.cross(a, b), p * q) for a, p in first for b, q in second)
        return list(np.asarray(meet)[:2] / np.asarray(meet)[2])

    def limits(self, k: int) -> tuple[float, float]:
        """How far coordinate k can be computed with."""
        if self.flat[k]:
            return -1e100, 1e100
        above, below = self.above[k], self.below[k]
        low = _FAR[0] if np.count_nonzero(above) == 1 else -_NEAR
        if below[:-1].any():
            return low, _NEAR
        return (np.log(abs(above[-1])) - _NEAR if above[-1] else low), _FAR[1]


def chart_of(
    states: Sequence[sp.Symbol],
    positive: Collection[sp.Symbol],
    walls: Sequence[sp.Expr],
    point: Point,
) -> Chart:
    size = len(states)
    rows = []
    for wall in [*(x for x in states if x in positive), *map(sp.sympify, walls)]:
        parts = [*(wall.diff(x) for x in states), wall.xreplace(dict.fromkeys(states, sp.S.Zero))]
        if not wall.has(*states):
            continue
        if sp.Tuple(*parts).free_symbols - (point.numbers.keys() - set(states)):
            raise Unsolved("a wall is not affine in the states")
        row = point.arrays(parts, {})
        if row[:-1].any():
            rows.append(row / abs(row[:-1]).max())
    rows = _sides(rows)
    one = np.eye(size + 1)[-1]
    groups: list[list[np.ndarray]] = []
    for row in rows:
        group = next((g for g in groups if _parallel(g[0], row)), None)
        groups.append([row]) if group is None else group.append(row)
    if len(groups) > size:
        return _triangle(rows)
    pairs = [(g[0], g[1] if len(g) > 1 else one, False) for g in groups]
    for axis in np.eye(size + 1)[:size]:
        if len(pairs) < size and not any(_parallel(axis, pair[0]) for pair in pairs):
            pairs.append((axis, one, True))
    above, below = (np.reshape([p[i] for p in pairs], (size, size + 1)) for i in (0, 1))
    return Chart(above, below, tuple(pair[2] for pair in pairs))


def _cross(a: np.ndarray, b: np.ndarray) -> float:
    return float(a[0] * b[1] - a[1] * b[0])


def _parallel(a: np.ndarray, b: np.ndarray) -> bool:
    return len(a) == 2 or abs(_cross(a, b)) <= 1e-12 * abs(a[0] * b[1])


def _sides(rows: list[np.ndarray]) -> list[np.ndarray]:
    """Without the walls that one or two others imply."""

    def implied(row: np.ndarray, others: list[np.ndarray]) -> bool:
        for a in others:
            if _parallel(a, row) and a[:-1] @ row[:-1] > 0 and row[-1] >= a[-1]:
                return True
        for a, b in combinations(others, 2):
            if not _parallel(a, b):
                p, q = _cross(row, b) / _cross(a, b), _cross(a, row) / _cross(a, b)
                if min(p, q) >= 0 and row[-1] + 1e-12 * abs(row[-1]) >= p * a[-1] + q * b[-1]:
                    return True
        return False

    for row in rows[::-1]:
        others = [other for other in rows if other is not row]
        if implied(row, others):
            rows = others
    return rows


def _triangle(rows: list[np.ndarray]) -> Chart:
    """The logarithms of the ratios of barycentric coordinates."""
    if len(rows) == 3:
        a, b, c = rows
        weights = np.array([_cross(b, c), _cross(c, a), _cross(a, b)])
        if (weights > 0).all() or (weights < 0).all():
            a, b, c = np.array(rows) * abs(weights)[:, None]
            return Chart(np.array([a, b]), np.array([c, c]), (False, False))
    raise Unsolved("the domain is neither a product of intervals nor a triangle")
