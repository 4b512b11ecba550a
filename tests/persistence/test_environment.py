"""Environment that may be negative, or may last by itself."""

import numpy as np
import pytest
import sympy as sp
from scipy import integrate

import symsde as ss
from symsde import dt
from tests.models import *

J = sp.Symbol("J", positive=True)
# The strain I mutates into J, so the zero of J is not invariant and J is environment.
mutating = ss.Model(
    {
        S: (1 - S - b * S * I - c * S * J) * dt + S / 10 * dB1,
        I: I * (b * S - 1.1) * dt + I / 5 * dB2,
        J: (J * (c * S - 1) + I / 10) * dt + J / 5 * dB3,
    },
    values={b: 2},
)


@pytest.mark.parametrize(("transmission", "susceptible"), [(3, 1.02 / 3), (0.5, 1)])
def test_formula_and_number_are_on_the_same_face(transmission, susceptible):
    model = mutating.with_values({c: transmission})
    rate = ss.thresholds(model).rate(I)
    assert rate.evaluate().value == pytest.approx(2 * susceptible - 1.12)
    assert float(rate.expr.subs(model.values)) == pytest.approx(2 * susceptible - 1.12)
    assert [bool(rate.condition.subs(c, v)) for v in (3, 0.5)] == [
        transmission == v for v in (3, 0.5)
    ]
    assert ("J does not die out" in ss.thresholds(model).classify().reason) == (transmission == 3)


def test_without_values_the_formula_takes_the_environment_to_last():
    rate = ss.thresholds(mutating).rate(I)
    assert float(rate.expr.subs({b: 2, c: 3})) == pytest.approx(-0.44)
    assert not rate.condition.subs(c, 1)


@pytest.mark.parametrize(("growth", "lasts"), [(0.5, True), (-0.5, False)])
def test_a_patch_downstream_is_named_if_it_outlives_its_source(growth, lasts):
    source = {x: -x * (0.5 + x) * dt + 0.2 * x * dB1}
    model = ss.Model(source | {y: (y * (growth - y) + 0.2 * x) * dt + 0.2 * y * dB2})
    verdict = ss.thresholds(model).classify()
    assert left(verdict) == [""]
    assert ("y does not die out" in verdict.reason) == lasts


@pytest.mark.parametrize(
    ("environment", "values"),
    [
        ({Y: (-1 - Y) * dt + dB2, X: (Y - X) * dt}, {}),
        ({X: (sp.Symbol("m", real=True) - X) * dt + 0.2 * X * dB2}, {"m": -1}),
    ],
)
def test_an_environment_with_a_negative_mean(environment, values):
    model = ss.Model(environment | {x: x * (2 + X - x) * dt}, values=values)
    assert ss.thresholds(model).rate(x).evaluate().value == pytest.approx(1)


@pytest.mark.parametrize(("inflow", "reason"), [(0, "starts below 0"), (0.1, "no unique")])
def test_a_state_that_starts_below_zero_is_not_taken_as_positive(inflow, reason):
    # X settles near -1, where x dies out; near +1, x would persist.
    model = ss.Model({X: (X - X**3 + inflow) * dt, x: x * (X - x) * dt}, initial={X: -1, x: 1})
    verdict = ss.thresholds(model).classify()
    assert not verdict.decided
    assert reason in verdict.reason


def test_an_integral_within_an_integral_prints():
    budworm = (x * (1 - x / 10) / 2 - x**2 / (1 + x**2)) * dt + x / 2 * dB1
    rate = ss.thresholds(ss.Model({x: budworm, y: y * (x - 3 - y) * dt})).rate(y, [x])
    assert str(rate.expr).count("Integral") == 4

    def moment(n):
        return integrate.quad(lambda v: v ** (n + 2) * np.exp(-0.4 * v - 8 * np.arctan(v)), 0, 200)[
            0
        ]

    assert rate.evaluate().value == pytest.approx(moment(1) / moment(0) - 3, rel=1e-6)


def test_patches_that_a_zero_uncouples_get_no_joint_verdict():
    patches = {x: (x * (r - x) + d * (y - x)) * dt, y: (-y * (1 + y) + d * (x - y)) * dt}
    th = ss.thresholds(ss.Model(patches, values={r: 1}))
    assert left(th.classify({d: 0.1})) == ["x y"]
    assert "uncouples x, y" in th.classify({d: 0}).reason


def test_the_condition_has_the_moments_that_a_formula_needs():
    # S is inverse gamma, with a finite second moment only if 2 a > sigma^2.
    model = ss.Model({S: (1 - a * S) * dt + s * S * dB1, I: I * (S - I) * dt + S * I * dB2})
    condition = ss.thresholds(model).rate(I).condition
    assert [bool(condition.subs({a: v, s: 1})) for v in (0.4, 0.6)] == [False, True]
    slope = sp.Symbol("m", real=True)
    model = ss.Model({S: (1 + slope * S) * dt + S * dB1, I: I * (S - I) * dt})
    condition = ss.thresholds(model).rate(I).condition
    assert [bool(condition.subs(slope, v)) for v in (0.2, -0.2)] == [False, True]


def test_additive_noise_crosses_zero_whatever_was_declared():
    model = ss.Model({z: (0.1 - z) * dt + dB1, x: x * (z**2 - 0.53 - x) * dt})
    assert ss.thresholds(model).rate(x).evaluate().value == pytest.approx(0.01 + 0.5 - 0.53)


@pytest.mark.parametrize(
    ("environment", "mean"),
    [
        ({X: (1 + X - 3 * Y) * dt, Y: (X - 2 * Y) * dt}, 2),
        ({X: Y * dt, Y: (1 - X - Y) * dt + dB2}, 1),
    ],
)
def test_an_environment_that_is_stable_only_through_its_coupling(environment, mean):
    (rate,) = ss.thresholds(ss.Model(environment | {x: x * (X - x) * dt})).rates
    assert rate.condition is sp.true
    assert rate.expr == mean


@pytest.mark.parametrize("length", [3, 4, 5, 6])
def test_the_condition_knows_when_a_feedback_loop_is_unstable(length):
    # (s + 1)^n + c has a root on the imaginary axis at c = sec(pi/n)^n.
    limit = np.cos(np.pi / length) ** -length
    loop = sp.symbols(f"u:{length}", real=True)
    inflows = [1 - c * loop[-1], *loop[:-1]]
    environment = {u: (inflow - u) * dt for u, inflow in zip(loop, inflows, strict=True)}
    rate = ss.thresholds(ss.Model(environment | {x: x * (loop[0] - x) * dt})).rate(x)
    assert rate.condition.subs(c, 0.99 * limit) is sp.true
    assert rate.condition.subs(c, 1.01 * limit) is sp.false
