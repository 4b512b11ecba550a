"""Symbolic interval arithmetic: bounds on an expression while one symbol crosses an interval."""

import sympy as sp

from symsde.errors import SchemeError
from symsde.model.regimes import Select
from symsde.schemes.inert import IfLess, Least

Interval = tuple[sp.Expr, sp.Expr]

_RISING = (
    *(sp.exp, sp.log, sp.tanh, sp.sinh, sp.atan, sp.asinh, sp.erf),
    *(sp.floor, sp.ceiling, sp.sign, sp.Heaviside),
)


def _most(*args: sp.Expr) -> sp.Expr:
    return -Least(*(-a for a in args))


def enclose(expr: sp.Expr, symbol: sp.Symbol, interval: Interval) -> Interval:
    """Expressions (low, high) between which `expr` stays for all `symbol` in the interval."""
    if not expr.has(symbol):
        return expr, expr
    if expr == symbol:
        return interval

    def inner(part: sp.Expr) -> Interval:
        return enclose(part, symbol, interval)

    if isinstance(expr, sp.Piecewise):
        # A branch counts only if its condition can hold; an idle one may be undefined.
        branches = [(inner(value), _can_hold(when, symbol, interval)) for value, when in expr.args]
        lows = (sp.Piecewise((low, live), (sp.oo, True)) for (low, _), live in branches)
        highs = (sp.Piecewise((high, live), (-sp.oo, True)) for (_, high), live in branches)
        return Least(*lows), _most(*highs)
    if expr.is_Add or isinstance(expr, (*_RISING, sp.Min, sp.Max, Select)):
        low, high = zip(*map(inner, expr.args), strict=True)
        return expr.func(*low), expr.func(*high)
    if expr.is_Mul:
        constant, varying = expr.as_independent(symbol, as_Add=False)
        result = constant, constant
        for factor in sp.Mul.make_args(varying):
            result = _times(result, inner(factor))
        return result
    if expr.is_Pow and expr.exp.has(symbol):
        return inner(sp.exp(expr.exp * sp.log(expr.base), evaluate=False))
    if expr.is_Pow:
        return _power(inner(expr.base), expr.exp)
    if isinstance(expr, sp.Abs):
        low, high = inner(expr.args[0])
        return _most(0, low, -high), _most(high, -low)
    if isinstance(expr, sp.sin | sp.cos):
        low, high = inner(expr.args[0])
        middle, reach = expr.func((low + high) / 2), (high - low) / 2
        return _most(-1, middle - reach), Least(1, middle + reach)
    if isinstance(expr, sp.Mod) and not expr.args[1].has(symbol):
        return Least(0, expr.args[1]), _most(0, expr.args[1])
    raise SchemeError(
        f"A jump rate varies in time through {expr.func.__name__}, for which symsde knows no "
        "bound. Write it with arithmetic, sin, cos, exp, log, tanh, Abs, Min, Max or Piecewise."
    )


def _times(a: Interval, b: Interval) -> Interval:
    if a[0] == a[1] and a[0].is_nonnegative:
        return a[0] * b[0], a[0] * b[1]
    corners = list(dict.fromkeys(p * q for p in a for q in b))
    return Least(*corners), _most(*corners)


def _power(base: Interval, power: sp.Expr) -> Interval:
    low, high = base
    if not power.is_integer:
        low = _most(low, 0)
    ends = low**power, high**power
    # Between its ends the base may pass 0, where the power is 0 or unbounded.
    least, most = Least(*ends), _most(*ends)
    least_across = Least(least, IfLess(0, power, 0, -sp.oo))
    most_across = _most(most, IfLess(0, power, 0, sp.oo))
    return IfLess(low * high, 0, least_across, least), IfLess(low * high, 0, most_across, most)


def _can_hold(condition: sp.Basic, symbol: sp.Symbol, interval: Interval) -> sp.Basic:
    if not condition.has(symbol):
        return condition
    if isinstance(condition, sp.And | sp.Or):
        return condition.func(*(_can_hold(c, symbol, interval) for c in condition.args))
    if hasattr(condition, "gts"):
        return enclose(condition.gts - condition.lts, symbol, interval)[1] >= 0
    return sp.true
