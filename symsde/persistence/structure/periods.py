"""What drives the states from outside: periods, seasons, and samples of time, regimes and marks."""

from collections.abc import Iterable
from fractions import Fraction
from functools import lru_cache
from math import lcm

import numpy as np
import sympy as sp

from symsde.model.differentials import t
from symsde.model.dynamics import Dynamics
from symsde.model.laws import LAWS
from symsde.model.mark_means import MarkMean
from symsde.model.marks import FINITE
from symsde.model.regimes import MarkovChain
from symsde.model.series import Series
from symsde.model.symbols import by_name
from symsde.persistence.structure.knots import cycle_of, series_in, telling_times
from symsde.persistence.structure.parameter_values import Point


@lru_cache(maxsize=20_000)
def periods(expr: sp.Basic) -> set[sp.Expr] | None:
    """The periods of the parts of `expr` that hold time; None if time enters in another way."""
    if isinstance(expr, MarkovChain):
        return periods(sp.Tuple(*expr.Q))
    if expr == t:
        return None
    if isinstance(expr, Series):
        return None if (cycle := cycle_of(expr)) is None else {cycle}
    cycles = {sp.sin: 2 * sp.pi, sp.cos: 2 * sp.pi, sp.tan: sp.pi, sp.frac: sp.S.One}
    cycle = expr.args[1] if isinstance(expr, sp.Mod) else cycles.get(type(expr))
    if cycle is not None and expr.args[0].has(t):
        speed = expr.args[0].diff(t)
        if not sp.Tuple(speed, cycle).has(t, MarkovChain):
            return {cycle / speed}
    parts = [periods(arg) for arg in expr.args]
    return None if None in parts else set().union(*(part for part in parts if part))


def common_multiple(cycles: set[sp.Expr]) -> sp.Expr | None:
    """A common period as a formula, if the ratios are plainly rational."""
    first, *others = sp.ordered(cycles)
    ratios = [cycle / first for cycle in others]
    if not all(ratio.is_Rational for ratio in ratios):
        return None
    return first * sp.ilcm(1, 1, *(ratio.p for ratio in ratios))


def common_period(lengths: Iterable[float]) -> float | None:
    """A multiple of all the lengths, if they have one within a thousand of the shortest."""
    shortest, *rest = sorted(map(abs, lengths))
    ratios = [Fraction(length / shortest).limit_denominator(100) for length in rest]
    if not np.allclose([float(r) * shortest for r in ratios], rest, rtol=1e-12, atol=0):
        return None
    multiple = lcm(*(ratio.numerator for ratio in ratios))
    return multiple * shortest if multiple <= 1000 else None


def span_of_data(expr: sp.Basic, point: Point) -> float:
    """A time in which its data repeat, and if possible its waves too; or else a long one."""
    own = [point.number(cycle_of(call)) for call in series_in(expr)]
    every = [*own, *map(point.number, periods(expr) or ())]
    return common_period(every) or common_period(own) or 16 * max(map(abs, own))


def shortest_season(expr: sp.Basic, period: float, point: Point) -> float:
    """The least time between two switches of the coefficients that switch with time alone."""
    switches = [*expr.atoms(sp.floor, sp.ceiling, sp.sign, sp.Heaviside)]
    for cases in expr.atoms(sp.Piecewise):
        switches += [sp.Piecewise((1, when), (0, True)) for _, when in cases.args]
    timed = [s for s in switches if s.free_symbols - point.numbers.keys() == {t}]
    times = np.linspace(0, 2 * period, 100_003)
    changes = (
        times[1:][np.diff(row) != 0] for row in (point.arrays(timed, {t: times}) if timed else ())
    )
    return min((float(np.diff(at).min()) for at in changes if len(at) > 1), default=np.inf)


def moments_in_time(
    exprs: Iterable[sp.Expr], point: Point, count: int
) -> dict[sp.Symbol, np.ndarray]:
    """Sample times, and regimes of the chains, that between them show what the forcing can do."""
    return weighted_moments(exprs, point, count)[0]


def weighted_moments(
    exprs: Iterable[sp.Expr], point: Point, count: int
) -> tuple[dict[sp.Symbol, np.ndarray], np.ndarray | None]:
    """With weights for a mean over them, if they are not equally likely. That is so for data."""
    whole = sp.Tuple(*exprs)
    draw = np.random.default_rng(1)
    cycles = periods(whole)
    longest = 1e4 if cycles is None else max((abs(point.number(c)) for c in cycles), default=1)
    regimes = {c: draw.integers(c.size, size=count) for c in by_name(whole.atoms(MarkovChain))}
    if not series_in(whole):
        return {t: draw.uniform(0, 100 * longest, count), **regimes}, None
    timed = sp.Tuple(*(e for e in whole if e != t))
    span = span_of_data(timed, point)
    times, weights = telling_times(timed, span, point, count)
    every = [*map(point.number, periods(timed) or ())]
    if not every or common_period(every) is None:  # other forcing meets the data in any phase
        repeats = common_period(point.number(cycle_of(call)) for call in series_in(timed))
        times = times + (repeats or 0) * draw.integers(100, size=count)
    return {t: times, **regimes}, weights


def coarse_mark_means(expr: sp.Expr, point: Point) -> sp.Expr:
    """With a short sum over quantiles for each mean over a mark that varies with the state.

    That is quick on arrays, and good enough for a search.
    """

    def summed(mean: MarkMean) -> sp.Expr:
        from scipy import stats

        law = LAWS[mean.law].scipy(stats, *map(point.number, mean.parameters))
        marks = law.ppf((np.arange(16) + 0.5) / 16)
        return sp.Add(*(mean.integrand.xreplace({mean.mark: sp.Float(u)}) for u in marks)) / 16

    varying = (m for m in expr.atoms(MarkMean) if not m.free_symbols <= point.numbers.keys())
    return expr.xreplace({mean: summed(mean) for mean in varying})


def mark_values(dynamics: Dynamics, point: Point, count: int) -> dict[sp.Symbol, np.ndarray]:
    """Seeded draws of each jump's mark."""
    draw, found = np.random.default_rng(2), {}
    for mark in filter(None, (jump.differential.mark for jump in dynamics.jumps)):
        if mark.law == FINITE:
            values = [point.number(v) for v, chance in mark.outcomes if point.number(chance) > 0]
            found[mark.symbol] = draw.choice(values, count)
        else:
            from scipy import stats

            law = LAWS[mark.law].scipy(stats, *map(point.number, mark.parameters))
            found[mark.symbol] = law.ppf(draw.uniform(0, 1, count))
    return found
