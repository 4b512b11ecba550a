"""Stretches an interval of a diffusion to the whole line, and interpolates its coefficients there.

Every end, even an ordinary level, becomes a tail on which powers of the distance are exponentials
in the new variable z.
"""

import math
from functools import cached_property
from itertools import pairwise

import mpmath
import numpy as np
from numpy.polynomial import chebyshev

from symsde.persistence.averages.quadrature import NODES, TO_SERIES
from symsde.persistence.passage.interval import CRITICAL, STEEPEST, Interval, Tail
from symsde.persistence.passage.line import Line
from symsde.persistence.passage.precise import Real
from symsde.persistence.passage.refusal import refusal

_FAR = 740.0  # |ln x| to which an end at 0 or infinity is followed: past all floats
_NEAR = 140.0  # in z, how far any other end is followed
_WILD = 6000.0  # asinh h or ln g, where a tail is given up for growing faster than any power
_SEALED = math.asinh(300)  # where h stays above this, what lies further out cannot matter
_TOLERANCE, _MOST_PANELS = 1e-13, 1500
with mpmath.workprec(100):  # the outer nodes lie just inside, as a step may be on an edge
    _SHARES = [(1 + float(node) * (1 - mpmath.mpf(1e-20))) / 2 for node in NODES]


class Stretching:
    """z is 0 at `anchor`. At least one of the ends is finite."""

    def __init__(self, line: Line, low: Real, high: Real, anchor: Real) -> None:
        self.line, self.low, self.high, self.anchor = line, low, high, anchor
        self.is_silent = line.is_silent(anchor, 1)
        sizes = [abs(mpmath.mag(v)) for v in (low, high, anchor) if v and mpmath.isfinite(v)]
        self._bits = 200 + 2 * max(sizes, default=0)
        inside = [v for v in line.features if float(low) < v < float(high)]
        self._checks = np.array([self._variable(mpmath.mpf(v)) for v in inside])
        self._followed = {side: self._follow(side) for side in (-1, 1)}
        self.tails = {side: _prolonged(tail) for side, tail in self._followed.items()}

    def _variable(self, x: Real) -> float:
        with mpmath.workprec(self._bits):
            ends = ((1, self.low), (-1, self.high))
            parts = ((s, (x - e) / (self.anchor - e)) for s, e in ends if mpmath.isfinite(e))
            return float(sum(s * mpmath.log(abs(share)) for s, share in parts))

    def _state(self, z: Real) -> tuple[Real, Real, Real]:
        """x, x' and x''/x'."""
        low, high, grown = self.low, self.high, mpmath.exp(z, prec=240)
        if mpmath.isinf(high):
            return low + (gap := (self.anchor - low) * grown), gap, 1
        if mpmath.isinf(low):
            return high - (gap := (high - self.anchor) / grown), gap, -1
        odds = grown * (self.anchor - low) / (high - self.anchor)
        gap = (high - low) / (1 + odds)
        x = low + gap * odds if odds < 1 else high - gap
        return x, gap * odds / (1 + odds), (1 - odds) / (1 + odds)

    def _sample(self, z: Real) -> tuple[float, float]:
        """asinh h and ln g."""
        with mpmath.workprec(self._bits + int(3 * abs(z))):
            x, slope, bend = self._state(z)
            drift, variance, *_ = self.line.coefficients(x)
            if self.is_silent and variance == 0 and drift != 0:
                h = mpmath.sign(drift) * math.sinh(STEEPEST)
                g = h * slope / drift
            elif not self.is_silent and variance > 0:
                ratio = 2 * slope / variance
                h, g = drift * ratio - bend, slope * ratio
            else:
                h = g = mpmath.nan
        with mpmath.workprec(64):
            if not (mpmath.isfinite(h) and mpmath.isfinite(g)):
                raise refusal(
                    f"Near {self.line.name(x)} the equation is undefined or its noise vanishes, "
                    "in a way that was not found from its form."
                )
            steep = mpmath.sign(h) * mpmath.log(2 * abs(h)) if abs(h) > 1e9 else math.asinh(h)
            return _bounded(steep), _bounded(mpmath.log(+g))

    def _samples(self, z: np.ndarray) -> np.ndarray:
        return np.array([self._sample(mpmath.mpf(v)) for v in z]).reshape(-1, 2).T

    def _follow(self, side: int) -> Tail:
        end = self.high if side > 0 else self.low
        if mpmath.isinf(end) or end == 0:
            mark = mpmath.exp(_FAR) * side if end else mpmath.exp(-_FAR) * -side
        else:
            mark = end - side * min(abs(end), abs(end - self.anchor)) * mpmath.exp(-_NEAR)
        with mpmath.workprec(self._bits + 2200):
            reach = max(abs(self._variable(mark)), _NEAR)
        checks = side * self._checks
        z = np.union1d(np.geomspace(0.25, reach, 60), checks[(checks > 0) & (checks < reach)])
        steep, log_g = self._samples(side * z)
        wild = np.flatnonzero(np.maximum(abs(steep), abs(log_g)) > _WILD)
        last = z[max(wild[0] - 1, 0)] if len(wild) else reach
        span = min(last / 8, 16.0)
        if mpmath.isinf(end) and abs(steep[-1]) > _SEALED:
            gentle = np.flatnonzero(steep * np.sign(steep[-1]) <= _SEALED)
            sealed = z[gentle[-1] + 1] if len(gentle) else 0.0
            last, span = (sealed + 0.5, 0.125) if sealed + 0.5 < last else (last, span)
        points = side * (last - span * np.arange(3))
        outward, log_g = self._samples(points)
        if outward[0] * steep[-1] < 0 and abs(outward[0]) > CRITICAL:
            raise refusal(
                f"Towards {self.line.name(end)} the coefficients outgrow every float before the "
                "drift takes its last direction."
            )
        return Tail(points, side * outward, log_g)

    def _panel(self, left: float, right: float) -> np.ndarray:
        """The series of asinh h and ln g."""
        with mpmath.workprec(200):
            start, width = mpmath.mpf(left), mpmath.mpf(right) - left
            z = [start + width * share for share in _SHARES]
        return TO_SERIES @ np.array([self._sample(v) for v in z])

    def _require_step(self, z: float, grain: float) -> None:
        """Where no series converges, the coefficients must at least stay bounded."""
        for side in -1, 1:
            steep, log_g = self._samples(z + side * grain * np.array([10, 1e6]))
            if min(np.diff(abs(steep))[0], np.diff(log_g)[0]) < -2:
                where = self.line.name(self._state(mpmath.mpf(z))[0])
                raise refusal(
                    f"Near {where} the drift has a pole or the noise a zero, or all but one, that "
                    "was not found from its form."
                )

    @cached_property
    def interval(self) -> Interval:
        """Halves panels until the series converge, and agree with the samples at all features."""
        first, last = (self._followed[side].z[0] for side in (-1, 1))
        ladder = 4.0 ** np.arange(0.5, 6)
        edges = np.unique(np.clip([*-ladder, 0, *ladder], first, last)).tolist()
        checks = self._checks[(first < self._checks) & (self._checks < last)]
        known = self._samples(checks)
        waiting, done = list(pairwise(edges)), {}
        while waiting:
            left, right = waiting.pop()
            series, width = self._panel(left, right), right - left
            size = 1 + abs(series).sum(axis=0)
            own = (left < checks) & (checks < right)
            missed = chebyshev.chebval(2 * (checks[own] - left) / width - 1, series) - known[:, own]
            smooth = (abs(series[-4:]).sum(axis=0) < _TOLERANCE * size).all() and size.max() < 1e5
            grain = 1e-14 * max(abs(left), abs(right), 1e-30)
            if smooth and ((1e-11 + grain / width) * size > abs(missed).T).all():
                done[left] = series
            elif width < grain:
                self._require_step(left, grain)
                done[left] = series
            else:
                waiting += [(left, left + width / 2), (left + width / 2, right)]
            if len(done) > _MOST_PANELS:
                where = self.line.name(self._state(mpmath.mpf(left))[0])
                raise refusal(f"The coefficients vary too fast to be integrated, as near {where}.")
        edges = [*sorted(done), last]
        series = np.stack([done[left] for left in edges[:-1]], axis=-1)
        return Interval(np.array(edges), series, self._followed, self.tails, self.is_silent)


def _bounded(value: Real) -> float:
    return float(max(-1e9, min(value, 1e9)))


def _prolonged(tail: Tail) -> Tail:
    """Under constant coefficients and a weak drift, paths return from beyond every float."""
    weak = CRITICAL < abs(tail.pull) < 0.2
    if not (weak and tail.is_settled and np.ptp(tail.log_g) < 1e-12):
        return tail
    further = np.sign(tail.z[0]) * np.array([60, 50, 40]) / abs(tail.pull)
    return Tail(tail.z[0] + further, tail.outward, tail.log_g)
