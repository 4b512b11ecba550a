"""One period of the forcing, cut where a season changes or an impulse acts."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import sympy as sp

from symsde.model.differentials import t
from symsde.persistence.averages.forward import Unsolved
from symsde.persistence.structure.knots import knots
from symsde.persistence.structure.parameter_values import Point
from symsde.persistence.structure.periods import common_period, periods

_MOST_KNOTS = 32  # of data in a period. Each takes steps of its own, so past this runs are quicker
_STEPS = 8  # in the shortest cycle, at the fineness 1


@dataclass(frozen=True)
class Period:
    """`cuts` runs from 0 to the period's length, and `shortest` is the fastest cycle in it."""

    cuts: tuple[float, ...]
    shortest: float

    @property
    def length(self) -> float:
        return self.cuts[-1]

    def steps(self, fineness: int) -> tuple[np.ndarray, np.ndarray]:
        """The ends and the lengths of the steps."""
        spans = np.diff(self.cuts)
        counts = np.maximum(np.ceil(_STEPS * spans / self.shortest - 1e-6), 2).astype(int)
        parts = zip(self.cuts, self.cuts[1:], fineness * counts, strict=False)
        ends = np.concatenate([np.linspace(a, b, n + 1)[1:] for a, b, n in parts])
        return ends, np.repeat(spans / (fineness * counts), fineness * counts)

    def is_multiple(self, time: float, interval: float) -> bool:
        return abs(time - round(time / interval) * interval) < 1e-9 * self.length


def period_of(
    exprs: Sequence[sp.Expr], intervals: Sequence[sp.Expr], point: Point
) -> Period | None:
    """That of the expressions, and of impulses at those intervals. None if there is no forcing."""
    whole = sp.Tuple(*exprs)
    cycles = periods(whole)
    if cycles is None or sp.Tuple(*cycles).free_symbols - point.numbers.keys():
        raise Unsolved("the coefficients are not periodic")
    between = [point.number(interval) for interval in intervals]
    lengths = [abs(point.number(cycle)) for cycle in cycles] + between
    lengths = [length for length in lengths if np.isfinite(length)]
    if not lengths:
        return None
    if min(lengths) <= 0 or (length := common_period(lengths)) is None:
        raise Unsolved("the periods have no common multiple")
    if len(data := knots(whole, length, point)) > _MOST_KNOTS:
        raise Unsolved("the data have too many knots")
    inner = [_switches(whole, length, point), data]
    inner += [gap * np.arange(1, round(length / gap)) for gap in between]
    cuts = [0.0]
    for cut in np.sort(np.concatenate(inner)):
        if cuts[-1] + 1e-9 * length < cut < length * (1 - 1e-9):
            cuts.append(float(cut))
    return _resolving(Period((*cuts, length), min(lengths)), whole, point)


def _resolving(period: Period, whole: sp.Basic, point: Point) -> Period:
    """With steps short enough for narrow peaks in time, which every grid might otherwise miss."""
    calls = sp.ordered(whole.atoms(sp.exp, sp.tanh, sp.Pow))
    peaks = [call for call in calls if call.free_symbols - point.numbers.keys() == {t}]
    if not peaks:
        return period

    def integrals(steps: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
        ends, lengths = steps
        return abs(point.arrays(peaks, {t: ends - lengths / 2})) @ lengths

    true = integrals(period.steps(1 + 50_000 // len(period.steps(1)[0])))
    for _ in range(6):
        if all(np.allclose(integrals(period.steps(n)), true, 0.02, 0) for n in (3, 4)):
            return period
        period = Period(period.cuts, period.shortest / 2)
    raise Unsolved("a coefficient has too narrow a peak in time")


def switching_parts(expr: sp.Basic) -> list[sp.Expr]:
    """Step functions that change wherever `expr` may be discontinuous."""
    found = [*expr.atoms(sp.floor, sp.ceiling, sp.sign, sp.Heaviside)]
    found += [sp.floor(call.args[0] / call.args[1]) for call in expr.atoms(sp.Mod)]
    found += [sp.floor(call.args[0]) for call in expr.atoms(sp.frac)]
    tests = expr.atoms(sp.core.relational.Relational)
    return found + [sp.Piecewise((1, test), (0, True)) for test in tests]


def _switches(whole: sp.Basic, length: float, point: Point) -> np.ndarray:
    timed = [part for part in switching_parts(whole) if part.has(t)]
    if any(part.free_symbols - point.numbers.keys() != {t} for part in timed):
        raise Unsolved("the time of a season's change is not fixed")
    kinks = [call.args[0] for call in whole.atoms(sp.Abs)]
    kinks += [call.args[0] - call.args[1] for call in whole.atoms(sp.Max, sp.Min)]
    timed += [sp.sign(k) for k in kinks if k.free_symbols - point.numbers.keys() == {t}]
    found = [np.empty(0)]
    for part in timed:
        times = length * np.linspace(1e-10, 1 - 1e-10, 100_003)
        times = np.union1d(times, knots(part, length, point, turns=True))
        values = point.arrays([part], {t: times})[0]
        at = np.flatnonzero(np.diff(values))
        if len(at) > 400:
            raise Unsolved("there are too many seasons")
        low, high = times[at], times[at + 1]
        for _ in range(36):
            middle = (low + high) / 2
            same = point.arrays([part], {t: middle})[0] == values[at]
            low, high = np.where(same, middle, low), np.where(same, high, middle)
        found.append(high)
    return np.concatenate(found)
