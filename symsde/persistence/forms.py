"""The named averages that stand in formulas, and expressions as linear forms in them."""

from collections.abc import Collection, Iterable
from functools import lru_cache
from itertools import product
from typing import Any

import sympy as sp

from symsde.schemes.inert import Inert

_MOST_TERMS = 200  # a product of sums that would give more stays whole


def names(states: Iterable[sp.Symbol]) -> str:
    return ", ".join(map(str, states)) or "none"


class Named(sp.Expr):
    """A real number with no closed form."""

    is_commutative = True
    is_real = True
    is_number = False

    def _eval_evalf(self, prec: int) -> None:
        return None


class Average(Named):
    """Average(f, residents): the long-run average of f on the face of those residents."""

    def _sympystr(self, printer: Any) -> str:
        where = f" | {names(self.args[1])}" if self.args[1] else ""
        return f"<{printer._print(self.args[0])}{where}>"

    def _latex(self, printer: Any) -> str:
        where = ", ".join(map(printer._print, self.args[1]))
        average = rf"\left\langle {printer._print(self.args[0])} \right\rangle"
        return f"{average}_{{{where}}}" if where else average


class TopExponent(Named):
    """TopExponent(block, residents): the top Lyapunov exponent of a linearised block."""

    def _sympystr(self, printer: Any) -> str:
        return f"top_exponent({names(self.args[0])} | {names(self.args[1])})"

    def _latex(self, printer: Any) -> str:
        block, where = (", ".join(map(printer._print, part)) for part in self.args)
        return rf"\Lambda\left({block} \mid {where or chr(92) + 'varnothing'}\right)"


class Kick(Inert):
    """Kick(size, period): `size`, taken just before each impulse of that period, per unit time."""

    def _sympystr(self, printer: Any) -> str:
        return f"at_impulses({printer._print(self.args[0])})/({printer._print(self.args[1])})"

    def _latex(self, printer: Any, exp: Any = None) -> str:
        size, period = map(printer._print, self.args[:2])
        return rf"\sum_{{n}} \delta_{{n \cdot {period}}}(t) \left[{size}\right]"


def linear_form(expr: sp.Expr, moving: Collection[sp.Symbol]) -> dict[sp.Expr, sp.Expr]:
    """{atom: coefficient}, where only the atoms hold `moving` symbols. The constant's atom is 1."""
    found: dict[sp.Expr, list[sp.Expr]] = {}
    for term in sp.Add.make_args(expr):
        for atom, coefficient in _pairs(term, frozenset(term.free_symbols.intersection(moving))):
            found.setdefault(atom, []).append(coefficient)
    sums = {atom: sp.Add(*coefficients) for atom, coefficients in found.items()}
    return {atom: coefficient for atom, coefficient in sums.items() if coefficient != 0}


@lru_cache(maxsize=20_000)
def _pairs(expr: sp.Expr, moving: frozenset[sp.Symbol]) -> list[tuple[sp.Expr, sp.Expr]]:
    if moving.isdisjoint(expr.free_symbols) and not expr.has(Kick):
        return [(sp.S.One, expr)]
    if expr.is_Add:
        return list(linear_form(expr, moving).items())
    if isinstance(expr, sp.log) and expr.args[0].is_Mul:
        constant, rest = expr.args[0].as_independent(*moving, as_Add=False)
        base, power = rest.as_base_exp()
        if constant.is_positive and base.is_positive and power.is_number:
            return [(sp.S.One, sp.log(constant)), (sp.log(base), power)]
    factors = expr.args if expr.is_Mul else ()
    if expr.is_Pow and expr.base.is_Add and expr.exp in (2, 3, 4):
        factors = (expr.base,) * int(expr.exp)
    parts = [_pairs(factor, moving) for factor in factors]
    if not parts or sp.prod(map(len, parts)) > _MOST_TERMS:
        return [(expr, sp.S.One)]
    return [
        (sp.Mul(*(atom for atom, _ in choice)), sp.Mul(*(c for _, c in choice)))
        for choice in product(*parts)
    ]
