"""A bound on an expression over many steps, from the peaks of the few parts that it is made of."""

from collections.abc import Collection
from dataclasses import dataclass, field

import sympy as sp

from symsde.model.regimes import Select
from symsde.schemes.inert import IfAtMost, IfLess, Least, Most, size_of
from symsde.schemes.program import real

_BOUNDED = {
    **dict.fromkeys([sp.sin, sp.cos, sp.tanh, sp.sech, sp.erf, sp.sign, sp.frac, sp.sinc], 1),
    **dict.fromkeys([sp.atan, sp.acot, sp.erfc], 2),
}
# Functions whose value is that of one of their arguments, from the given place on.
_CHOICES = {Most: 0, Least: 0, sp.Max: 0, sp.Min: 0, sp.Abs: 0, Select: 1, IfLess: 2, IfAtMost: 2}


@dataclass
class Peaks:
    """An expression is read as a polynomial in states, reciprocals and functions. A step computes
    most of those anyway, and needs one more operation to keep the peak of each."""

    moving: Collection[sp.Symbol]
    signed: Collection[sp.Symbol]  # may be negative in a run, whatever they are declared to be
    parts: dict[sp.Expr, sp.Symbol] = field(default_factory=dict)

    def bound(self, expr: sp.Expr) -> sp.Expr:
        """At least |expr| wherever that is defined, in the peaks of `parts`; or else NaN."""
        if expr.free_symbols.isdisjoint(self.moving):
            return abs(expr) if expr.is_Number else size_of(expr)
        if expr.is_Add or expr.is_Mul:
            return expr.func(*map(self.bound, expr.args))
        if expr.is_Pow and expr.exp.is_Integer and expr.exp != -1:
            base = expr.base if expr.exp > 0 else sp.Pow(expr.base, -1, evaluate=False)
            return self.bound(base) ** abs(expr.exp)
        if expr.func in _CHOICES:
            bounds = {self.bound(a) for a in expr.args[_CHOICES[expr.func] :]} - {sp.S.Zero}
            return sp.Max(*bounds, evaluate=False) if bounds else sp.S.Zero
        if expr.func in _BOUNDED:
            return sp.Integer(_BOUNDED[expr.func])
        return self.parts.setdefault(expr, real(f"peak{len(self.parts)}"))

    def updates(self) -> list[tuple[sp.Symbol, sp.Expr]]:
        """Each peak, raised by the present state."""
        unsure = {x: sp.Dummy(real=True) for x in self.signed}

        def size(part: sp.Expr) -> sp.Expr:
            simple = not part.has(sp.Function)  # sympy may take long over the sign of the others
            return part if simple and part.xreplace(unsure).is_nonnegative else size_of(part)

        return [(peak, Most(peak, size(part))) for part, peak in self.parts.items()]
