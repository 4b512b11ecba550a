"""The points that end an interval of a diffusion, and what a path does on reaching one."""

import math
from collections.abc import Iterator
from enum import Enum, auto
from functools import cached_property, partial
from typing import NamedTuple

import mpmath
import numpy as np
import sympy as sp

from symsde.model.conditions import comparisons
from symsde.persistence.passage.precise import SAME, Germ, Real, beside, function, real, sign_at
from symsde.persistence.passage.reading import Problem
from symsde.persistence.passage.refusal import refusal
from symsde.persistence.passage.roots import (
    LARGEST,
    SMALLEST,
    Bracket,
    breaks,
    features,
    grid_around,
    zeros_of,
)

_MOST_POINTS = 400  # that are looked at, on the way to the end of one interval


class Fate(Enum):
    STOPS = auto()
    RESTS = auto()
    HELD = auto()  # by a wall, beyond which the drift would lead
    RETURNS = auto()
    PASSES = auto()
    UNKNOWN = auto()


class End(NamedTuple):
    """`fate` is that of a path which gets there. Whether one does is for Feller's test."""

    at: Real
    fate: Fate
    why: str = ""  # it is unknown


class Line:
    """Sides are -1 and 1. All work is at `precise.BITS`."""

    def __init__(self, problem: Problem) -> None:
        self.problem, x = problem, problem.x
        self.coefficients = function([problem.drift, problem.variance, *problem.noises], x)
        self._tests = {
            test: function([test.lhs - test.rhs], x) for test in comparisons(problem.condition)
        }
        self._grid = grid_around(float(problem.start))
        written = sp.Tuple(problem.drift, *problem.noises)
        self._singular = zeros_of([problem.variance, *breaks(written)], x, self._grid)
        self._levels = zeros_of(breaks(problem.condition), x, self._grid)
        self.start = self._snapped(real(problem.start))

    @cached_property
    def features(self) -> np.ndarray:
        x, drift, variance, *_ = self.problem
        return np.union1d(features(drift, x, self._grid), features(variance, x, self._grid))

    @cached_property
    def _equilibria(self) -> list[Bracket]:
        return zeros_of([self.problem.drift], self.problem.x, self._grid)

    def _drift(self, point: Real) -> Real:
        return self.coefficients(point)[0]

    def _variance(self, point: Real) -> Real:
        return self.coefficients(point)[1]

    def name(self, point: Real) -> str:
        return f"{self.problem.x} = {float(point):.12g}"

    def holds(self, point: Real, side: int = 0) -> bool:
        """Whether the condition holds at the point, or just to one side of it."""
        point = beside(point, side, 3 * SAME) if side else point
        truths = {}
        for test, gap in self._tests.items():
            sign = sign_at(partial(lambda f, v: f(v)[0], gap), point)
            truths[test] = sp.false if math.isnan(sign) else test.func(int(sign), 0)
        return bool(self.problem.condition.xreplace(truths))

    def is_defined(self, point: Real, side: int) -> bool:
        return not math.isnan(Germ.of(self._drift, point, side).sign)

    def is_silent(self, point: Real, side: int) -> bool:
        """Whether there is no noise at all on that side."""
        return Germ.of(self._variance, point, side).sign == 0

    def is_regular(self, point: Real) -> bool:
        """Whether noise carries a path across the point, both ways."""
        return all(
            Germ.of(self._variance, point, side) == (1, 0)
            and Germ.of(self._drift, point, side).power >= 0
            for side in (-1, 1)
        )

    def flow(self, point: Real) -> float:
        """The side to which a path moves from a point where all around it has no noise; or 0."""
        if not (self.is_silent(point, -1) and self.is_silent(point, 1)):
            return 0
        sign = sign_at(self._drift, point)
        steady = all(Germ.of(self._drift, point, side) == (sign, 0) for side in (-1, 1))
        return sign if steady else 0

    def level(self, side: int) -> Real | None:
        """The nearest point to one side of the start at which the condition begins to hold."""
        if self.holds(self.start, side):
            return self.start
        points = self._points(self._levels, self.start, side)
        return next((p for p in points if self.holds(p) or self.holds(p, side)), None)

    def end(self, origin: Real, side: int) -> End:
        """Of the interval that lies to one side of a point."""
        brackets = [*self._singular, *self._levels]
        brackets += self._equilibria if self.is_silent(origin, side) else []
        for point in self._points(brackets, origin, side):
            if point == 0:
                self._require_no_level_near(point, -side)
            if self.holds(point):
                return End(point, Fate.STOPS)
            if not (self.is_regular(point) or self.flow(point)):
                return self.arrival(point, side)
            if self.holds(point, side):
                return End(point, Fate.STOPS)
        self._require_no_level_near(side * mpmath.inf, side)
        return End(side * mpmath.inf, Fate.RESTS)

    def _require_no_level_near(self, limit: Real, sign: int) -> None:
        """Between 0 or an infinity and the last roots that are looked for, on that side of 0."""
        far = sign * mpmath.ldexp(1, 4000 if limit else -4000)
        logarithmic = any(mpmath.isinf(gap(limit)[0]) for gap in self._tests.values())
        if self.holds(far) or (logarithmic and self.holds(limit)):
            raise refusal(
                f"The condition begins to hold only where |{self.problem.x}| is "
                + (f"above {LARGEST:g}" if limit else f"below {SMALLEST:g}")
                + ", at the end of floats. Write the model in the logarithm of the state."
            )

    def arrival(self, point: Real, side: int) -> End:
        """What a path does at a point that is not regular, having moved towards `side`."""

        def unknown(why: str) -> End:
            return End(point, Fate.UNKNOWN, f"Paths reach {self.name(point)}, {why}")

        # A root that is known to 200 digits may lie just beyond its wall.
        there = point if mpmath.isfinite(self._drift(point)) else beside(point, -side, 1e-150)
        germs = [Germ.of(self._drift, point, s) for s in (-1, 1)]
        if not mpmath.isfinite(self._drift(there)) or any(germ.power < 0 for germ in germs):
            return unknown("where the drift is infinite or undefined.")
        quiet = all(not Germ.of(self._variance, point, s).power <= 0 for s in (-1, 1))
        if not (quiet or self._variance(there) == 0):
            return unknown(
                "where the noise does not vanish, but the model ends or its noise breaks off. "
                "The model does not say what they do next, so let the condition hold there."
            )
        onward = int(sign_at(self._drift, there))
        if onward == 0 or (there != point and any(germ.power > 0 for germ in germs)):
            return End(point, Fate.RESTS)
        if not self.is_defined(point, onward):
            return End(point, Fate.HELD)
        if Germ.of(self._drift, point, onward) != (onward, 0):
            if self.is_silent(point, onward):
                return End(point, Fate.RESTS)
            return unknown("where the noise vanishes and the drift has a step.")
        if self.holds(point, onward):
            return End(point, Fate.STOPS)
        if Germ.of(self._variance, point, onward).power < 1:
            return unknown(
                "where the variance rate vanishes more slowly than the distance. Such a point is "
                "sticky, and the time spent on it is not computed."
            )
        return End(point, Fate.PASSES if onward == side else Fate.RETURNS)

    def _snapped(self, point: Real) -> Real:
        """The singular point that this one is but for rounding, if there is one."""
        size = float(point)
        for bracket in self._singular:
            near = bracket.low - 1e-7 * abs(size) <= size <= bracket.high + 1e-7 * abs(size)
            if near and bracket.root is not None and abs(bracket.root - point) <= SAME * abs(point):
                return bracket.root
        return point

    def _points(self, brackets: list[Bracket], origin: Real, side: int) -> Iterator[Real]:
        """The roots to one side of the origin, and 0, from the nearest."""
        edge = side * float(beside(origin, -side, 1e-7))
        ahead = [b for b in brackets if max(side * b.low, side * b.high) >= edge]
        ahead.sort(key=lambda b: min(side * b.low, side * b.high))
        waiting, last, count = [mpmath.mpf(0)], origin, 0
        for bracket in [*ahead, None]:
            # Brackets may overlap, so a root waits until no later one can come before it.
            nearest = math.inf if bracket is None else min(side * bracket.low, side * bracket.high)
            waiting.sort(key=lambda point: side * point)
            while waiting and side * waiting[0] < nearest * (1 - math.copysign(2e-7, nearest)):
                if side * ((point := waiting.pop(0)) - last) > SAME * abs(last):
                    if (count := count + 1) > _MOST_POINTS:
                        raise refusal(
                            f"The model or the condition has over {_MOST_POINTS} kinks or zeros "
                            f"between {self.name(origin)} and the end of its range."
                        )
                    yield (last := point)
            if bracket is not None and bracket.root is not None:
                waiting.append(self._snapped(bracket.root))
