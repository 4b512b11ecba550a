"""What an expression tends to as some states tend to zero.

This does not use sympy's `limit`, which fails on symbolic powers and may not return.
"""

from collections.abc import Collection
from functools import lru_cache

import sympy as sp
from sympy.core.function import AppliedUndef

from symsde.model.derivatives import derivative
from symsde.model.mark_means import MarkMean
from symsde.model.regimes import Select
from symsde.model.symbols import by_name
from symsde.persistence.structure.notation import Directional

INFINITE = (sp.oo, -sp.oo, sp.zoo, sp.nan, sp.AccumBounds)
_LOG = sp.Dummy("L", positive=True)  # stands for ln(1/x)


class _Unresolved(Exception):
    pass


def at_zero(expr: sp.Expr, states: Collection[sp.Symbol]) -> sp.Expr:
    """The limit as all the states tend to 0 from above, term by term. It may be infinite."""
    terms = sp.Add.make_args(expr)
    return sp.Add(*(_term(e, frozenset(e.free_symbols.intersection(states))) for e in terms))


@lru_cache(maxsize=50_000)
def _term(term: sp.Expr, states: frozenset[sp.Symbol]) -> sp.Expr:
    if not states:
        return term
    if term.has(Directional):
        whole = term.replace(Directional, lambda inner, _: inner)
        vanishing = states.union(*(limit.args[1] for limit in term.atoms(Directional)))
        return Directional(whole, sp.Tuple(*by_name(vanishing)))
    if (plain := _put(term, states)) is not None:
        return plain
    factors = sp.Mul.make_args(term)
    sums, rest = sp.sift(factors, lambda f: f.is_Add and _put(f, states) is None, binary=True)
    if len(sums) == 1:
        spread = at_zero(sp.Add(*(sp.Mul(part, *rest) for part in sums[0].args)), states)
        if not spread.has(*INFINITE):
            return spread
    # If the factors that cannot simply be evaluated hold one state, its limit can be taken first.
    singular = sp.Mul(*(f for f in factors if _put(f, states) is None))
    if len(culprits := singular.free_symbols & states) == 1:
        try:
            limit = _limit(term, *culprits)
            if len(states) == 1 or not limit.has(*INFINITE):
                return at_zero(limit, states - culprits)
        except _Unresolved:
            pass
    return Directional(term, sp.Tuple(*by_name(states)))


def _put(expr: sp.Expr, states: Collection[sp.Symbol]) -> sp.Expr | None:
    """`expr` with zeros put in, if that is defined."""
    zeros = dict.fromkeys(states, sp.S.Zero)
    try:
        result = expr.subs(zeros) if expr.has(sp.Derivative) else expr.xreplace(zeros)
    except (TypeError, ValueError):
        return None
    result = result.replace(MarkMean, lambda f, u, *law: MarkMean(f, u, *law) if f.has(u) else f)
    undefined = result.has(*INFINITE) or any(power.base == 0 for power in result.atoms(sp.Pow))
    return None if undefined else result


def _limit(expr: sp.Expr, x: sp.Symbol) -> sp.Expr:
    if expr.has(sp.Min, sp.Max, sp.Piecewise):
        expr = sp.piecewise_fold(expr.rewrite(sp.Min, sp.Max, sp.Piecewise))
    if isinstance(expr, sp.Piecewise):
        near = [(value, _put(when, [x])) for value, when in expr.args]
        if any(when is None for _, when in near):
            raise _Unresolved
        return sp.Piecewise(*((_limit(value, x), when) for value, when in near if when != sp.false))
    if selects := [s for s in expr.atoms(Select) if s.has(x)]:
        chain = selects[0].args[0]
        regimes = (expr.xreplace({chain: sp.Integer(i)}) for i in range(chain.size))
        return Select(chain, *(_limit(option, x) for option in regimes))
    return _limit_of_power(*_leading(expr, x))


def _limit_of_power(coefficient: sp.Expr, power: sp.Expr) -> sp.Expr:
    """The limit of c x^p, by cases where the sign of p is not known."""
    if power.is_positive or coefficient == 0:
        return sp.S.Zero
    if coefficient.has(_LOG):
        slope = coefficient.diff(_LOG)
        if slope.has(_LOG):
            raise _Unresolved
        coefficient = sp.sign(slope) * sp.oo
    level = coefficient
    if len(power.free_symbols) == 1 and (slope := power.diff(*power.free_symbols)).is_number:
        (exponent,) = power.free_symbols
        level = coefficient.subs(exponent, sp.expand(exponent - power / slope))
    infinite = sp.sign(coefficient) * sp.oo
    return sp.Piecewise((0, power > 0), (level, sp.Eq(power, 0)), (infinite, True))


def _leading(expr: sp.Expr, x: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
    """(c, p) such that expr is about c x^p near 0."""
    if not expr.has(x):
        return expr, sp.S.Zero
    if expr == x:
        return sp.S.One, sp.S.One
    if expr.is_Mul:
        coefficients, powers = zip(*(_leading(factor, x) for factor in expr.args), strict=True)
        return sp.Mul(*coefficients), sp.Add(*powers)
    if expr.is_Pow and not expr.exp.has(x):
        coefficient, power = _leading(expr.base, x)
        return coefficient**expr.exp, power * expr.exp
    if expr.is_Add:
        parts = [_leading(term, x) for term in expr.args]
        least = next((p for _, p in parts if all((q - p).is_nonnegative for _, q in parts)), None)
        if least is None:
            raise _Unresolved
        coefficient = sp.Add(*(c for c, p in parts if p == least))
        return (coefficient, least) if sp.expand(coefficient) != 0 else _taylor(expr, x)
    if isinstance(expr, sp.log) and (inner := _leading(expr.args[0], x))[1] != 0:
        return sp.log(inner[0]) - inner[1] * _LOG, sp.S.Zero
    if isinstance(expr, AppliedUndef) and x in expr.args:
        # Only a function that vanishes at 0 gets here: divided by x, it would else be infinite.
        return derivative(expr, x).subs(x, 0), sp.S.One
    if _put(expr, [x]) is None and isinstance(expr, sp.Function):
        value = expr.func(*(_limit(arg, x) for arg in expr.args))
        if value != 0 and not value.has(*INFINITE):
            return value, sp.S.Zero
        raise _Unresolved
    return _taylor(expr, x)


def _taylor(expr: sp.Expr, x: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
    for order in range(4):
        if (value := _put(expr, [x])) is None:
            break
        if sp.expand(value) != 0:
            return value / sp.factorial(order), sp.Integer(order)
        expr = derivative(expr, x)
    raise _Unresolved
