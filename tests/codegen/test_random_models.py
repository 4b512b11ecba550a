"""Random models: the kernel against sympy's own evaluation, and `ito` against its definition."""

import random

import mpmath
import pytest

from symsde import t
from tests.models import *

NAMES = [
    *("lambda", "in", "double", "exp", "x0", "x000", "I", "E", "N", "β", r"\mu_{1}", "h", "z0"),
    *("it's", 'a"b', "two\nlines", "_k", "#0", "u0", "c[0]", "p00000", "{0}", "sum0"),
]
NUMBERS = [1, 2, -1, 3, sp.Rational(1, 3), sp.Rational(-5, 2), 0.7, -1.3, sp.pi]
ANYWHERE = [sp.sin, sp.cos, sp.tanh, sp.atan, sp.asinh, sp.erf, sp.erfc, sp.Abs, sp.sign, sp.floor]
ANYWHERE += [sp.ceiling, sp.frac, sp.Heaviside, sp.exp, sp.sinh, sp.cosh, sp.sech, sp.tan, sp.acot]
FORMS = [
    *[lambda p, q: p + q, lambda p, q: p - q, lambda p, q: p * q, lambda p, q: p / q] * 7,
    *(lambda p, q, f=f: f(p) for f in ANYWHERE),
    *(lambda p, q, n=n: p**n for n in (2, 3, 7, -1, -2, 2.0)),
    *(lambda p, q, f=f: f(p) for f in (sp.log, sp.sqrt, sp.cbrt, sp.asin, sp.atanh, sp.acosh)),
    lambda p, q: sp.log(1 + p**2),
    lambda p, q: 1 - sp.exp(-p),
    lambda p, q: p**q,
    lambda p, q: (1 + p**2) ** q,
    lambda p, q: p ** sp.Rational(-3, 2),
    lambda p, q: p / (p + q),
    lambda p, q: sp.Mod(p, 0.7),
    sp.Max,
    sp.Min,
    sp.atan2,
    lambda p, q: sp.Piecewise((sp.sqrt(p - 1), p > 1), (q, True)),
    lambda p, q: sp.Piecewise((p, (p < q) & (q < 2)), (q, (p > 1) | sp.Eq(q, 0)), (0, True)),
]
NOT_REAL = sp.I, sp.zoo, sp.nan, sp.oo, sp.re, sp.im, sp.arg, sp.AccumBounds
H, INCREMENT = 0.75, 0.3


class Problem:
    """Two states and two parameters, with awkward names, and expressions in them and time."""

    def __init__(self, seed, count):
        self.draw = draw = random.Random(seed)
        names = draw.sample(NAMES, 4)
        self.u, self.p = (sp.Symbol(name, positive=True) for name in names[:2])
        self.v, self.q = sp.Symbol(names[2], real=True), sp.Symbol(names[3])
        self.symbols = self.u, self.v, self.p, self.q, t
        self.point = [draw.uniform(0.2, 3) * sign for sign in (1, draw.choice([-1, 1]), 1, -1)]
        self.functions = {}
        while len(self.functions) < count:
            self._add(draw.randint(2, 4))

    def _expression(self, depth):
        if depth == 0:
            return sp.S(self.draw.choice([*self.symbols * 2, *[self.u, self.v] * 4, *NUMBERS]))
        parts = self._expression(depth - 1), self._expression(self.draw.randrange(depth))
        return self.draw.choice(FORMS)(*parts)

    def _add(self, depth):
        """Keeps a new expression if it is real, moderate and smooth where it will be used."""
        u, v, p, q = self.point
        try:
            expr = self._expression(depth)
            if expr.has(*NOT_REAL) or expr.is_number:
                return
            f, *parts = (numeric(self.symbols, e) for e in [expr, *expr.atoms(sp.Function, sp.Pow)])
            for at in np.array([(u, v, p, q, 0), (u, v + INCREMENT, p, q, H)]):
                for part in f, *parts:
                    here, *near = (float(part(*mp(at + e))) for e in (0, 1e-7, -1e-7))
                    if not (abs(here) < 1e3 and all(abs(n - here) < 1e-4 for n in near)):
                        return
        except (TypeError, ValueError, ArithmeticError, AttributeError, KeyError, RecursionError):
            return
        self.functions[expr] = f


