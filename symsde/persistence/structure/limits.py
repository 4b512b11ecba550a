"""What an expression tends to as some states tend to zero.

This does not use sympy's `limit`, which fails on symbolic powers and may not return.
"""

from collections.abc import Collection
from functools import lru_cache
from itertools import pairwise, product
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from symsde.model.derivatives import derivative
from symsde.model.mark_means import MarkMean
from symsde.model.regimes import Select
from symsde.model.symbols import by_name
from symsde.persistence.structure.notation import Directional

INFINITE = (sp.oo, -sp.oo, sp.zoo, sp.nan, sp.AccumBounds)
_LOG = sp.Dummy("L", positive=True)  # stands for ln(1/x)
_SIZE = sp.Dummy("size", positive=True)
KINKS = (sp.Min, sp.Max, sp.Abs, sp.Piecewise, sp.Heaviside, sp.sign)

Zeros = frozenset[tuple[Any, int]]  # undefined functions, each with an argument whose 0 makes it 0


class _Unresolved(Exception):
    pass


def at_zero(expr: sp.Expr, states: Collection[sp.Symbol]) -> sp.Expr:
    """The limit as all the states tend to 0 from above, term by term. It may be infinite."""
    terms = sp.Add.make_args(expr)
    return sp.Add(*(_term(e, frozenset(e.free_symbols.intersection(states))) for e in terms))


def with_zeros(expr: sp.Expr, zeros: Zeros) -> sp.Expr:
    """`expr` without the calls of undefined functions that are known to be 0."""
    if not zeros:
        return expr
    calls = expr.atoms(AppliedUndef)
    gone = (c for c in calls if any(a == 0 and (c.func, i) in zeros for i, a in enumerate(c.args)))
    return expr.xreplace(dict.fromkeys(gone, sp.S.Zero))


def leading_part(expr: sp.Expr, states: Collection[sp.Symbol], degree: int = 1) -> sp.Expr:
    """The limit of expr/size^degree as the states shrink in fixed proportions."""

    def scaled(term: sp.Expr) -> sp.Expr:
        term = term.xreplace({x: _SIZE * x for x in states})
        return term.replace(lambda e: isinstance(e, sp.Min | sp.Max | sp.Abs), _size_outside)

    terms = sp.Add.make_args(expr)
    return sp.Add(*(at_zero(scaled(term) / _SIZE**degree, [_SIZE]) for term in terms))


def _size_outside(call: sp.Expr) -> sp.Expr:
    args = [sp.expand_mul(arg / _SIZE) for arg in call.args]
    return call if sp.Tuple(*args).has(_SIZE) else _SIZE * call.func(*args)


def singular_parts(expr: sp.Expr, states: Collection[sp.Symbol]) -> list[sp.Expr]:
    """The bases of its roots, quotients and logarithms, and its kinks, that vanish with these."""
    held = ((part, part.free_symbols.intersection(states)) for part in _rough_parts(expr))
    return [part for part, own in held if own and _put(part, own) in (None, 0)]


@lru_cache(maxsize=20_000)
def _rough_parts(expr: sp.Expr) -> list[sp.Expr]:
    parts = [p.base for p in expr.atoms(sp.Pow) if not (p.exp.is_Integer and p.exp > 0)]
    parts += [call.args[0] for call in expr.atoms(sp.log, sp.Abs, sp.Heaviside, sp.sign)]
    parts += [a - b for m in expr.atoms(sp.Min, sp.Max) for a, b in pairwise(m.args)]
    return parts + [r.lhs - r.rhs for r in expr.atoms(sp.core.relational.Relational)]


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
    if len(states) > 1 and _is_squeezed(factors, states):
        return sp.S.Zero
    # If the factors that cannot simply be evaluated hold one state, its limit can be taken first.
    singular = sp.Mul(*(f for f in factors if _put(f, states) is None))
    kinks = (part for kink in term.atoms(*KINKS) for part in singular_parts(kink, states))
    if len(culprits := sp.Tuple(singular, *kinks).free_symbols & states) == 1:
        try:
            limit = _limit(term, *culprits)
            if len(states) == 1 or not limit.has(*INFINITE):
                return at_zero(limit, states - culprits)
        except _Unresolved:
            pass
    return Directional(term, sp.Tuple(*by_name(states)))


def _is_squeezed(factors: tuple[sp.Expr, ...], states: frozenset[sp.Symbol]) -> bool:
    """Whether the product vanishes even with each positive sum below it cut to one of its terms."""
    choices = []
    for factor in factors:
        base, power = factor.as_base_exp()
        below = base.is_Add and power.is_negative and _put(factor, states) is None
        plain = below and not any(term.could_extract_minus_sign() for term in base.args)
        choices.append([term**power for term in base.args] if plain else [factor])
    bounds = (sp.powsimp(sp.Mul(*choice)) for choice in product(*choices))
    return sp.prod(map(len, choices)) <= 400 and any(_put(e, states) == 0 for e in bounds)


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


def lowest_terms(expr: sp.Expr, states: Collection[sp.Symbol]) -> sp.Expr | None:
    """The part of `expr` that shrinks most slowly with the states, if that can be told."""
    try:
        return _leading(expr.xreplace({x: _SIZE * x for x in states}), _SIZE)[0]
    except _Unresolved:
        return None
