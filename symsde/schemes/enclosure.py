"""Symbolic interval arithmetic: bounds on an expression while one symbol crosses an interval."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product

import sympy as sp
from sympy.codegen.cfunctions import expm1, log1p

from symsde.errors import SchemeError
from symsde.model.regimes import Select
from symsde.schemes.functions import REWRITES
from symsde.schemes.inert import IfAtMost, IfLess, Least
from symsde.schemes.lookups import Extreme, Lookup
from symsde.schemes.rare.divided_differences import DividedDifference

Interval = tuple[sp.Expr, sp.Expr]

# Functions that never fall as an argument rises.
_RISING = (
    *(sp.exp, expm1, sp.tanh, sp.sinh, sp.atan, sp.asinh, sp.erf),
    *(sp.floor, sp.ceiling, sp.sign, sp.Heaviside, sp.Min, sp.Max, sp.Add, Select),
)
# Those that are monotone between two ends, beyond which they are undefined.
_DOMAINS = {sp.asin: (-1, 1), sp.acos: (-1, 1), sp.atanh: (-1, 1), sp.acosh: (1, sp.oo)}
_NO_BOUND = sp.oo, -sp.oo, sp.nan
_MOST_TEETH = 2  # each doubles the size of a bound
_EQUIVALENTS = REWRITES | {
    log1p: lambda a: sp.log(1 + a),
    sp.tan: lambda a: sp.sin(a) / sp.cos(a),
}


def enclose(expr: sp.Expr, symbol: sp.Symbol, interval: Interval) -> Interval:
    """Expressions (low, high) between which `expr` stays for all `symbol` in the interval."""
    coarse = _Enclosure(symbol, interval, {})
    low, high = coarse.of(expr)
    # Mod and frac are first given their whole range. If that leaves no bound, as in
    # 1/(1 + frac(t)**2 - frac(t)), they are followed on either side of their next drop.
    poles = [part for part in sp.preorder_traversal(expr) if _has_pole(part)]
    if not high.has(*sp.Tuple(*interval).free_symbols):  # a constant bound saves work: keep it
        poles = [pole for pole in poles if any(end in _NO_BOUND for end in coarse.of(pole))]
    calls = sp.ordered(sp.Tuple(*poles).atoms(sp.Mod, sp.frac))
    teeth = [call for call in calls if _is_tooth(call, symbol)]
    if not teeth or not high.has(*_NO_BOUND):
        return low, high
    sides = product([False, True], repeat=min(len(teeth), _MOST_TEETH))
    cases = (dict.fromkeys(teeth) | dict(zip(teeth, side, strict=False)) for side in sides)
    lows, highs = zip(*(_Enclosure(symbol, interval, c).of(expr) for c in cases), strict=True)
    return _if_less(-sp.oo, low, low, _least(*lows)), _if_less(high, sp.oo, high, _most(*highs))


def _has_pole(part: sp.Basic) -> bool:
    if part.is_Pow:
        return not part.exp.is_nonnegative
    return isinstance(part, sp.log | log1p | sp.atanh | sp.tan | sp.cot | sp.sec | sp.csc)


def _is_tooth(call: sp.Expr, symbol: sp.Symbol) -> bool:
    """Whether this is a sawtooth in the symbol, of a fixed period."""
    if not isinstance(call, sp.Mod | sp.frac):
        return False
    return call.args[0].has(symbol) and not sp.Tuple(*call.args[1:]).has(symbol)


@dataclass(frozen=True)
class _Enclosure:
    symbol: sp.Symbol
    interval: Interval
    # For a sawtooth: whether it is taken after its next drop, before it, or (None) on both sides.
    dropped: Mapping[sp.Expr, bool | None]

    def of(self, expr: sp.Expr) -> Interval:
        if not expr.has(self.symbol):
            return expr, expr
        if expr == self.symbol:
            return self.interval
        return _sound(self._bounds(expr))

    def _bounds(self, expr: sp.Expr) -> Interval:
        if isinstance(expr, _RISING):
            lows, highs = zip(*map(self.of, expr.args), strict=True)
            return _call(expr.func, *lows), _call(expr.func, *highs)
        if expr.is_Mul:
            constant, varying = expr.as_independent(self.symbol, as_Add=False)
            result = constant, constant
            for factor in sp.Mul.make_args(varying):
                result = _times(
                    result if result[0] is constant else _sound(result), self.of(factor)
                )
            return result
        if expr.is_Pow and expr.exp.has(self.symbol):
            return self.of(sp.exp(expr.exp * sp.log(expr.base), evaluate=False))
        if expr.is_Pow:
            return _power(self.of(expr.base), expr.exp)
        if isinstance(expr, sp.Piecewise):
            return self._piecewise(expr)
        return self._function(expr)

    def _function(self, call: sp.Expr) -> Interval:
        if isinstance(call, sp.Abs | sp.cosh):
            low, high = self.of(call.args[0])
            return call.func(_most(0, low, -high)), call.func(_most(high, -low))
        if isinstance(call, Lookup) and call.args[1] == 0:
            address, times = call.args[0], self.of(call.args[2])
            return Extreme(address, 0, *times), Extreme(address, 1, *times)
        if isinstance(call, sp.erfc):
            low, high = self.of(call.args[0])
            return sp.erfc(high, evaluate=False), sp.erfc(low, evaluate=False)
        if isinstance(call, sp.log):
            low, high = self.of(call.args[0])
            return _log(_most(0, low)), _log(high)
        if isinstance(call, sp.sin | sp.cos):
            low, high = self.of(call.args[0])
            middle, reach = _real(call.func((low + high) / 2)), (high - low) / 2
            return _most(-1, middle - reach), _least(1, middle + reach)
        if isinstance(call, sp.sinc):  # its quotient has no bound around 0
            low, high = self.of(REWRITES[sp.sinc](*call.args))
            return _if_less(-sp.oo, low, low, -1), _if_less(high, sp.oo, high, 1)
        if call.func in _DOMAINS:
            (low, high), (start, end) = self.of(call.args[0]), _DOMAINS[call.func]
            first, last = call.func(_most(start, low)), call.func(_least(end, high))
            return (last, first) if isinstance(call, sp.acos) else (first, last)
        if _is_tooth(call, self.symbol):
            return self._sawtooth(call)
        if isinstance(call, DividedDifference):
            a, h = call.args[3:]
            ends, point = (*self.of(a), *self.of(a + h)), sp.Dummy(real=True)
            return enclose(call.mean_value(point), point, (_least(*ends), _most(*ends)))
        if call.func in _EQUIVALENTS:
            return self.of(_EQUIVALENTS[call.func](*call.args))
        raise SchemeError(
            f"A jump rate varies in time through {call.func.__name__}, for which symsde knows no "
            "bound. Write it with arithmetic, sin, cos, exp, log, tanh, Abs, Min, Max or Piecewise."
        )

    def _sawtooth(self, call: sp.Expr) -> Interval:
        period = call.args[1] if isinstance(call, sp.Mod) else sp.S.One
        if call not in self.dropped:
            return _least(0, period), _most(0, period)
        low, high = self.of(call.args[0] / period)
        start, end = low - sp.floor(low), high - sp.floor(low)
        dropped = self.dropped[call]
        first = start if dropped is False else _if_less(end, 1, start, 0)
        last = _if_less(end, 1, end, _least(1, end - 1)) if dropped else _least(1, end)
        return _times((period, period), (first, last))

    def _piecewise(self, expr: sp.Piecewise) -> Interval:
        """A branch counts only if it can be reached; an idle one may be undefined or unbounded."""
        lows, highs = [], []
        passed: list[sp.Basic] = []
        for value, condition in expr.args:
            low, high = self.of(value)
            live = sp.And(*passed, self._can_hold(condition))
            low, high = _most(-sp.oo, low), _least(sp.oo, high)  # as above, for a NaN
            lows.append(sp.Piecewise((low, live), (sp.oo, True)))
            highs.append(sp.Piecewise((high, live), (-sp.oo, True)))
            passed.append(self._can_hold(sp.Not(condition)) | self._can_be_undefined(condition))
        return _least(*lows), _most(*highs)

    def _can_be_undefined(self, condition: sp.Basic) -> sp.Basic:
        """A comparison with a NaN fails, and so does its opposite."""
        beyond = []
        for part in sp.preorder_traversal(condition):
            if (ends := _domain(part)) and part.args[0].has(self.symbol):
                low, high = self.of(part.args[0])
                beyond += [low < ends[0], ends[1] != sp.oo and high > ends[1]]
        return sp.Or(*beyond)

    def _can_hold(self, condition: sp.Basic) -> sp.Basic:
        if not condition.has(self.symbol):
            return condition
        condition = sp.to_nnf(condition, simplify=False)
        if isinstance(condition, sp.And | sp.Or):
            return condition.func(*map(self._can_hold, condition.args))
        if isinstance(condition, sp.Lt | sp.Le | sp.Gt | sp.Ge):
            return self.of(condition.gts - condition.lts)[1] >= 0
        return sp.true


def _domain(part: sp.Basic) -> tuple[sp.Expr, sp.Expr] | None:
    """The ends between which the first argument must lie, if there are any."""
    if isinstance(part, sp.log) or (part.is_Pow and part.exp.is_number and part.exp % 1):
        return sp.S.Zero, sp.oo
    return _DOMAINS.get(part.func)


def _sound(bounds: Interval) -> Interval:
    """A NaN, as of 0*oo, is no bound. It becomes infinite, lest what follows pass over it."""
    low, high = map(_real, bounds)
    return (
        _most(-sp.oo, low) if _may_be_nan(low) else low,
        _least(sp.oo, high) if _may_be_nan(high) else high,
    )


def _may_be_nan(bound: sp.Expr) -> bool:
    return bound.has(*_NO_BOUND, sp.log, *_DOMAINS) or any(
        not power.exp.is_Integer for power in bound.atoms(sp.Pow)
    )


def _is_known(value: sp.Expr) -> bool:
    return value is sp.nan or value.is_comparable


def _real(value: sp.Expr) -> sp.Expr:
    """NaN, as in floating point, where sympy has gone over to complex numbers or to sets."""
    unreal = value.has(sp.I, sp.zoo, sp.AccumBounds) or (
        value.is_number and value.is_extended_real is False
    )
    return sp.nan if unreal else value


def _log(value: sp.Expr) -> sp.Expr:
    return -sp.oo if value.is_zero else sp.log(value)


def _call(function: type, *args: sp.Expr) -> sp.Expr:
    """Min and Max take long over what they cannot compare."""
    if function in (sp.Min, sp.Max) and not all(map(_is_known, args)):
        return function(*args, evaluate=False)
    return function(*args)


def _if_less(*args: sp.Expr) -> sp.Expr:
    """IfLess, worked out between numbers: sympy fails on a number that it cannot evaluate."""
    a, b, then, otherwise = map(sp.sympify, args)
    if sp.nan in (a, b):
        return otherwise
    if a.is_comparable and b.is_comparable:
        return then if a.evalf(30) < b.evalf(30) else otherwise
    return IfLess(a, b, then, otherwise)


def _least(*args: sp.Expr) -> sp.Expr:
    """Least, worked out between numbers."""
    least, *rest = values = [sp.sympify(a) for a in args]
    if not all(map(_is_known, values)):
        return Least(*values)
    for value in rest:
        least = _if_less(value, least, value, least)
    return least


def _most(*args: sp.Expr) -> sp.Expr:
    return -_least(*(-a for a in args))


def _times(a: Interval, b: Interval) -> Interval:
    if a[0] == a[1] and a[0].is_nonnegative:
        return a[0] * b[0], a[0] * b[1]
    corners = list(dict.fromkeys(p * q for p in a for q in b))
    return _least(*corners), _most(*corners)


def _raised(base: sp.Expr, power: sp.Expr) -> sp.Expr:
    """base**power, with a zero of either sign taken as the limit from above."""
    if power.is_positive:
        return _real(base**power)
    at_zero = _if_less(power, 0, sp.oo, _if_less(0, power, 0, 1))
    if _is_known(base):
        return at_zero if base.is_zero else _real(base**power)
    return IfAtMost(sp.Abs(base, evaluate=False), 0, at_zero, _real(base**power))


def _power(base: Interval, power: sp.Expr) -> Interval:
    low, high = base
    # A root of `low` may be NaN, which Least passes over in any place but the first.
    ends = _raised(high, power), _raised(low, power)
    least, most = _least(*ends), _most(*ends)
    # Between its ends the base may reach 0, where the power is 0 or unbounded.
    least_across = _least(least, _if_less(power, 0, -sp.oo, 0))
    most_across = _most(most, _if_less(power, 0, sp.oo, 0))

    def choose(across: sp.Expr, otherwise: sp.Expr) -> sp.Expr:
        return _if_less(low, 0, _if_less(high, 0, otherwise, across), otherwise)

    return choose(least_across, least), choose(most_across, most)
