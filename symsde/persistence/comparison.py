"""Bounds on an average when coefficients are bounded in time but not periodic.

Each coefficient is replaced by its infimum or supremum in the long run. A lone diffusion then
stays between two autonomous ones, by the comparison theorem, and so does a monotone function of it.
"""

import sympy as sp

from symsde.errors import ThresholdError
from symsde.model.derivatives import derivative
from symsde.model.differentials import t
from symsde.persistence import speed
from symsde.persistence.face import Face
from symsde.persistence.forcing import far_range
from symsde.persistence.forms import Kick, linear_form
from symsde.persistence.point import Point
from symsde.persistence.value import Value, times, total


def compare(face: Face, expr: sp.Expr, point: Point) -> Value:
    """Bounds on the average of `expr`, or an error that says why there are none."""
    states = face.states_in(expr)
    unknown = ThresholdError(
        f"The average of {expr} {face.where} depends on coefficients that are not periodic, and "
        "the monotonicity that would bound it by their suprema and infima cannot be shown."
    )
    if len(states) != 1 or expr.has(Kick) or face.dynamics.only(states).chains:
        raise unknown
    (x,), parts = states, []
    for atom, coefficient in _by_state(expr, x, point, unknown).items():
        mean = (
            Value(1.0)
            if atom == 1
            else _by_balance(face, x, atom, point, unknown)
            or _between_laws(face, x, atom, point, unknown)
        )
        parts.append(times(coefficient, mean))
    return total(parts)


def _by_state(
    expr: sp.Expr, x: sp.Symbol, point: Point, unknown: Exception
) -> dict[sp.Expr, Value]:
    """`expr` as a sum of nonnegative functions of x, each with the range of its coefficient."""
    form = linear_form(expr, [x])
    for atom in form:
        if (
            atom.has(t)
            or not point.substituted(atom).xreplace({x: sp.Dummy(positive=True)}).is_nonnegative
        ):
            raise unknown
    if any(c.free_symbols - point.numbers.keys() - {t} for c in form.values()):
        raise unknown
    return {atom: far_range(coefficient, point) for atom, coefficient in form.items()}


def _by_balance(
    face: Face, x: sp.Symbol, atom: sp.Expr, point: Point, unknown: Exception
) -> Value | None:
    """If the per-capita growth is a(t) - b(t) atom, the atom's mean is among the values of a/b."""
    if x not in face.balances or any(a.has(Kick) for a in face.balances[x]):
        return None
    growth = _by_state(sp.Add(*(c * a for a, c in face.balances[x].items())), x, point, unknown)
    if growth.keys() != {sp.S.One, atom} or growth[atom].high >= 0:
        return None
    gain, loss = growth[sp.S.One], growth[atom]
    return Value.between(max(gain.low, 0) / -loss.low, gain.high / -loss.high)


def _between_laws(
    face: Face, x: sp.Symbol, atom: sp.Expr, point: Point, unknown: Exception
) -> Value:
    own = face.dynamics.only([x])
    positive = sp.Dummy(positive=True)
    exact = sp.nsimplify(point.substituted(atom), rational=True).xreplace({x: positive})
    slope = sp.factor(derivative(exact, positive))
    monotone = slope.is_nonnegative or slope.is_nonpositive
    if (
        own.jumps
        or own.impulses
        or own.covariance(x, x).has(t)
        or not monotone
        or x not in face.system.nonnegative
    ):
        raise unknown
    drift, ends = _by_state(own.drift[x], x, point, unknown), []
    for side in ("low", "high"):
        frozen = sp.Add(*(getattr(c, side) * a for a, c in drift.items()))
        try:
            law = speed.stationary(x, frozen, own.covariance(x, x), True, point)
        except speed.NotSmooth:
            raise unknown from None
        mean = law.mean(lambda v: point.arrays([atom], {x: v})[0])
        ends += [mean.low, mean.high]
    return Value.between(min(ends), max(ends))
