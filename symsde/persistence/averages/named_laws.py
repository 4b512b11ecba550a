"""The stationary law of one diffusion as a formula, named where it is a known law."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache

import sympy as sp

from symsde.persistence.averages.speed_measure import SpeedMeasure, lone_diffusion
from symsde.persistence.averages.way import Formulas, Numbers, Step, Way, equation
from symsde.persistence.structure.face import Face
from symsde.persistence.structure.linear_forms import linear_form, root_of_line
from symsde.persistence.structure.notation import integral
from symsde.persistence.value import Value


class NamedLaw(Way):
    """A moment of a known law, or any function of a state that settles at one value."""

    name = "named law"

    def applies(self) -> bool:
        return lone_diffusion(self.face, self.expr) is not None

    def step(self, formulas: Formulas) -> Step | None:
        if (law := law_formula(self.face, self.expr)) is None:
            return None
        (x, shape), (base, power) = law, self.expr.as_base_exp()
        if shape.density is None:
            says = f"{x} has no noise, and settles where its drift vanishes."
            at = shape.support[0]
            return self.gives(self.expr.xreplace({x: at}), says, equation(x, at))
        if base != x or power.has(x) or (moment := shape.moment(power)) is None:
            return None
        says = (
            f"{x} is a diffusion on its own, and its stationary density p is that of the "
            f"{shape.name} law. The average is a moment of that law."
        )
        return self.gives(moment, says, equation(sp.Function("p")(x), shape.density))

    def number(self, numbers: Numbers) -> Value | None:
        """The exact moment, once the quadrature has shown that it is finite."""
        base, power = self.expr.as_base_exp()
        law = law_formula(self.face, self.expr) if base.is_Symbol and power.is_Integer else None
        if law is None or (moment := law[1].moment(power)) is None:
            return None
        mean = SpeedMeasure(self.face, self.expr).number(numbers)
        if mean is not None and math.isfinite(mean.value):
            exact = numbers.point.number(moment)
            if abs(exact - mean.value) <= 1e-7 * abs(exact) + mean.error:
                return Value(exact, min(mean.error, 1e-13 * abs(exact)))
        return mean


@dataclass(frozen=True)
class Shape:
    """`density` lives on `support`, and is None for a state that settles at one value.

    `moment(p)` is the mean of x^p, where that has a closed form. It is finite if `margin(p)` > 0.
    """

    name: str | None
    density: sp.Expr | None
    support: tuple[sp.Expr, sp.Expr]
    parameters: dict[str, sp.Expr] = field(default_factory=dict)
    moment: Callable[[sp.Expr], sp.Expr | None] = lambda p: None
    margin: Callable[[sp.Expr], sp.Expr] = lambda p: sp.S.One


def law_formula(face: Face, expr: sp.Expr) -> tuple[sp.Symbol, Shape] | None:
    """The law, as a formula, of the lone diffusion that `expr` is a function of."""
    lone = lone_diffusion(face, expr)
    found = None if lone is None else shape_of(*lone[:4])
    return None if lone is None or found is None else (lone.x, found)


@lru_cache(maxsize=256)
def shape_of(x: sp.Symbol, drift: sp.Expr, variance: sp.Expr, positive: bool) -> Shape | None:
    """The law, if its support can be told without numbers."""
    if variance == 0:
        form = linear_form(drift, [x])
        powers = sorted(sp.degree(atom, x) for atom in form if atom.is_polynomial(x))
        if len(form) != 2 or powers not in ([0, 1], [1, 2]):
            return None
        at = _tidy(-form[x ** powers[0]] / form[x ** powers[1]])
        return Shape("point mass", None, (at, at), {"at": at}, lambda p: at**p)

    variance = sp.factor_terms(variance)
    scale, rest = variance.as_independent(x, as_Add=False)
    base, power = rest.as_base_exp()
    if rest != 1 and base != x:
        return _unnamed(x, drift, variance, positive)
    # The slope of the log density, as a sum of powers of x.
    slope = linear_form(sp.expand_mul(2 * drift / variance) - (power / x if rest != 1 else 0), [x])
    own = slope.pop(1 / x, sp.S.Zero)
    known = _named(x, own, slope) if rest != 1 or positive else _normal(x, own, slope)
    return known or _unnamed(x, drift, scale * rest, positive)


def _tidy(expr: sp.Expr) -> sp.Expr:
    return sp.factor_terms(sp.together(expr)) if sp.count_ops(expr) < 60 else expr


def _named(x: sp.Symbol, own: sp.Expr, slope: dict[sp.Expr, sp.Expr]) -> Shape | None:
    """Laws on the positive line, whose log density has the slope own/x plus one more term."""
    if len(slope) != 1:
        return None
    ((atom, coefficient),), support = slope.items(), (sp.S.Zero, sp.oo)
    if atom == 1:
        k, rate = _tidy(own + 1), _tidy(-coefficient)
        density = rate**k * x ** (k - 1) * sp.exp(-rate * x) / sp.gamma(k)
        parameters = {"shape": k, "rate": rate}
        return Shape(
            "gamma",
            density,
            support,
            parameters,
            moment=lambda p: _tidy(_ratio(k, p) / rate**p),
            margin=lambda p: sp.S.One if p.is_nonnegative else _tidy(k + p),
        )
    if atom == x**-2:
        k, scale = _tidy(-own - 1), _tidy(coefficient)
        density = scale**k * x ** (-k - 1) * sp.exp(-scale / x) / sp.gamma(k)
        parameters = {"shape": k, "scale": scale}
        return Shape(
            "inverse gamma",
            density,
            support,
            parameters,
            moment=lambda p: _tidy(_ratio(k, -p) * scale**p),
            margin=lambda p: _tidy(k - p),
        )
    if atom == sp.log(x) / x:
        v, mu = _tidy(-1 / coefficient), _tidy(-(own + 1) / coefficient)
        density = sp.exp(-((sp.log(x) - mu) ** 2) / (2 * v)) / (x * sp.sqrt(2 * sp.pi * v))
        parameters = {"mean of the logarithm": mu, "variance of the logarithm": v}
        return Shape(
            "log-normal", density, support, parameters, lambda p: sp.exp(p * mu + p**2 * v / 2)
        )
    return None


def _normal(x: sp.Symbol, own: sp.Expr, slope: dict[sp.Expr, sp.Expr]) -> Shape | None:
    if own != 0 or set(slope) - {sp.S.One} != {x}:
        return None
    v, mu = _tidy(-1 / slope[x]), _tidy(-slope.get(sp.S.One, 0) / slope[x])
    density = sp.exp(-((x - mu) ** 2) / (2 * v)) / sp.sqrt(2 * sp.pi * v)
    moments = {1: mu, 2: mu**2 + v, 3: mu**3 + 3 * mu * v, 4: mu**4 + 6 * mu**2 * v + 3 * v**2}
    return Shape("normal", density, (-sp.oo, sp.oo), {"mean": mu, "variance": v}, moments.get)


def _ratio(k: sp.Expr, p: sp.Expr) -> sp.Expr:
    """Gamma(k + p)/Gamma(k)."""
    if p.is_Integer:
        return sp.Mul(*map(_tidy, sp.Mul.make_args(sp.rf(k, p))))
    return sp.gamma(k + p) / sp.gamma(k)


def _unnamed(x: sp.Symbol, drift: sp.Expr, variance: sp.Expr, positive: bool) -> Shape | None:
    """The speed measure, normalised by an integral that is left as it is."""
    low, high = sp.S.Zero if positive else -sp.oo, _upper_end(x, drift, variance, positive)
    if high is None:
        return None
    origin = sp.S.One if high == sp.oo else high / 2
    weight = sp.exp(_antiderivative(2 * drift / variance, x, origin)) / variance
    w = sp.Dummy("w", **x.assumptions0)
    return Shape(None, weight / integral(weight.xreplace({x: w}), w, low, high), (low, high))


def _upper_end(x: sp.Symbol, drift: sp.Expr, variance: sp.Expr, positive: bool) -> sp.Expr | None:
    """Infinity if the noise never vanishes; or its one zero, if the drift there is downward."""
    inside = sp.Dummy(positive=True) if positive else sp.Dummy(real=True)
    bases = (factor.as_base_exp()[0] for factor in sp.Mul.make_args(variance))
    vanishing = [b for b in bases if b.has(x) and not b.xreplace({x: inside}).is_nonzero]
    if not vanishing:
        return sp.oo
    edge = root_of_line(vanishing[0], x) if positive and len(vanishing) == 1 else None
    return edge if edge is not None and sp.expand(drift.subs(x, edge)).is_negative else None


def _antiderivative(expr: sp.Expr, x: sp.Symbol, origin: sp.Expr) -> sp.Expr:
    """Powers of x are integrated; the rest stands as an integral from `origin`."""
    found, left = sp.S.Zero, sp.S.Zero
    for atom, coefficient in linear_form(sp.expand_mul(expr), [x]).items():
        base, power = (x, sp.S.Zero) if atom == 1 else sp.powsimp(atom).as_base_exp()
        if base == x and not power.has(x):
            found += coefficient * (sp.log(x) if power == -1 else x ** (power + 1) / (power + 1))
        else:
            left += coefficient * atom
    if left == 0:
        return found
    u = sp.Dummy("u", **x.assumptions0)
    return found + sp.Integral(sp.factor_terms(left).xreplace({x: u}), (u, origin, x))
