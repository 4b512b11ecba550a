"""The stationary law of one autonomous diffusion, numerically, from its speed measure.

The density is exp(integral of 2 f/a)/a for the drift f and the variance rate a. It is worked with
as a logarithm, over a variable z that stretches the state's interval to the whole line.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np
import sympy as sp

from symsde.errors import ThresholdError
from symsde.model.derivatives import derivative
from symsde.persistence import panels
from symsde.persistence.point import Point
from symsde.persistence.value import Value

Function = Callable[[np.ndarray], np.ndarray]
_FAR = 115.0  # in z: states from 1e-50 to 1e50. Past that a tail is taken as a power.
_NEAR = 18.0  # in z, towards an end that is not 0, where the state's digits run out


class NotSmooth(Exception):
    """The speed measure cannot be integrated, as when the noise is zero on a whole interval."""


@dataclass(frozen=True)
class Atom:
    """The law of a state that settles at one value."""

    at: float

    def mean(self, f: Function) -> Value:
        near = f(self.at * (1 + 1e-14 * np.array([0, -1, 1.0])))
        return Value(float(near[0]), float(np.ptp(near) + 1e-15 * abs(near[0])))


@dataclass(frozen=True)
class Density:
    """The speed measure on an interval inside which the noise does not vanish."""

    coefficients: Callable[[np.ndarray], np.ndarray]  # gives f and a
    low: float
    high: float

    def state(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """x and dx/dz."""
        if np.isinf(self.low) and np.isinf(self.high):
            return np.sinh(z), np.cosh(z)
        if np.isinf(self.high):
            return self.low + np.exp(z), np.exp(z)
        if np.isinf(self.low):
            return self.high - np.exp(-z), np.exp(-z)
        width, share = self.high - self.low, 1 / (1 + np.exp(-z))
        return self.low + width * share, width * share / (1 + np.exp(z))

    def _parts(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """x; and h and c such that ln(density in z) = c + integral of h dz."""
        x, slope = self.state(z)
        f, a = self.coefficients(x)
        return x, np.clip(2 * f / a * slope, -1e200, 1e200), np.log(slope) - np.log(a)

    def _slope(self, z: np.ndarray) -> np.ndarray:
        return self._parts(z)[1] + (self._parts(z + 0.01)[2] - self._parts(z - 0.01)[2]) / 0.02

    @cached_property
    def _scan(self) -> tuple[np.ndarray, np.ndarray]:
        ends = [_FAR if end == 0 or np.isinf(end) else _NEAR for end in (self.low, self.high)]
        z = np.linspace(-ends[0], ends[1], 4601)
        slope = self._slope(z)
        # Far out a coefficient may overflow; anywhere else, a gap means the noise is zero there.
        sound = np.flatnonzero(np.isfinite(slope))
        if len(sound) < 2 or len(sound) <= sound[-1] - sound[0]:
            raise NotSmooth
        for gap in (sound[0] - 1, sound[-1] + 1):
            if (
                0 <= gap < len(z)
                and abs(z[gap]) < 50
                and self.coefficients(self.state(z[[gap]])[0])[1] == 0
            ):
                raise NotSmooth
        return z[sound], slope[sound]

    @property
    def escapes(self) -> tuple[bool, bool]:
        """Whether the measure is infinite at the lower end, and at the upper."""
        slope = self._scan[1]
        return not slope[0] > 1e-10, not slope[-1] < -1e-10

    @cached_property
    def _edges(self) -> np.ndarray:
        """Panels of unit width, and ever narrower ones around each peak."""
        z, slope = self._scan
        ladder = 2.0 ** -np.arange(1, 34)
        peaks = [
            _root(self._slope, z[i], z[i + 1])
            for i in np.flatnonzero((slope[:-1] > 0) & (slope[1:] <= 0))
        ]
        edges = np.concatenate(
            [z[::20], z[-1:], *(p + s * ladder for p in peaks[:50] for s in (-1, 1))]
        )
        return np.unique(edges.clip(z[0], z[-1]))

    def _log_density(self, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """At the panels' nodes: x, the log density less its maximum, and each panel's error in
        it."""
        x, h, c = self._parts(panels.nodes(edges))
        inner = panels.running(h, edges)
        # Summed outward from a peak, so that the huge values far from it cost no digits near it.
        peak = int(np.argmin(np.diff(edges)))
        for _ in range(2):
            left = np.concatenate(
                [-np.cumsum(inner[:peak, -1][::-1])[::-1], [0], np.cumsum(inner[peak:-1, -1])]
            )
            peak = int(np.argmax(left + c[:, 0]))
        right = np.append(left[1:], left[-1] + inner[-1, -1])
        backward = right[:, None] - panels.running(h[:, ::-1], edges)[:, ::-1]
        log = np.where((left >= right)[:, None], left[:, None] + inner, backward) + c
        return x, log - log[:, [0, -1]].max(), panels.errors(h, edges)

    def _weights(self, f: Function) -> tuple[np.ndarray, np.ndarray, list[float], float]:
        """Refined until the integrals of 1 and f against the density are smooth on each panel."""
        edges = self._edges
        for _ in range(panels.ROUNDS):
            x, log, drift = self._log_density(edges)
            weight = np.exp(np.minimum(log, 50))
            product = np.where(weight > 0, weight * f(x), 0)
            if not np.isfinite(product).all():
                raise ThresholdError(
                    "An average is undefined or infinite under the residents' law."
                )
            sizes = [abs(panels.running(v, edges)[:, -1]).sum() + 1e-300 for v in (weight, product)]
            error = (
                panels.errors(weight, edges) / sizes[0] + panels.errors(product, edges) / sizes[1]
            )
            # An error in the log density shifts all the mass that lies beyond it.
            mass = np.cumsum(weight.max(axis=1) * np.diff(edges))
            back = np.cumsum((weight.max(axis=1) * np.diff(edges))[::-1])[::-1]
            error += np.minimum(drift, 1) * np.minimum(np.minimum(mass, back) / sizes[0], 1)
            rough = error > max(2e-13, error.max() / 1e6)
            if not rough.any() or len(edges) > panels.MOST_PANELS // 8:
                break
            last, edges = edges, panels.halved(edges, rough)
        else:
            edges = last
        return (
            x,
            log,
            [self._integral(v, edges) for v in (weight, product)],
            float(error.sum() + 1e-14) * sizes[1],
        )

    def _integral(self, values: np.ndarray, edges: np.ndarray) -> float:
        """With the tails past the panels, which fall exponentially in z."""
        total = panels.running(values, edges)[:, -1].sum()
        for end, inner, width in (
            (values[0, 0], values[0, -1], edges[1] - edges[0]),
            (values[-1, -1], values[-1, 0], edges[-1] - edges[-2]),
        ):
            if abs(end) > 1e-30 * abs(total):
                decay = np.log(abs(inner / end)) / width
                if not decay > 1e-11:
                    raise ThresholdError(
                        "An average is infinite: the residents' law has too heavy a tail."
                    )
                total += end / decay
        return float(total)

    def mean(self, f: Function) -> Value:
        with np.errstate(all="ignore"):
            _, log, (mass, moment), error = self._weights(f)
        # What the tails hold is only as sure as their rate of decay.
        slope = self._scan[1][[0, -1]]
        tails = np.exp(np.minimum([log[0, 0], log[-1, -1]], 0)) / abs(slope) / mass
        doubt = [
            1e-12 / abs(s) if abs(z) > 2 * _NEAR else 1e-6
            for s, z in zip(slope, self._scan[0][[0, -1]], strict=True)
        ]
        value = moment / mass
        return Value(value, error / mass + float(tails @ doubt) * abs(value), "quadrature")

    def pdf(self, points: np.ndarray) -> np.ndarray:
        from scipy.interpolate import CubicSpline

        with np.errstate(all="ignore"):
            x, log, (mass, _), _ = self._weights(np.ones_like)
            x, log = x[:, :-1].ravel(), log[:, :-1].ravel()
            z = self._variable(x)
            keep = np.isfinite(z) & (log > -700) & np.append(True, np.diff(z) > 0)
            wanted = self._variable(np.asarray(points, float))
            found = np.exp(CubicSpline(z[keep], log[keep], extrapolate=False)(wanted))
            return np.nan_to_num(found / self.state(wanted)[1] / mass, nan=0.0)

    def _variable(self, x: np.ndarray) -> np.ndarray:
        if np.isinf(self.low) and np.isinf(self.high):
            return np.arcsinh(x)
        above = 0 if np.isinf(self.low) else np.log(x - self.low)
        return np.asarray(above - (0 if np.isinf(self.high) else np.log(self.high - x)))


def _root(function: Function, a: float, b: float) -> float:
    from scipy.optimize import brentq

    return brentq(lambda v: function(np.array([v]))[0], a, b, xtol=1e-300, rtol=1e-15, disp=False)


def _zeros(function: Function, positive: bool) -> Iterator[float]:
    """Where the function changes sign."""
    x = np.exp(np.linspace(-69, 69, 27_600))
    x = x if positive else np.concatenate([-x[::-1], x])
    sign = np.sign(function(x))
    x, sign = x[abs(sign) == 1], sign[abs(sign) == 1]
    return (_root(function, x[i], x[i + 1]) for i in np.flatnonzero(sign[:-1] != sign[1:])[:50])


def stationary(
    x: sp.Symbol, drift: sp.Expr, variance: sp.Expr, positive: bool, point: Point
) -> Atom | Density:
    """The one law that x settles to from a start inside its range."""
    return _stationary(x, drift, variance, positive, point.key([drift, variance]))


@lru_cache(maxsize=256)
def _stationary(
    x: sp.Symbol,
    drift: sp.Expr,
    variance: sp.Expr,
    positive: bool,
    numbers: tuple[tuple[sp.Symbol, float], ...],
) -> Atom | Density:
    point = Point(dict(numbers), {})

    def coefficients(v: np.ndarray) -> np.ndarray:
        return point.arrays([drift, variance], {x: v})

    def zeros(expr: sp.Expr) -> Iterator[float]:
        return _zeros(lambda v: point.arrays([expr], {x: v})[0], positive)

    def beside(v: float, step: float) -> np.ndarray:
        return coefficients(v + step * (abs(v) or 1) * np.array([-1.0, 0, 1]))

    with np.errstate(all="ignore"):
        laws: list[Atom | Density] = []
        unbounded = False
        if not (coefficients(np.geomspace(1e-20, 1e20, 401))[1] > 0).any():
            laws += [Atom(v) for v in zeros(drift) if beside(v, 1e-6)[0, 0] > 0]
            unbounded = coefficients(np.array([1e30]))[0, 0] > 0
        else:
            candidates = {
                float(f"{v:.14g}") for factor in _factors(variance, x) for v in zeros(factor)
            }
            quiet = sorted(
                v for v in candidates if not (a := beside(v, 1e-3)[1])[1] > 1e-9 * np.nanmax(a)
            )
            pieces = [
                Density(coefficients, *ends)
                for ends in pairwise([0.0 if positive else -np.inf, *quiet, np.inf])
            ]
            pieces = [p for p in pieces if coefficients(p.state(np.zeros(1))[0])[1, 0] >= 0]
            laws += [piece for piece in pieces if not any(piece.escapes)]
            for v in quiet:  # where drift and noise both vanish, the state may come to rest
                f = beside(v, 1e-3)[0]
                drawn = any(
                    (p.high == v and p.escapes[1]) or (p.low == v and p.escapes[0]) for p in pieces
                )
                laws += [Atom(v)] if drawn and abs(f[1]) <= 1e-9 * np.nanmax(abs(f)) else []
            unbounded = any(np.isinf(p.high) and p.escapes[1] for p in pieces)
            unbounded = unbounded and not (laws and isinstance(laws[-1], Atom))
        if not laws and not unbounded and positive and coefficients(np.zeros(1))[0, 0] == 0:
            laws = [Atom(0.0)] if (coefficients(np.geomspace(1e-9, 1e9, 19))[0] != 0).any() else []
    if unbounded:
        raise ThresholdError(f"{x} grows without bound, so it has no stationary law.")
    if len(laws) != 1:
        raise ThresholdError(
            f"{x} has no unique long-run law: where it settles depends on its start."
        )
    return laws[0]


def _factors(expr: sp.Expr, x: sp.Symbol) -> set[sp.Expr]:
    """Expressions among whose sign changes are the zeros of a sum of squares."""
    bases = {power.base for power in expr.atoms(sp.Pow)} | {a.args[0] for a in expr.atoms(sp.Abs)}
    return {e for e in (*bases, expr, derivative(expr, x)) if e.has(x)}
