"""Partial derivatives of real expressions, with a convention at kinks and steps."""

import sympy as sp


def derivative(expr: sp.Expr, symbol: sp.Symbol) -> sp.Expr:
    """The partial derivative, with every symbol taken as real.

    At a kink it is the mean of the two slopes: sign(0) = 0 for Abs, Heaviside(0) = 1/2 for Max.
    The steps of floor, ceiling, frac and Mod are ignored.
    """
    if not expr.has(symbol):
        return sp.S.Zero
    if expr.is_Add:
        return sp.Add(*(derivative(term, symbol) for term in expr.args))
    if not expr.has(*_STAND_INS):
        return expr.diff(symbol)
    for function, stand_in in _STAND_INS.items():
        expr = expr.replace(function, stand_in)
    slope = expr.diff(symbol)
    for function, stand_in in _STAND_INS.items():
        slope = slope.replace(stand_in, function)
    return slope


class _Flat(sp.Function):
    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return sp.S.Zero


class _RealAbs(sp.Function):
    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return _RealSign(self.args[0])


class _RealSign(sp.Function):
    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return 2 * sp.DiracDelta(self.args[0])


class _Floor(_Flat):
    pass


class _Ceiling(_Flat):
    pass


class _Frac(sp.Function):
    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return sp.S.One


class _Mod(sp.Function):
    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return sp.S.One if argindex == 1 else -_Floor(self.args[0] / self.args[1])


# sympy differentiates Abs through re() and im() unless it can prove the argument real, and
# leaves the derivatives of the others unevaluated.
_STAND_INS = {
    sp.Abs: _RealAbs,
    sp.sign: _RealSign,
    sp.floor: _Floor,
    sp.ceiling: _Ceiling,
    sp.frac: _Frac,
    sp.Mod: _Mod,
}
