"""Rates and means that have closed forms."""

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, stats
from sympy import stats as random

import symsde as ss
from symsde import dt, t
from tests.models import *


def close(found, expected, method="exact", tolerance=1e-11):
    assert found.method == method
    assert found.value == pytest.approx(expected, abs=tolerance)
    assert found.error < 1e-9


def test_competition_formula_and_bistability():
    a1, a2, b1, b2, c1, c2 = sp.symbols("a1 a2 b1 b2 c1 c2", positive=True)
    model = ss.Model(
        {
            x: x * (a1 - b1 * x - c1 * y) * dt + s1 * x * dB1,
            y: y * (a2 - b2 * y - c2 * x) * dt + s2 * y * dB2,
        }
    )
    th = ss.thresholds(model)
    rate = th.rate(x, residents=[y])
    assert sp.expand(rate.expr - (a1 - s1**2 / 2 - c1 * (a2 - s2**2 / 2) / b2)) == 0
    assert rate.condition == (a2 - s2**2 / 2 > 0)
    values = {a1: 1, a2: 1, b1: 1, b2: 1, s1: 0.2, s2: 0.3}
    assert left(th.classify(values | {c1: 2, c2: 2})) == ["x", "y"]
    assert left(th.classify(values | {c1: 0.5, c2: 2})) == ["x"]
    assert left(th.classify(values | {c1: 0.5, c2: 0.5})) == ["x y"]


def test_food_chain():
    matrix = np.array([[-1, -1, 0], [0.8, -0.1, -1], [0, 0.5, -0.1]])
    rates, noise = np.array([2, -0.3, -0.2]), np.array([0.5, 0.4, 0.3])
    model = lotka_volterra(rates, matrix, noise)
    th, (u, v, w) = ss.thresholds(model), model.states
    close(th.rate(w, [u, v]).evaluate(), 0.377222, tolerance=5e-7)
    assert float(th.rate(w, [u, v]).expr) == pytest.approx(0.377222, abs=5e-7)
    means = th.law([u, v, w]).means
    for state, expected in zip(model.states, (1.269915, 0.605085, 0.575424), strict=True):
        close(means[state].evaluate(), expected, tolerance=5e-7)
        assert float(means[state].expr) == pytest.approx(expected, abs=5e-7)
    assert left(th.classify()) == ["x_1 x_2 x_3"]


def test_balance_in_seven_dimensions():
    draw = np.random.default_rng(0)
    matrix = -np.eye(7) - draw.uniform(0, 0.1, (7, 7))
    rates, noise = draw.uniform(1, 1.2, 7), draw.uniform(0.1, 0.4, 7)
    model = lotka_volterra(rates, matrix, noise)
    growth = rates - noise**2 / 2
    means = np.linalg.solve(-matrix[:6, :6], growth[:6])
    found = ss.thresholds(model).rate(model.states[6], model.states[:6]).evaluate()
    close(found, growth[6] + matrix[6, :6] @ means)


def test_regime_weights():
    p, a0, a1 = sp.symbols("p a0 a1", real=True)
    xi = ss.MarkovChain("xi", [[-p, p], [q, -q]])
    model = ss.Model({x: x * (xi.select(a0, a1) - b * x) * dt + xi.select(s1, s2) * x * dB1})
    th = ss.thresholds(model)
    expected = (q * (a0 - s1**2 / 2) + p * (a1 - s2**2 / 2)) / (p + q)
    assert sp.simplify(th.rate(x).expr - expected) == 0
    values = {p: 1, q: 3, a0: 1, a1: -2, s1: 0.2, s2: 0.6, b: 2}
    close(th.rate(x).evaluate(values), 0.75 * 0.98 - 0.25 * 2.18)
    close(th.law([x]).mean(x).evaluate(values), 0.19 / 2)
    assert left(th.classify(values | {a1: -3})) == [""]


def test_a_value_may_follow_a_regime():
    xi = ss.MarkovChain("xi", [[-1, 1, 0], [0, -2, 2], [4, 0, -4]])
    found = ss.thresholds(logistic).rate(x).evaluate({r: xi.select(1, 2, 3)})
    close(found, (4 * 1 + 2 * 2 + 3) / 7 - 0.125)


def test_period_means():
    e, w = sp.symbols("epsilon omega", positive=True)
    model = ss.Model({x: x * (r * (1 + e * sp.cos(w * t)) - x) * dt + s * sp.sin(t + 1) * x * dB1})
    assert ss.thresholds(model).rate(x).expr == r - s**2 / 4
    rate = ss.thresholds(logistic).rate(x)
    close(rate.evaluate({r: 1 + sp.sin(t) * sp.sin(sp.sqrt(2) * t)}), 0.875)
    close(rate.evaluate({r: sp.exp(sp.sin(t))}), np.i0(1) - 0.125, "quadrature")
    season = sp.Piecewise((2, sp.Mod(t, 365) < 100), (0.1, True))
    close(rate.evaluate({r: season}), (200 + 26.5) / 365 - 0.125, "quadrature")


@pytest.mark.parametrize(
    ("mark", "law"),
    [
        (random.Uniform("u", -0.5, 1), stats.uniform(-0.5, 1.5)),
        (random.Exponential("u", 2), stats.expon(scale=0.5)),
        (random.Gamma("u", 0.5, 2), stats.gamma(0.5, scale=2)),
        (random.Beta("u", 2, 3), stats.beta(2, 3)),
        (random.LogNormal("u", -1, 0.5), stats.lognorm(0.5, scale=np.exp(-1))),
    ],
)
@pytest.mark.parametrize("compensated", [True, False])
def test_jump_integrals(mark, law, compensated):
    dN = ss.poisson("N", rate=3, compensated=compensated, mark=mark)
    rate = ss.thresholds(ss.Model({x: x * (1 - x) * dt + mark * x * dN})).rate(x)
    expected = 1 + 3 * law.expect(lambda u: np.log1p(u) - compensated * u, epsabs=1e-12)
    close(rate.evaluate(), expected, tolerance=1e-9)
    assert float(rate.expr) == pytest.approx(expected, abs=1e-9)


