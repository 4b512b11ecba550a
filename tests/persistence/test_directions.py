"""States that vanish, or grow, in a ratio."""

import numpy as np
import pytest
import sympy as sp

import symsde as ss
from symsde import dt
from tests.models import *


def test_ratio_dependence_at_the_origin():
    # Near 0, ln(y/x) has the drift -0.5 + (c - 0.8) y/(x + y). Where y leads, both fall if c > 1.
    model = noisy({x: x * (1 - x - c * y / (x + y)), y: y * (0.8 * x / (x + y) - 0.3)}, [0.2, 0.2])
    assert_fates(model, [x, y], values={c: 1.1})
    assert_fates(model, die=[x, y], values={c: 2})


def test_the_origin_may_attract_from_one_direction_only():
    # Where the predator leads, it falls at -0.4 and the prey at -0.545; alone the prey grows.
    model = ss.catalog.get("ratio_dependent").model.with_values({"n": 1, "v_1": 1, "sigma_2": 2})
    assert left(assert_fates(model, die=["y"], either=["x"])) == ["", "x"]
    assert ss.thresholds(model).rate("x").evaluate().value == pytest.approx(1.455)


def test_leslie_gower():
    model = noisy({x: x * (1 - x - 0.5 * y), y: y * (0.5 - y / x)}, [s1, s2])
    assert_fates(model, [x, y], values={s1: 0.3, s2: 0.3})
    assert_fates(model, [x], [y], values={s1: 0.3, s2: 1.2})
    assert_fates(model, die=[x, y], values={s1: 1.6, s2: 0.3})


@pytest.mark.parametrize("mating", [2 * x * y / (x + y), sp.Min(x, y)], ids=str)
def test_two_sexes(mating):
    # The sexes come to equal numbers, where each grows at b - 0.3 less its Itô term.
    drifts = {u: b * mating - u * (0.3 + x + y) for u in (x, y)}
    assert_fates(noisy(drifts, [0.05, 0.05]), [x, y], values={b: 0.36})
    assert_fates(noisy(drifts, [0.05, 0.05]), die=[x, y], values={b: 0.28})


def test_the_rate_of_two_sexes_together_is_printed():
    # With no noise the sexes come to equal numbers, and grow at 0.302 - 0.3.
    drifts = {u: 0.604 * x * y / (x + y) - u * (0.3 + x + y) for u in (x, y)}
    verdict = assert_fates(noisy(drifts, [0, 0]), [x, y])
    assert "their sum has the rate 0.002" in verdict.reason
    assert "near 0" in verdict.cautions[0]
    assert ss.thresholds(verdict.model).law([x, y]).condition is not sp.false


def test_a_disease_that_drives_its_host_to_extinction():
    # When rare, the infected make up (beta - 0.65)/(beta - 0.5), and the whole grows at 0.05 less
    # half that share.
    n = S + I
    drifts = {
        S: 0.15 * n - (0.1 + 0.02 * n) * S - beta * S * I / n,
        I: beta * S * I / n - (0.6 + 0.02 * n) * I,
    }
    model = noisy(drifts, [0, 0])
    assert "-0.4" in assert_fates(model, die=[S, I], values={beta: 2}).reason
    assert_fates(model, [S, I], values={beta: 0.66})


n = S + I + R
force = S * I / n * (beta * dt + s * dB1)
growing = ss.Model(
    {
        S: (b * n - mu * S) * dt - force,
        I: force - (mu + gamma) * I * dt,
        R: (gamma * I - mu * R) * dt,
    },
    values={b: 0.12, mu: 0.1, beta: 0.6, gamma: 0.21, s: 0.3},
    initial={S: 1, I: 1, R: 1},
)


@pytest.mark.parametrize("births", [0.12, 0.05])
def test_an_infection_is_rare_beside_a_host_that_grows_or_fades(births):
    rate = ss.thresholds(growing.with_values({b: births})).rate(I)
    assert sp.expand(rate.formula) == beta - mu - gamma - s**2 / 2
    assert rate.evaluate().value == pytest.approx(0.245)


def test_fates_in_a_growing_population():
    assert "without bound" in assert_fates(growing, [S, I, R]).cautions[0]
    assert_fates(growing, [S], [I, R], values={beta: 0.2})
    assert_fates(growing, die=[S, I, R], values={b: 0.05})


def test_a_growing_host_in_two_classes():
    # With no infection, S and y grow at the rate 0.1, in the shares 1/3 and 2/3.
    n = S + y + I
    drifts = {
        S: 0.2 * n - 0.5 * S - 3 * S * I / n,
        y: 0.4 * S - 0.1 * y,
        I: 3 * S * I / n - 0.6 * I,
    }
    assert_holds(ss.thresholds(noisy(drifts, [0, 0, 0.2])).rate(I).evaluate(), 1 - 0.62, 1e-7)


def test_a_loss_that_does_not_scale_is_not_dropped():
    # The prey can reach 0 in finite time, so it must not be said to persist.
    herd = noisy(
        {x: x * (1 - x) - 0.3 * sp.sqrt(x) * y, y: y * (0.4 * sp.sqrt(x) - 0.2)}, [0.1] * 2
    )
    assert ss.thresholds(herd).classify().fate(x) != "persists"


def test_a_block_beside_a_very_slow_host():
    # S hardly moves while (E, I) turn, so the rate is the mean top eigenvalue over S's law.
    from scipy import stats

    drifts = {S: 1000 - 1e-8 * S * I - 4e-5 * S, E: 1e-8 * S * I - 0.2 * E, I: 0.2 * E - 0.2 * I}
    found = ss.thresholds(noisy(drifts, [0.005, 0, 0], {S: 2.5e7})).rate(I).evaluate()
    law = stats.invgamma(1 + 8e-5 / 0.005**2, scale=2000 / 0.005**2)
    levels = law.ppf((np.arange(100_000) + 0.5) / 100_000)
    assert_holds(found, np.sqrt(2e-9 * levels).mean() - 0.2, 2e-5)