def numeric(symbols, expr):
    """As a function in mpmath. lambdify needs plain names, and prints a*Mod(b, c) as a*b % c."""
    plain = [sp.Dummy(f"v{i}") for i in range(len(symbols))]
    expr = expr.replace(sp.Mod, sp.Function("mod")).xreplace({sp.zoo: sp.Symbol("nan")})
    expr = expr.xreplace(dict(zip(symbols, plain, strict=True)))
    return sp.lambdify(plain, expr, [{"mod": mpmath.fmod, "nan": mpmath.nan}, "mpmath"])


def mp(numbers):
    return [mpmath.mpf(float(number)) for number in numbers]


def check_kernel(seed, count, backend="cython"):
    """Two Milstein steps of dv = dB, dO = f dt + g dB, with u at rest."""
    problem = Problem(seed, count)
    exprs, functions = list(problem.functions), list(problem.functions.values())
    outputs = sp.symbols(f"O_:{count // 2}", real=True)
    equations = {O: exprs[2 * i] * dt + exprs[2 * i + 1] * dB1 for i, O in enumerate(outputs)}
    u, v, p, q = problem.point
    model = ss.Model(
        {problem.u: 0, problem.v: dB1, z: (problem.p + problem.q**2) * dt} | equations,
        values={problem.p: p, problem.q: q},
        initial={problem.u: u, problem.v: v, z: 1} | dict.fromkeys(outputs, 0),
    )
    increments = [[[INCREMENT], [1.1]]]
    run = ss.simulate(model, 2 * H, H, method="milstein", increments=increments, backend=backend)
    for O, f, g in zip(outputs, functions[::2], functions[1::2], strict=True):
        expected = 0
        for at, dB in ((u, v, p, q, 0), INCREMENT), ((u, v + INCREMENT, p, q, H), 1.1):
            slope = mpmath.diff(g, mp(at), (0, 1, 0, 0, 0))
            expected += f(*mp(at)) * H + g(*mp(at)) * dB + slope * (dB**2 - H) / 2
        assert run.final(O)[0] == pytest.approx(float(expected), rel=1e-9, abs=1e-10), equations[O]


def check_ito(seed):
    problem = Problem(seed, 6)
    (V, *coefficients), (function, *functions) = zip(*problem.functions.items(), strict=True)
    f1, f2, g1, g2, g3 = coefficients
    model = ss.Model(
        {problem.u: f1 * dt + g1 * dB1, problem.v: f2 * dt + g2 * dB1 + g3 * dB2},
        correlation={(dB1, dB2): 0.5} if g1 != 0 else None,
    )
    u, v, p, q = problem.point
    at = mp((u, v + INCREMENT, p, q, H))
    f1, f2, g1, g2, g3 = (coefficient(*at) for coefficient in functions)

    def D(by_u, by_v, by_t=0):
        return mpmath.diff(function, at, (by_u, by_v, 0, 0, by_t))

    drift = D(0, 0, 1) + f1 * D(1, 0) + f2 * D(0, 1) + g1 * (g2 + g3 / 2) * D(1, 1)
    drift += (g1**2 * D(2, 0) + (g2**2 + g2 * g3 + g3**2) * D(0, 2)) / 2
    expected = drift, g1 * D(1, 0) + g2 * D(0, 1), g3 * D(0, 1)
    dV = ss.ito(model, V).replace(sp.DiracDelta, lambda *_: sp.S.Zero)
    found = numeric([*problem.symbols, dt, dB1, dB2], dV)
    for unit, coefficient in zip(np.eye(3), expected, strict=True):
        assert float(found(*at, *unit)) == pytest.approx(float(coefficient), rel=1e-8, abs=1e-8), V


@pytest.mark.parametrize(("seed", "backend"), [(1, "cython"), (2, "cython"), (3, "numpy")])
def test_a_step_agrees_with_sympy(seed, backend):
    check_kernel(seed, 50, backend)


@pytest.mark.parametrize("seed", range(15))
@pytest.mark.filterwarnings("ignore:.*is constant, since")
def test_ito_agrees_with_its_definition(seed):
    check_ito(seed)
