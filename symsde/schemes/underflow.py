"""Rewriting expressions so that they stay finite when a state kept as a logarithm underflows."""

from collections.abc import Mapping

import sympy as sp
from sympy.codegen.cfunctions import expm1, log1p

from symsde.calculus.algebra import Root, divide

# ln 0, as a kernel holds it. It is finite so that 0*ln 0 is 0, and so large that no step moves it.
LOG_ZERO = -(2.0**200)

# Functions with f(0) = 0 and f'(0) = 1, which the C library computes accurately near 0.
_LIKE_IDENTITY = (expm1, log1p, sp.sin, sp.tan, sp.sinh, sp.tanh, sp.atan, sp.asin, sp.asinh)


def per_capita(expr: sp.Expr, x: sp.Symbol) -> sp.Expr | None:
    """expr/x in a form that can be evaluated down to x = 0, or None if none is found."""
    return divide(expr, x, _vanishing)


def _vanishing(expr: sp.Expr, x: sp.Symbol) -> sp.Expr | None:
    if isinstance(expr, sp.Min | sp.Max | sp.Abs | sp.Heaviside):
        return per_capita(cases, x) if (cases := expr.rewrite(sp.Piecewise)) != expr else None
    if isinstance(expr, sp.Piecewise):
        parts = [(per_capita(value, x), value, when) for value, when in expr.args]
        ratio = sp.Piecewise(*((v / x if part is None else part, when) for part, v, when in parts))
        return None if ratio.subs(x, 0).has(sp.zoo, sp.nan, sp.oo, -sp.oo) else ratio
    if isinstance(expr, sp.log):
        expr = log1p(expr.args[0] - 1, evaluate=False)
    if isinstance(expr, _LIKE_IDENTITY) and (inner := per_capita(expr.args[0], x)) is not None:
        small = sp.Abs(expr.args[0], evaluate=False) < 1e-30
        return inner * sp.Piecewise((1, small), (expr / expr.args[0], True))
    if expr.is_Add and expr.has(sp.exp):
        # 1 - exp(-c x) loses its digits as x shrinks; expm1 does not.
        shifted = {e: expm1(e.exp) + 1 for e in expr.atoms(sp.exp) if divide(e.exp, x) is not None}
        return per_capita(sp.expand_mul(expr.xreplace(shifted)), x) if shifted else None
    return None


def stabilise(expr: sp.Expr, logs: Mapping[sp.Symbol, sp.Symbol]) -> sp.Expr:
    """`expr` with ratios and roots of small quantities taken through their logarithms.

    `logs` maps each state x to u = ln x. For instance y/(x + y) becomes
    exp(v - m)/(exp(u - m) + exp(v - m)) with m = max(u, v), which is never 0/0.
    """
    return _Stabiliser(logs).rewrite(expr) if logs else expr


class _Stabiliser:
    def __init__(self, logs: Mapping[sp.Symbol, sp.Symbol]) -> None:
        self.logs = logs
        self.rewritten: dict[sp.Basic, sp.Basic] = {}

    def rewrite(self, expr: sp.Basic) -> sp.Basic:
        if not expr.args:
            return expr
        if expr not in self.rewritten:
            self.rewritten[expr] = self._rewrite(expr)
        return self.rewritten[expr]

    def _rewrite(self, expr: sp.Basic) -> sp.Basic:
        if isinstance(expr, sp.log) and self.vanishes(expr.args[0]):
            mantissa, exponent = self.scaled(expr.args[0])
            return sp.log(mantissa) + exponent
        if (expr.is_Mul or expr.is_Pow) and self._delicate(expr):
            mantissa, exponent = self.scaled(expr)
            return mantissa * sp.exp(exponent)
        args = tuple(map(self.rewrite, expr.args))
        return expr if args == expr.args else expr.func(*args)

    def _delicate(self, product: sp.Expr) -> bool:
        """Whether it divides by, or takes a root of, something that can underflow."""
        powers = (f for f in sp.Mul.make_args(product) if f.is_Pow)
        return any(not (f.exp.is_Integer and f.exp > 0) and self.vanishes(f.base) for f in powers)

    def vanishes(self, expr: sp.Expr) -> bool:
        """Whether every term has a power of one of the states as a factor."""
        if expr.is_Add:
            return all(map(self.vanishes, expr.args))
        if expr.is_Mul:
            return any(map(self.vanishes, expr.args))
        return self.vanishes(expr.base) if expr.is_Pow else expr in self.logs

    def scaled(self, expr: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """(m, e) such that expr = m*exp(e), with m of moderate size."""
        if isinstance(expr, Root) or not self.vanishes(expr):
            return self.rewrite(expr), sp.S.Zero
        if expr in self.logs:
            return sp.S.One, self.logs[expr]
        if expr.is_Pow:
            mantissa, exponent = self.scaled(expr.base)
            power = self.rewrite(expr.exp)
            return mantissa**power, exponent * power
        mantissas, exponents = zip(*map(self.scaled, expr.args), strict=True)
        if expr.is_Mul:
            return sp.Mul(*mantissas), sp.Add(*exponents)
        distinct = list(dict.fromkeys(exponents))
        top = sp.Max(*distinct, evaluate=False) if len(distinct) > 1 else distinct[0]
        terms = (m * sp.exp(e - top) for m, e in zip(mantissas, exponents, strict=True))
        return sp.Add(*terms), top
