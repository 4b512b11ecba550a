"""Coordinates on a level set of the totals: each total lets one state be left out."""

from collections.abc import Mapping
from functools import lru_cache

import sympy as sp

from symsde.model.dynamics import Dynamics
from symsde.persistence.structure.totals import Total


class Coordinates:
    """`dynamics` has the states that are kept, and `replaced` gives the others in terms of them."""

    def __init__(
        self, dynamics: Dynamics, totals: tuple[Total, ...], left_out: tuple[sp.Symbol, ...]
    ) -> None:
        self.replaced: dict[sp.Symbol, sp.Expr] = {}
        if left_out:
            silent = dict.fromkeys(left_out, sp.S.Zero)
            rest = sp.Matrix([c.level - c.sum.xreplace(silent) for c in totals])
            solved = _weights(totals, left_out).LUsolve(rest)
            self.replaced = dict(zip(left_out, solved, strict=True))
            dynamics = dynamics.only([x for x in dynamics.states if x not in left_out])
            dynamics = dynamics.map(self.express).only(dynamics.states)
        self.dynamics = dynamics

    def express(self, expr: sp.Expr) -> sp.Expr:
        """A function of the states, in these coordinates."""
        return put_in(expr, self.replaced)


def _weights(totals: tuple[Total, ...], states: tuple[sp.Symbol, ...]) -> sp.Matrix:
    return sp.Matrix(len(totals), len(states), lambda i, j: totals[i].sum.diff(states[j]))


@lru_cache(maxsize=4096)
def pivots(
    totals: tuple[Total, ...], states: tuple[sp.Symbol, ...]
) -> tuple[sp.Symbol, ...] | None:
    """The earliest of the states that the totals determine; None if they cannot make them up."""
    if not totals:
        return ()
    weights = _weights(totals, states)
    for i, total in enumerate(totals):
        if total.is_positive and all(w.is_nonpositive for w in weights.row(i)):
            return None
    columns = weights.rref()[1]
    return tuple(states[j] for j in columns) if len(columns) == len(totals) else None


def put_in(expr: sp.Expr, values: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    """A substitution in which sums that cancel do so, though rounding or brackets would hide it."""
    if expr.free_symbols.isdisjoint(values):
        return expr
    if not (expr.is_Add or expr.is_Mul or expr.is_Pow):
        return expr.xreplace(values)
    args = [put_in(arg, values) for arg in expr.args]
    if not expr.is_Add or sp.count_ops(expr) > 40:
        return expr.func(*args)
    weights: dict[sp.Expr, list[sp.Expr]] = {}
    for term in (term for arg in args for term in sp.Add.make_args(sp.expand_mul(arg))):
        weight, rest = term.as_coeff_Mul()
        weights.setdefault(rest, []).append(weight)
    kept = {e: sum(w) for e, w in weights.items() if abs(sum(w)) > 1e-12 * sum(map(abs, w))}
    is_line = len(kept) <= len(args) + 1
    cancels = len(kept) < len(weights) and (is_line or expr.has(sp.Float))
    return sp.Add(*(w * e for e, w in kept.items())) if cancels else sp.Add(*args)
