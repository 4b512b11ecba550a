"""Itô's formula and the generator, against results worked by hand."""

import pytest
from sympy import stats

from symsde import t
from tests.models import *

phi = sp.Function("phi")


def assert_same(found, expected):
    assert sp.simplify(sp.expand(found - expected)) == 0, found


def test_a_logarithm_reads_as_in_a_paper():
    assert ss.ito(predator_prey, sp.log(y)) == (b * x / (1 + x) - d - s2**2 / 2) * dt + s2 * dB2
    assert ss.ito(logistic, sp.log(x)) == (r - b * x - s**2 / 2) * dt + s * dB1


def test_a_product_has_the_mixed_term_of_a_shared_noise():
    model = ss.Model({X: a * dt + s1 * dB1, Y: s2 * dB1 + s3 * dB2})
    expected = (a * Y + s1 * s2) * dt + (s1 * Y + s2 * X) * dB1 + s3 * X * dB2
    assert_same(ss.ito(model, X * Y), expected)


def test_correlation_enters_the_mixed_term():
    model = ss.Model({x: s1 * x * dB1, y: s2 * y * dB2}, correlation={("B_1", "B_2"): c})
    assert_same(ss.generator(model, x / y), x / y * (s2**2 - c * s1 * s2))


def test_the_exponential_martingale_has_no_drift():
    assert_same(ss.generator(wiener, sp.exp(a * X - a**2 * t / 2)), 0)


def test_a_parameter_given_as_a_function_of_time_is_differentiated():
    model = geometric.with_values({K: 2 + sp.sin(t), r: K})
    assert_same(ss.generator(model, K * x), (sp.cos(t) + K * r) * x)
    assert_same(ss.generator(model, r * x), (sp.cos(t) + r**2) * x)


def test_an_undefined_function_stays_undefined():
    model = ss.Model({x: phi(x) * dt + s * x * dB1}, values={phi: sp.Lambda(z, z**2)})
    slope, bend = phi(x).diff(x), phi(x).diff(x, 2)
    expected = (phi(x) * slope + s**2 * x**2 * bend / 2) * dt + s * x * slope * dB1
    assert_same(ss.ito(model, phi(x)), expected)


def test_a_symbol_of_the_same_name_is_the_state():
    assert ss.ito(logistic, sp.Symbol("x") ** 2) == ss.ito(logistic, x**2)


@pytest.mark.parametrize("compensated", [True, False])
def test_a_jump(compensated):
    dN = ss.poisson("N", rate=q * x, compensated=compensated)
    model = ss.Model({x: gamma * x * dN})
    compensator = q * x * (sp.log(1 + gamma) - gamma) if compensated else 0
    assert_same(ss.ito(model, sp.log(x)), compensator * dt + sp.log(1 + gamma) * dN)
    linear = 0 if compensated else 2 * gamma
    assert_same(ss.generator(model, x**2), q * x**3 * (gamma**2 + linear))


def test_a_jump_moves_all_its_states_at_once():
    dN = ss.poisson("N", rate=q, compensated=False)
    assert_same(ss.ito(ss.Model({X: -dN, Y: dN}), X * Y), (X - Y - 1) * dN)


@pytest.mark.parametrize(
    ("u", "second_moment"),
    [
        (stats.Uniform("u", 0, a), a**2 / 3),
        (stats.Normal("u", a, b), a**2 + b**2),
        (stats.LogNormal("u", a, b), sp.exp(2 * a + 2 * b**2)),
        (stats.Exponential("u", a), 2 / a**2),
        (stats.Gamma("u", a, b), a * (a + 1) * b**2),
        (stats.Beta("u", a, b), a * (a + 1) / ((a + b) * (a + b + 1))),
        (stats.Weibull("u", a, 2), a**2),
        (stats.Die("u", 3), sp.Rational(14, 3)),
    ],
)
def test_the_moments_of_a_mark(u, second_moment):
    model = ss.Model({X: u * ss.poisson("N", rate=q, compensated=True, mark=u)})
    assert_same(ss.generator(model, X**2), q * second_moment)


def test_a_mean_over_a_mark_with_no_closed_form_evaluates():
    u = stats.Uniform("u", 0, 1)
    dN = ss.poisson("N", rate=3, compensated=True, mark=u)
    model = ss.Model({x: u * x * dN})
    assert ss.ito(model, sp.log(x)).coeff(dN) == sp.log(1 + u)
    drift, expected = ss.generator(model, sp.log(x)), 3 * (2 * np.log(2) - 1.5)
    assert float(drift) == pytest.approx(expected, abs=1e-12)
    assert float(drift.rewrite(sp.Integral).doit()) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("through_a_value", [False, True])
def test_a_regime(through_a_value):
    xi = ss.MarkovChain("xi", [[-a, a], [b, -b]])
    model = ss.Model({x: r * x * dt}, values={r: xi.select(c, d)})
    V = (r if through_a_value else xi.select(c, d)) * x
    LV = ss.generator(model, V)
    assert_same(LV.subs(xi, 0), c * r * x + a * (d - c) * x)
    assert_same(LV.subs(xi, 1), d * r * x + b * (c - d) * x)
    dV = ss.ito(model, V).subs(xi, 0)
    (switch,) = (symbol for symbol in dV.free_symbols if symbol.name == "dM_xi_1")
    assert_same(dV, LV.subs(xi, 0) * dt + (d - c) * x * switch)


def test_kinks_and_steps_have_real_derivatives():
    w = sp.Symbol("w")
    model = ss.Model({w: dt})
    assert ss.generator(model, sp.Abs(w)) == sp.sign(w)
    assert ss.generator(model, w * sp.floor(w) + sp.Mod(t, 2)) == sp.floor(w) + 1


@pytest.mark.parametrize(
    ("model", "V", "message"),
    [(logistic, x * dt, "holds a differential"), (logistic, "x", "string"), ({}, x, "a Model")],
)
def test_bad_arguments(model, V, message):
    with pytest.raises(ss.ModelError, match=message):
        ss.ito(model, V)
