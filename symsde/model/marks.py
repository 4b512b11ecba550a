"""The random mark of a jump: its law, its draws and means over it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import sympy as sp
from sympy.core.symbol import Str

from symsde.errors import ModelError
from symsde.model.laws import LAWS, UniformVariate
from symsde.model.mark_means import MarkMean
from symsde.model.symbols import Tagged

FINITE = "Finite"


class MarkSymbol(Tagged):
    """Stands for a mark in a jump's sizes, where a `sympy.stats` variable would be unwieldy."""

    __slots__ = ()


@dataclass(frozen=True)
class Mark:
    """A mark and its law. A finite law's parameters are its values, then their probabilities."""

    variable: sp.Expr  # as the user wrote it
    symbol: MarkSymbol
    law: str
    parameters: tuple[sp.Expr, ...]

    @property
    def outcomes(self) -> list[tuple[sp.Expr, sp.Expr]]:
        """The (value, probability) pairs of a finite law."""
        half = len(self.parameters) // 2
        return list(zip(self.parameters[:half], self.parameters[half:], strict=True))

    @property
    def support(self) -> sp.Set:
        return self.variable.pspace.distribution.set

    def draw(self) -> sp.Expr:
        """The mark in terms of standard variates."""
        if self.law != FINITE:
            return LAWS[self.law].draw(*self.parameters)
        *first, (last, _) = self.outcomes
        branches, total = [], sp.S.Zero
        for value, probability in first:
            total += probability
            branches.append((value, UniformVariate(0) < total))
        return sp.Piecewise(*branches, (last, True))

    def mean(self, expr: sp.Expr) -> sp.Expr:
        """The mean of `expr` over the mark: exact where it is a sum or a moment."""
        u = self.symbol
        if not expr.has(u):
            return expr
        if self.law == FINITE:
            return sp.Add(*(p * expr.xreplace({u: value}) for value, p in self.outcomes))
        if expr.is_Add:
            return sp.Add(*(self.mean(term) for term in expr.args))
        outside, inside = expr.as_independent(u, as_Add=False)
        base, power = inside.as_base_exp()
        if base == u and power.is_Integer and power > 0:
            return outside * LAWS[self.law].moment(int(power), *self.parameters)
        spread = sp.expand(inside, deep=False, power_exp=False, power_base=False, log=False)
        if spread.is_Add:
            return outside * self.mean(spread)
        return outside * MarkMean(inside, u, Str(self.law), *self.parameters)

    def map(self, change: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
        """The `sympy.stats` variable with `change` applied to its law's parameters."""
        changed = [change(parameter) for parameter in self.parameters]
        if tuple(changed) == self.parameters:
            return self.variable
        from sympy import stats

        if self.law != FINITE:
            return getattr(stats, self.law)(self.symbol.name, *changed)
        weights: dict[sp.Expr, sp.Expr] = {}
        for value, probability in self.outcomes:
            weights[change(value)] = weights.get(change(value), 0) + change(probability)
        return stats.FiniteRV(self.symbol.name, weights, check=False)


def is_random(expr: object) -> bool:
    # Told by name, as importing sympy.stats is slow and most models never need it.
    return type(expr).__name__ == "RandomSymbol"


def law_of(variable: Any) -> str:
    """The name that `sympy.stats` has for a variable's law."""
    return type(getattr(variable.pspace, "distribution", None)).__name__.removesuffix(
        "Distribution"
    )


def mark_of(variable: Any) -> Mark:
    """Read a `sympy.stats` variable."""
    if not is_random(variable):
        raise ModelError(
            f"The mark {variable} is not a sympy.stats variable. Give one such as "
            'stats.Uniform("u", 0, 1), and put any function of it in the coefficients.'
        )
    return _read(variable)


@lru_cache(maxsize=256)
def _read(variable: Any) -> Mark:
    name, distribution = variable.symbol.name, getattr(variable.pspace, "distribution", None)
    law = law_of(variable)
    if law in LAWS:
        parameters = tuple(variable.pspace.distribution.args)
    elif getattr(variable.pspace, "is_Finite", False) and isinstance(
        table := getattr(distribution, "dict", None), dict | sp.Dict
    ):
        values = sorted(table.keys(), key=sp.default_sort_key)
        law, parameters = FINITE, sp.Tuple(*values, *(table[value] for value in values)).args
    else:
        raise ModelError(
            f"The mark {name} follows a law ({law}) that symsde cannot draw. Use a finite law or "
            f"one of {', '.join(LAWS)}; a function of one of them gives most others."
        )
    return Mark(variable, MarkSymbol.make(name, real=True), law, parameters)
