"""The random mark of a jump, and means over it."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp
from sympy.core.symbol import Str

from symsde.errors import ModelError
from symsde.model.laws import LAWS, UniformVariate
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
    law = type(distribution).__name__.removesuffix("Distribution")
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


class MarkMean(sp.Expr):
    """The mean of an expression over a continuous mark: (integrand, mark, law, *parameters).

    It evaluates numerically like any sympy number; `.rewrite(Integral)` spells it out.
    """

    is_commutative = True
    is_real = True

    @property
    def integrand(self) -> sp.Expr:
        return self.args[0]

    @property
    def mark(self) -> sp.Symbol:
        return self.args[1]

    @property
    def law(self) -> str:
        return self.args[2].name

    @property
    def parameters(self) -> tuple[sp.Expr, ...]:
        return self.args[3:]

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        return sp.Tuple(self.integrand, *self.parameters).free_symbols - {self.mark}

    @property
    def is_number(self) -> bool:
        return not self.free_symbols

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr | None:
        if sp.Tuple(*self.parameters).has(symbol):
            return None
        slope = self.integrand.diff(symbol)
        return self.func(slope, *self.args[1:]) if slope.has(self.mark) else slope

    def _eval_rewrite_as_Integral(self, *args: Any, **hints: Any) -> sp.Expr:
        from sympy import stats

        u = sp.Dummy(self.mark.name, real=True)
        law = getattr(stats, self.law)(self.mark.name, *self.parameters).pspace.distribution
        density = 1 / (law.right - law.left) if self.law == "Uniform" else law.pdf(u)
        integrand = self.integrand.xreplace({self.mark: u})
        return sp.Integral(integrand * density, (u, law.set.start, law.set.end))

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        return None if self.free_symbols else sp.Float(self.quadrature()[0])

    def _sympystr(self, printer: Any) -> str:
        return f"E[{printer._print(self.integrand)}]"

    def _latex(self, printer: Any) -> str:
        return rf"\mathbb{{E}}\left[{printer._print(self.integrand)}\right]"

    def quadrature(self) -> tuple[float, float]:
        """The value and an estimate of its error, once every parameter is a number."""
        return _quadrature(self)


@lru_cache(maxsize=1024)
def _quadrature(mean: MarkMean) -> tuple[float, float]:
    from scipy import integrate, stats

    law = LAWS[mean.law].scipy(stats, *map(float, mean.parameters))
    u = sp.Dummy(real=True)
    function = sp.lambdify(u, mean.integrand.xreplace({mean.mark: u}), ["scipy", "numpy"])

    # Over the quantiles, so that no narrow peak is missed; p = exp(-s) opens out both tails.
    def tails(s: float) -> float:
        p = np.exp(-s)
        ends = np.clip([law.ppf(p), law.isf(p)], *np.nextafter(law.support(), law.median()))
        return float(p * (function(ends[0]) + function(ends[1])))

    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        value, error = integrate.quad(
            tails, np.log(2), 200, points=[2, 8, 32], epsabs=1e-14, epsrel=1e-12, limit=200
        )
        error += 200 * abs(tails(200))
    if not error <= 1e-7 * max(abs(value), 1) < np.inf:
        raise ModelError(
            f"The mean of {mean.integrand} over the mark {mean.mark} ~ {mean.law}"
            f"{mean.parameters} is not a finite real number. Keep every jump inside the state's "
            "domain (a relative jump above -1) and its size of finite mean."
        )
    return value, error
