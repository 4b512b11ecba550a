"""Thresholds beside impulses that act on a condition."""

import pytest
import sympy as sp

import symsde as ss
from symsde import dt
from symsde.errors import ThresholdError
from tests.models import *

PAIR = {x: x * (1 - x - y) * dt + x / 5 * dB1, y: y * (x - 0.3) * dt + y / 5 * dB2}


def of(equations, increments, when):
    impulses, starts = [ss.Impulse(increments, when=when)], dict.fromkeys(equations, 0.5)
    return ss.thresholds(ss.Model(equations, impulses=impulses, initial=starts))


@pytest.mark.parametrize(
    "when", [y >= 0.8, (x >= 0.8) & (y > 0.1), y > 1 + x, ss.delayed(y, 1) > 0.8, sp.log(y) > 0]
)
def test_a_trigger_that_cannot_act_near_the_face(when):
    th = of(PAIR, {x: -x / 2, y: -y / 2}, when)
    assert th.rate(y, [x]).evaluate().value == pytest.approx(0.98 - 0.32)
    assert th.law([x]).name == "gamma"
    assert th.equilibrium([x]).point[x] == pytest.approx(0.98)
    verdict = th.classify()
    assert not verdict.decided and "the impulse when" in verdict.reason
    assert not (verdict.assumptions or th.certificates or th.theorem().cases)
    with pytest.raises(ThresholdError, match="the impulse when"):
        th.equilibrium([x, y])


@pytest.mark.parametrize(
    ("increments", "when"),
    [
        ({x: -x / 2}, x >= 0.8),
        ({x: -x / 2}, (x >= 0.8) | (y > 0.1)),
        ({x: -x / 2}, x - ss.delayed(x, 1) >= 0.1),
        ({y: -y / 2}, x >= 0.8),
        ({y: 0.1}, x >= 0.8),
        ({y: 1}, y <= 0.1),
        ({y: -y / 2}, y >= 2 * ss.delayed(y, 1)),
    ],
)
def test_a_trigger_that_may_act(increments, when):
    rate = of(PAIR, increments, when).rate(y, [x])
    for ask in lambda: rate.formula, rate.evaluate:
        with pytest.raises(ThresholdError, match="the impulse when"):
            ask()


def test_a_trigger_on_what_the_rate_does_not_depend_on():
    th = of(PAIR | {z: z * (1 - z) * dt}, {z: -z / 2}, z >= 0.8)
    assert th.rate(y, [x, z]).evaluate().value == pytest.approx(0.66)


def test_a_count_of_treatments_is_no_population():
    th = of(PAIR | {z: 0}, {z: 1}, x >= 0.8)
    assert th.environment == (z,)
    assert th.classify().outcomes == [frozenset({x, y})]
    assert th.classify().fate(z) == "undecided"


@pytest.mark.parametrize(
    ("drift", "increment", "when"), [(x, -x / 2, x >= 1), (-x, 1, x <= 0.1), (x - x**2, -x, x > 1)]
)
def test_no_verdict_is_taken_from_the_model_without_its_trigger(drift, increment, when):
    verdict = of({x: drift * dt + x / 5 * dB1}, {x: increment}, when).classify()
    assert not verdict.decided and "the impulse when" in verdict.reason


def test_no_sign_is_trusted_that_a_trigger_may_take_away():
    impulses = [ss.Impulse({X: -3}, when=X >= 0.9), ss.Impulse({y: -0.99 * y}, when=X <= -1)]
    model = ss.Model({y: y * (1 - y) * dt, X: (1 - X) * dt}, impulses=impulses, initial={X: 0})
    assert not ss.thresholds(model).classify().decided


def test_a_level_that_dips_below_zero_is_reached_by_a_rare_state():
    cull = ss.Impulse({y: -y / 2}, when=y >= 0.1 + Y)
    model = ss.Model({y: y * (1 - y) * dt}, impulses=[cull], values={Y: 1 + 2 * sp.sin(ss.t)})
    with pytest.raises(ss.ThresholdError, match="because of the impulse"):
        _ = ss.thresholds(model).rate(y).expr
