"""A condition as numbers: 1 where it holds and else 0, from the gaps of its comparisons."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import sympy as sp

from symsde.calculus.linear_forms import linear_form
from symsde.calculus.operators import Diffusion
from symsde.errors import ModelError
from symsde.model.conditions import comparisons
from symsde.schemes.coordinates import PLAIN, Coordinates
from symsde.schemes.inert import IfAtMost, IfLess, Least, Most, Opaque, size_of
from symsde.schemes.rare.underflow import LOG_ZERO

_TIE = 1e-14  # logarithms that differ by less, as a share of their sizes, are of equal levels
_MOST_FOLDS = 4  # of Abs, Min and Max in one comparison; each at least doubles it


class Gap(NamedTuple):
    """A comparison holds where `value` is below 0; or at 0 too, unless it is `strict`."""

    value: sp.Expr
    strict: bool
    size: sp.Expr  # of the terms whose rounding the value has
    slopes: Mapping[int, sp.Expr]  # by each coordinate that it holds
    level: tuple[sp.Symbol, sp.Expr] | None = None  # a coordinate that can be put on it exactly

    def truth(self, value: sp.Expr) -> sp.Expr:
        return (IfLess if self.strict else IfAtMost)(value, 0, 1, 0)


def unfolded(condition: sp.Basic, folds: int = _MOST_FOLDS) -> sp.Basic:
    """With |e| < c as (e < c) & (-e < c), and so for Min and Max: a step may pass over a band."""
    tests = comparisons(condition) if folds else ()
    return condition.xreplace({test: _unfolded(test, folds) for test in tests})


def _unfolded(test: sp.Basic, folds: int) -> sp.Basic:
    if isinstance(test, sp.Eq | sp.Ne):
        return test
    difference = test.lts - test.gts
    for call in sp.ordered(difference.atoms(sp.Abs, sp.Min, sp.Max)):
        rest, term = difference.as_independent(call, as_Add=True)
        weight = term / call
        if not sp.Tuple(rest, weight).has(call) and (weight.is_positive or weight.is_negative):
            parts = (call.args[0], -call.args[0]) if call.func is sp.Abs else call.args
            join = sp.And if bool(weight.is_positive) != (call.func is sp.Min) else sp.Or
            return join(*(unfolded(test.xreplace({call: part}), folds - 1) for part in parts))
    return test


def gap_of(
    test: sp.Basic, coordinates: Coordinates, system: Diffusion, gliding: Collection[sp.Symbol]
) -> Gap | None:
    """None for a comparison that is best read as written. `gliding` changes between events."""
    moves = not test.free_symbols.isdisjoint(gliding)
    if isinstance(test, sp.Eq | sp.Ne):
        if not moves:
            return None
        test = _as_inequality(test)
    difference, strict = test.lts - test.gts, isinstance(test, sp.Lt | sp.Gt)
    x, weight, level = _line(difference, coordinates)
    sign = sp.S.One if weight.is_positive else -sp.S.One
    slopes = {} if x is None else {system.states.index(x): sign}
    if x in coordinates.logs:
        ln = IfLess(0, level, sp.log(level, evaluate=False), IfLess(level, 0, -sp.oo, LOG_ZERO))
        if level.is_number and level.is_positive and not 1e-300 < level < 1e300:
            ln = sp.log(level).evalf()
        return _between_logarithms(sign * coordinates.u[x], sign * ln, strict, size_of(ln), slopes)
    stable = coordinates.stable
    if logs := _in_logarithms(difference, coordinates):
        p, q = (Most(stable(side), LOG_ZERO) for side in logs)
        slopes = {i: stable(d) for i, d in system.gradient(logs[0] - logs[1]).items()}
        return _between_logarithms(p, q, strict, size_of(p) + size_of(q), slopes)
    if not moves:
        return None
    if x is not None and coordinates.kinds[x] == PLAIN:
        level = Opaque(level)  # rounded once, so that x can be put on it
        size = size_of(x) + size_of(level)
        return Gap(sign * (x - level), strict, size, slopes, None if strict else (x, level))
    value = coordinates.guarded(difference)
    size = sp.Add(*(size_of(stable(term)) for term in sp.Add.make_args(value)))
    slopes = {i: stable(d) for i, d in system.gradient(value).items()}
    return Gap(stable(value), strict, size, slopes)


def _between_logarithms(
    p: sp.Expr, q: sp.Expr, strict: bool, size: sp.Expr, slopes: Mapping[int, sp.Expr]
) -> Gap:
    """The gap p - q. Rounding must not decide between levels that are equal, as 2 + 8 and 10."""
    size = 1 + Least(size, -2 * LOG_ZERO)
    return Gap(p - q + (_TIE if strict else -_TIE) * Opaque(size), strict, size, slopes)


def _in_logarithms(difference: sp.Expr, coordinates: Coordinates) -> tuple[sp.Expr, ...]:
    """ln p and ln q, for p - q in states that may be far beyond the range of floats."""
    states, terms = (
        difference.free_symbols.intersection(coordinates.u),
        sp.Add.make_args(difference),
    )
    more, less = [e for e in terms if e.is_positive], [-e for e in terms if e.is_negative]
    free = states <= coordinates.logs.keys() - coordinates.bounds.keys()
    if not (states and free and more and less and len(more) + len(less) == len(terms)):
        return ()
    return tuple(sp.expand_log(sp.log(sp.Add(*side))) for side in (more, less))


def _line(
    difference: sp.Expr, coordinates: Coordinates
) -> tuple[sp.Symbol | None, sp.Expr, sp.Expr]:
    """(x, w, c) if the difference is w (x - c), w has a known sign, and x has no wall."""
    form = linear_form(difference, coordinates.u)
    constant = form.pop(sp.S.One, sp.S.Zero)
    for x, weight in form.items() if len(form) == 1 else ():
        free = x in coordinates.u and x not in {*coordinates.bounds, *coordinates.walls.tied}
        if free and (weight.is_positive or weight.is_negative):
            return x, weight, -constant / weight
    return None, sp.S.One, sp.S.Zero


def _as_inequality(test: sp.Basic) -> sp.Basic:
    for side in (test.lhs - test.rhs, test.rhs - test.lhs):
        if side.is_nonnegative:
            equal = isinstance(test, sp.Eq)
            return (sp.Le if equal else sp.Gt)(side, 0, evaluate=False)
    raise ModelError(
        "A condition asks whether a quantity that moves continuously equals another, which it may "
        "pass within a step. Say from which side it comes, with <= or >=."
    )


def truth_of(condition: sp.Basic, truths: Mapping[sp.Basic, sp.Expr]) -> sp.Expr:
    """From the truth of each comparison."""
    if condition in truths:
        return truths[condition]
    if not condition.args:
        return sp.Integer(bool(condition))
    parts = [truth_of(part, truths) for part in condition.args]
    if isinstance(condition, sp.And):
        return sp.Mul(*parts)
    if isinstance(condition, sp.Or):
        return Most(*parts)
    if isinstance(condition, sp.Not):
        return 1 - parts[0]
    if isinstance(condition, sp.ITE):
        return IfLess(0, *parts)
    return (1 - sp.Mul(*(1 - 2 * part for part in parts))) / 2  # Xor