def test_harvest_pulses():
    harvested = ss.Model(logistic.equations, impulses=[ss.Impulse({x: -c * x}, period=tau)])
    th = ss.thresholds(harvested)
    assert th.rate(x).expr == r - s**2 / 2 + sp.log(1 - c) / tau
    values = {r: 1, b: 1, s: 0.5, c: 0.5}
    assert left(th.classify(values | {tau: 1})) == ["x"]
    assert left(th.classify(values | {tau: 0.5})) == [""]


def test_pulse_vaccination():
    model = ss.Model(
        {
            S: (mu - mu * S - beta * S * I) * dt + s1 * S * dB1,
            I: (beta * S - gamma) * I * dt + s2 * I * dB2,
        },
        impulses=[ss.Impulse({S: -c * S}, period=tau)],
        values={mu: 0.3, beta: 2, gamma: 0.5, s1: 0.2, s2: 0.1, c: 0.4, tau: 2},
    )
    level = 1.0
    for _ in range(60):  # the mean of S follows the equation without noise
        path = integrate.solve_ivp(
            lambda _, v: [0.3 - 0.3 * v[0], v[0]], (0, 2), [0.6 * level, 0], rtol=1e-12, atol=1e-14
        )
        level, area = path.y[:, -1]
    rate = ss.thresholds(model).rate(I)
    close(rate.evaluate(), 2 * area / 2 - 0.505, tolerance=1e-10)
    assert float(rate.expr.subs(model.values)) == pytest.approx(area - 0.505, abs=1e-10)


def test_a_noisy_growth_rate_as_environment():
    model = ss.Model({x: x * (X - b * x) * dt, X: a * (r - X) * dt + s * dB1})
    th = ss.thresholds(model)
    assert (th.populations, th.environment, th.law().name) == (((x,),), (X,), "normal")
    assert th.rate(x).expr == r
    close(th.law([x]).mean(x).evaluate({a: 1, r: 0.5, s: 0.3, b: 2}), 0.25)


def test_moments_of_the_gamma_law():
    law = ss.thresholds(logistic).law([x])
    assert law.name == "gamma"
    assert sp.simplify(law.parameters["shape"] - (2 * r / s**2 - 1)) == 0
    reference = stats.gamma(7, scale=1 / 8)
    for order in (1, 2, 3):
        close(law.moment(order).evaluate(), reference.moment(order))
        assert float(law.moment(order).expr.subs(logistic.values)) == pytest.approx(
            reference.moment(order)
        )
    points = np.linspace(0.05, 3, 30)
    assert law.pdf(points) == pytest.approx(reference.pdf(points), rel=1e-5)
    density = sp.lambdify(x, law.density.subs(logistic.values))
    assert density(points) == pytest.approx(reference.pdf(points))


def test_gompertz_growth_is_log_normal():
    model = ss.Model({x: r * x * sp.log(K / x) * dt + s * x * dB1}, values={r: 2, K: 3, s: 0.5})
    th = ss.thresholds(model)
    assert th.law([x]).name == "log-normal"
    close(th.law([x]).mean().evaluate(), 3 * np.exp(-0.25 / 4 + 0.25 / 8))
    assert left(th.classify()) == ["x"]


def test_no_noise_gives_the_deterministic_limit():
    th = ss.thresholds(predator_prey)
    close(th.rate(y, [x]).evaluate({s1: 0, s2: 0}), 0.8 * 2 / 3 - 0.3)
    assert left(th.classify({s1: 0, s2: 0})) == ["x y"]
    assert left(th.classify({s1: 0, s2: 0, d: 0.6})) == ["x"]


def test_states_need_no_declared_sign():
    u, v = sp.symbols("u v")
    plain = {x: u, y: v}
    model = ss.Model(
        {plain[state]: e.xreplace(plain) for state, e in predator_prey.equations.items()},
        values=predator_prey.values,
    )
    expected = ss.thresholds(predator_prey).rate(y, [x]).evaluate().value
    close(ss.thresholds(model).rate("v", ["u"]).evaluate(), expected, "quadrature")


def test_critical_values():
    th = ss.thresholds(logistic)
    assert th.critical(x, parameter=s) == sp.sqrt(2 * r)
    assert th.critical(x, parameter="sigma", bracket=(0.1, 3)) == pytest.approx(2**0.5, abs=1e-12)
    with pytest.raises(ss.ThresholdError, match="does not change sign"):
        th.critical(x, parameter=s, bracket=(0.1, 1))
    with pytest.raises(ss.ThresholdError, match="give bracket"):
        ss.thresholds(predator_prey).critical(y, [x], parameter=s1)


def test_chart():
    rates, noise = np.array([0.1, 0.6, 1.5]), np.array([0.3, 1.0])
    chart = ss.thresholds(logistic).chart({r: rates, "sigma": noise})
    expected = rates[:, None] - noise**2 / 2
    assert chart.rate(x).data == pytest.approx(expected)
    assert (chart.outcomes == np.where(expected > 0, "x", "none")).all()
    masked = ss.thresholds(predator_prey).chart({s1: [0.2, 2]}).rate(y, [x])
    assert masked.mask.tolist() == [False, True]
