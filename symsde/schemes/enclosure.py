"""Symbolic interval arithmetic: bounds on an expression while one symbol crosses an interval."""

from dataclasses import dataclass

import sympy as sp
from sympy.codegen.cfunctions import expm1, log1p

from symsde.errors import SchemeError
from symsde.model.regimes import Select
from symsde.schemes.functions import REWRITES
from symsde.schemes.inert import IfAtMost, IfLess, Least

Interval = tuple[sp.Expr, sp.Expr]

# Functions that never fall as an argument rises.
_RISING = (
    *(sp.exp, expm1, sp.tanh, sp.sinh, sp.atan, sp.asinh, sp.erf),
    *(sp.floor, sp.ceiling, sp.sign, sp.Heaviside, sp.Min, sp.Max, sp.Add, Select),
)
_EQUIVALENTS = REWRITES | {
    log1p: lambda a: sp.log(1 + a),
    sp.tan: lambda a: sp.sin(a) / sp.cos(a),
}


def enclose(expr: sp.Expr, symbol: sp.Symbol, interval: Interval) -> Interval:
    """Expressions (low, high) between which `expr` stays for all `symbol` in the interval."""
    return _Enclosure(symbol, interval).of(expr)


@dataclass(frozen=True)
class _Enclosure:
    symbol: sp.Symbol
    interval: Interval

    def of(self, expr: sp.Expr) -> Interval:
        if not expr.has(self.symbol):
            return expr, expr
        if expr == self.symbol:
            return self.interval
        if isinstance(expr, _RISING):
            lows, highs = zip(*map(self.of, expr.args), strict=True)
            return expr.func(*lows), expr.func(*highs)
        if expr.is_Mul:
            constant, varying = expr.as_independent(self.symbol, as_Add=False)
            result = constant, constant
            for factor in sp.Mul.make_args(varying):
                result = _times(result, self.of(factor))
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
        if isinstance(call, sp.erfc):
            low, high = self.of(call.args[0])
            return sp.erfc(high, evaluate=False), sp.erfc(low, evaluate=False)
        if isinstance(call, sp.log):
            low, high = self.of(call.args[0])
            return sp.log(_most(0, low)), sp.log(high)
        if isinstance(call, sp.sin | sp.cos):
            low, high = self.of(call.args[0])
            middle, reach = call.func((low + high) / 2), (high - low) / 2
            return _most(-1, middle - reach), Least(1, middle + reach)
        if isinstance(call, sp.frac):
            return sp.S.Zero, sp.S.One
        if isinstance(call, sp.Mod) and not call.args[1].has(self.symbol):
            return Least(0, call.args[1]), _most(0, call.args[1])
        if call.func in _EQUIVALENTS:
            return self.of(_EQUIVALENTS[call.func](*call.args))
        raise SchemeError(
            f"A jump rate varies in time through {call.func.__name__}, for which symsde knows no "
            "bound. Write it with arithmetic, sin, cos, exp, log, tanh, Abs, Min, Max or Piecewise."
        )

    def _piecewise(self, expr: sp.Piecewise) -> Interval:
        """A branch counts only if it can be reached; an idle one may be undefined or unbounded."""
        lows, highs = [], []
        passed: list[sp.Basic] = []
        for value, condition in expr.args:
            low, high = self.of(value)
            live = sp.And(*passed, self._can_hold(condition))
            # A NaN is no bound, and must not be passed over.
            low, high = IfLess(-sp.oo, low, low, -sp.oo), IfLess(high, sp.oo, high, sp.oo)
            lows.append(sp.Piecewise((low, live), (sp.oo, True)))
            highs.append(sp.Piecewise((high, live), (-sp.oo, True)))
            passed.append(self._can_hold(sp.Not(condition)))
        return Least(*lows), _most(*highs)

    def _can_hold(self, condition: sp.Basic) -> sp.Basic:
        if not condition.has(self.symbol):
            return condition
        condition = sp.to_nnf(condition, simplify=False)
        if isinstance(condition, sp.And | sp.Or):
            return condition.func(*map(self._can_hold, condition.args))
        if isinstance(condition, sp.Lt | sp.Le | sp.Gt | sp.Ge):
            return self.of(condition.gts - condition.lts)[1] >= 0
        return sp.true


def _most(*args: sp.Expr) -> sp.Expr:
    return -Least(*(-a for a in args))


def _times(a: Interval, b: Interval) -> Interval:
    if a[0] == a[1] and a[0].is_nonnegative:
        return a[0] * b[0], a[0] * b[1]
    corners = list(dict.fromkeys(p * q for p in a for q in b))
    return Least(*corners), _most(*corners)


def _raised(base: sp.Expr, power: sp.Expr) -> sp.Expr:
    """base**power, with a zero of either sign taken as the limit from above."""
    if power.is_positive:
        return base**power
    at_zero = IfLess(power, 0, sp.oo, IfLess(0, power, 0, 1))
    return IfAtMost(sp.Abs(base, evaluate=False), 0, at_zero, base**power)


def _power(base: Interval, power: sp.Expr) -> Interval:
    low, high = base
    # A root of `low` may be NaN, which Least passes over in any place but the first.
    ends = _raised(high, power), _raised(low, power)
    least, most = Least(*ends), _most(*ends)
    # Between its ends the base may reach 0, where the power is 0 or unbounded.
    least_across = Least(least, IfLess(power, 0, -sp.oo, 0))
    most_across = _most(most, IfLess(power, 0, sp.oo, 0))

    def choose(across: sp.Expr, otherwise: sp.Expr) -> sp.Expr:
        return IfLess(low, 0, IfLess(high, 0, otherwise, across), otherwise)

    return choose(least_across, least), choose(most_across, most)
