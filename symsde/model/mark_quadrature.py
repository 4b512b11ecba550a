"""The mean of a function of a continuous mark, by quadrature over the quantiles of its law."""

import warnings
from functools import lru_cache

import numpy as np
import sympy as sp

from symsde.model.landmarks import Function, landmarks, on_arrays
from symsde.model.laws import LAWS

# A mark is found from w: the chance of a mark beyond it, on its side of the median, is exp(-|w|)/2.
# So no law is too narrow to be seen, and both its tails are opened out.
_FAR = 200.0
_EDGES = np.array([0, 0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, _FAR])
_MOST_PANELS = 30_000


def mean_over(
    integrand: sp.Expr, u: sp.Symbol, name: str, parameters: tuple[float, ...]
) -> tuple[float, float]:
    """The mean when u follows the named law, and an estimate of its error."""
    function = on_arrays(integrand, u)
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        law = _quantiles(name, parameters)
        cuts = law.places(landmarks(integrand, u, law.grid))
        edges = np.unique(np.concatenate([-_EDGES, _EDGES, cuts[~np.isnan(cuts)]]))
        edges = edges[np.append(True, np.diff(edges) > 1e-12 * (1 + abs(edges[1:])))]
        value, error = _integrate(lambda w: function(law.marks(w)) * np.exp(-abs(w)) / 2, edges)
        error += law.unseen(function)
    return value, error


class _Quantiles:
    """A law at given parameters, with its marks as a function of w."""

    def __init__(self, name: str, parameters: tuple[float, ...]) -> None:
        from scipy import stats

        self.law = LAWS[name].scipy(stats, *parameters)
        self.median = self.law.median()
        self.ends = np.nextafter(self.law.support(), self.median)
        half = np.append(np.linspace(0, 4, 512, endpoint=False), np.geomspace(4, _FAR, 256))
        self.grid = np.unique(self.marks(np.append(-half, half)))

    def marks(self, w: np.ndarray) -> np.ndarray:
        chance, found = np.exp(-abs(w)) / 2, np.empty_like(w)
        found[w < 0], found[w >= 0] = self.law.ppf(chance[w < 0]), self.law.isf(chance[w >= 0])
        return np.where(np.isnan(found), self.ends[(w >= 0).astype(int)], found).clip(*self.ends)

    def places(self, marks: np.ndarray) -> np.ndarray:
        below, above = np.log(2 * self.law.cdf(marks)), -np.log(2 * self.law.sf(marks))
        return np.where(marks < self.median, below, above).clip(-_FAR, _FAR)

    def unseen(self, function: Function) -> float:
        """What may lie beyond the furthest marks, or between the last float and the law's end."""
        outer = self.grid[[0, -1]]
        values, inner = function(outer), function(np.nextafter(outer, self.median))
        beyond = np.exp(-abs(self.places(outer)))
        return float(_FAR * np.exp(-_FAR) * abs(values).sum() + beyond @ abs(values - inner))


_quantiles = lru_cache(maxsize=64)(_Quantiles)


def _integrate(function: Function, edges: np.ndarray) -> tuple[float, float]:
    """An integral and its error, by Gauss's rule on panels that are halved until it settles."""
    nodes, weights = np.polynomial.legendre.leggauss(12)

    def areas(low: np.ndarray, high: np.ndarray) -> np.ndarray:
        half = (high - low) / 2
        return function((low + half)[..., None] + half[..., None] * nodes) @ weights * half

    low, high = edges[:-1], edges[1:]
    whole, value, error, size = areas(low, high), 0.0, 0.0, 0.0
    for remaining in reversed(range(40)):
        middle = (low + high) / 2
        starts, ends = np.stack([low, middle]), np.stack([middle, high])
        halves = areas(starts, ends)
        size, gaps = max(size, abs(halves).sum()), abs(halves.sum(axis=0) - whole)
        rough = (gaps > 1e-14 * size) & (high - low > 1e-11 * (1 + abs(low)))
        rough &= remaining > 0 and rough.sum() < _MOST_PANELS // 2
        value, error = value + halves[:, ~rough].sum(), error + gaps[~rough].sum()
        if not rough.any():
            break
        low, high, whole = (part[:, rough].ravel() for part in (starts, ends, halves))
    return float(value), float(error + 1e-15 * size)
