"""An equation's terms, sorted by differential."""

from typing import Any

import sympy as sp

from symsde.model.differentials import DifferentialSymbol
from symsde.model.regimes import Select


def split(expr: sp.Expr) -> dict[Any, sp.Expr]:
    """The coefficient of each differential, left as written.

    Terms with no differential go under the key 1, and terms that are not linear in the
    differentials under None.
    """
    if isinstance(expr, DifferentialSymbol):
        return {expr: sp.S.One}
    if not expr.has(DifferentialSymbol):
        return {} if expr.is_Number and expr.is_zero else {1: expr}
    if expr.is_Add:
        found: dict[Any, list[sp.Expr]] = {}
        for term in expr.args:
            for key, coefficient in split(term).items():
                found.setdefault(key, []).append(coefficient)
        return {key: sp.Add(*terms) for key, terms in found.items()}
    if expr.is_Mul:
        inner, outer = sp.sift(
            expr.args, lambda factor: factor.has(DifferentialSymbol), binary=True
        )
        if len(inner) == 1:
            return {key: sp.Mul(*outer, part) for key, part in split(inner[0]).items()}
    if isinstance(expr, sp.Piecewise) and not any(c.has(DifferentialSymbol) for _, c in expr.args):
        branches = [(split(value), condition) for value, condition in expr.args]
        return {
            key: sp.Piecewise(*((parts.get(key, 0), condition) for parts, condition in branches))
            for key in {key for parts, _ in branches for key in parts}
        }
    if isinstance(expr, Select):
        options = [split(option) for option in expr.args[1:]]
        return {
            key: Select(expr.args[0], *(parts.get(key, 0) for parts in options))
            for key in {key for parts in options for key in parts}
        }
    return {None: expr}
