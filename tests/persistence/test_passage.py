"""First passages of one diffusion, against closed forms and independent quadrature."""

import math
import pickle

import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy import integrate, special, stats

import symsde as ss
from symsde import dt
from tests.models import *

LN10 = math.log(10)


def passage(drift, noise, start, stop):
    return ss.first_passage(ss.Model({X: drift * dt + noise * dB1}, initial={X: start}), stop)


def check(found, probability, time):
    """The time is that of the paths that stop. The stated error must cover the true one."""
    assert found.error < 1e-9
    assert found.probability == pytest.approx(probability, rel=found.error, abs=0)
    assert found.conditional_mean_time == pytest.approx(float(time), rel=found.error, abs=0)
    assert found.mean_time == (found.conditional_mean_time if probability == 1 else math.inf)


def check_dates(found, dates, law):
    by = found.by(dates)
    assert (abs(by.value - law(np.array(dates))) <= by.error).all()
    assert by.error.max() < 1e-5 * found.probability


def inverse_gaussian(distance, speed, noise):
    def law(T):
        spread, factor = noise * np.sqrt(T), 2 * speed * distance / noise**2
        mirrored = stats.norm.logcdf(-(speed * T + distance) / spread)
        return stats.norm.cdf((speed * T - distance) / spread) + np.exp(factor + mirrored)

    return law


@pytest.mark.parametrize(
    ("speed", "noise", "distance"), [(1e-9, 1e-3, 1e4), (-1, 1, 1), (0, 1, 1)], ids=str
)
def test_drifting_brownian_motion(speed, noise, distance):
    found = passage(-speed, noise, distance, X < 0)
    time = distance / abs(speed) if speed else math.inf
    check(found, math.exp(min(2 * speed * distance / noise**2, 0)), time)
    dates = np.array([0.4, 1.1]) * (time if speed else 1)
    check_dates(found, dates, inverse_gaussian(distance, speed, noise))


def test_geometric_brownian_motion():
    check(passage(-0.1 * X, 0.4 * X, 1, X < 1e-300), 1, 300 * LN10 / 0.18)
    check(ss.first_passage(geometric, x < 1e-12), 1e-63, 12 * LN10 / 0.42)
    check(ss.first_passage(geometric, x < 0.1, {r: 0.08}), 1, math.inf)
    check(ss.first_passage(geometric, x < 0.1, {r: 0.0801}), 0.1**0.00125, LN10 / 1e-4)


def test_a_time_of_e_to_the_200():
    found = passage(-X, 0.07, 0, X > 1)
    with mpmath.workdps(20):
        top = 1 / mpmath.mpf("0.07")
        area = mpmath.quad(lambda u: mpmath.exp(u * u) * mpmath.erfc(-u), [0, top - 2, top])
    check(found, 1, time := float(area) * math.sqrt(math.pi))
    check_dates(found, [time], lambda T: -np.expm1(-T / time))
    assert float(found.by(1e-20 * time)) == pytest.approx(1e-20, rel=1e-5, abs=0)


def test_a_time_beyond_floats_is_not_called_infinite():
    found = passage(-X, 0.01, 0, X > 1)
    expected = 1e4 + math.log(math.sqrt(math.pi) / 100 * (1 + 0.5e-4))
    assert found.log_conditional_mean_time == pytest.approx(expected, abs=1e-7)
    with pytest.raises(ss.ThresholdError, match="finite, but exp"):
        _ = found.mean_time


def test_logistic_growth():
    # At the rate 1 and the noise 1/2, the speed density is y^6 exp(-8y).
    def slope(u):
        return 8 * special.gammaincc(7, y := 8 * math.exp(u)) * 720 * math.exp(y) / y**7

    time = integrate.quad(slope, -12 * LN10, math.log(0.5), epsrel=1e-13)[0]
    check(ss.first_passage(logistic, x < 1e-12), 1, time)


def test_kimura():
    noise = sp.sqrt(X * (1 - X))
    found = passage(3 * X * (1 - X), noise, 0.01, (X <= 0) | (X >= 1))
    fixed = math.expm1(-0.06) / math.expm1(-6)
    assert dict(found.exits) == pytest.approx({0: 1 - fixed, 1: fixed}, rel=found.error)
    neutral = passage(0, noise, 0.3, X >= 1)
    check(neutral, 0.3, -2 * 0.7 * math.log(0.7) / 0.3)
    assert "come to rest at X = 0" in repr(neutral)


def test_fellers_branching_diffusion():
    def law(T):
        return np.exp(1 / np.expm1(-T / 2))

    found = passage(X / 2, sp.sqrt(X), 1, X <= 0)
    check(found, 1 / math.e, integrate.quad(lambda T: 1 - math.e * law(T), 0, 90, epsrel=1e-13)[0])
    check_dates(found, [1, 3], law)
    strict = passage(X / 2, sp.sqrt(X), 1, X < 0)
    assert strict.probability == 0 and "write <=" in strict.cautions[0]
    with pytest.raises(ss.ThresholdError, match="No path"):
        _ = strict.conditional_mean_time


def test_walls_reflect_hold_or_are_never_reached():
    check(passage(0.01, 2 * sp.sqrt(X), 0.5, X >= 1), 1, 50)  # as X - t/100 is a martingale
    check(passage(-1, sp.sqrt(X), 1, X > 2), 1 / 8, 1 / 2)
    assert passage(0.5 - X, sp.sqrt(X), 1, X <= 0).probability == 0
    entering, k = passage(3, 2 * sp.sqrt(X), 0, X >= 1), np.arange(1, 30)
    check(entering, 1, 1 / 3)
    check_dates(entering, [0.3], lambda T: 1 + 2 * (-1) ** k @ np.exp(-((k * np.pi) ** 2) * T / 2))


def test_a_drift_leads_through_a_zero_of_the_noise():
    found = passage(-1, sp.sqrt(sp.Max(X, 0)), 1, X < -1)
    check(found, 1, 2)
    check_dates(found, [3], lambda T: special.gammaincc(3, 2 / (T - 1)))


def test_explosion():
    def scale(low):
        return integrate.quad(lambda u: math.exp(-(u**4) / 2), low, 6, epsrel=1e-13)[0]

    found = passage(X**3, 1, 0, X < -1)
    assert found.probability == pytest.approx(scale(0) / scale(-1), rel=found.error)
    assert found.mean_time == math.inf


def test_no_noise():
    found = passage(X * (1 - X), 0, 0.1, X > 0.9)
    check(found, 1, math.log(81))
    assert found.by([4.39, 4.4]).value.tolist() == [0, 1]
    check(passage(1, 0, 0, (X < 0) | (X > 1)), 1, 1)
    assert passage(X * (1 - X), 0, 0.1, X >= 1).probability == 0


def test_conditions():
    check(passage(-1, 1, 2, (X > 1) & (X < 1 + 1e-9)), 1, 1 - 1e-9)
    check(passage(-1, 1, 2, X**2 - 2 * X + 1 <= 0), 1, 1)
    check(passage(0, sp.sqrt(2 - X**2), 0, X**2 >= 2), 1, math.log(4))
    for start in 0, 1:
        held = passage(0, 1, start, X < 1)
        assert (held.probability, held.mean_time, float(held.by(0))) == (1, 0, 1)


def test_a_narrow_feature_is_not_missed():
    found = passage(sp.Piecewise((1e4, abs(X - 5) < 5e-5), (0, True)), 1, 1, (X < 0) | (X > 10))
    scale = (5 - 5e-5) * (1 + math.exp(-2)) - math.expm1(-2) / 2e4
    assert found.exits[10] == pytest.approx(1 / scale, rel=1e-9)


def test_one_state_of_a_larger_model():
    f = sp.Function("f")
    model = ss.Model(
        {x: (f(x) - x * y) * dt + x * dB1 + x * dB2, y: y * x * dt, z: (x + ss.t + q) * dt},
        values={f: sp.Lambda(X, -X)},
        initial={x: 1, y: 0},
        correlation={(dB1, dB2): 0.5},
        calculus="stratonovich",
    )
    found = pickle.loads(pickle.dumps(ss.first_passage(model, x + y < sp.exp(-2))))
    check(found, 1, 2)
    check_dates(found, [2], inverse_gaussian(2, 1, math.sqrt(3)))
    assert ss.first_passage(model, y > 1).probability == 0
    with pytest.raises(ss.ThresholdError, match="holds y, so x is no diffusion"):
        ss.first_passage(model, x < 0.1, initial={y: 1})
    assert found.by([[0, np.inf]]).value.tolist() == [[0, 1]]
    assert "numerical solution" in repr(found.by(0))
    for date in -1, np.nan, "soon", None:
        with pytest.raises(ss.ThresholdError, match="The date is"):
            found.by(date)


@pytest.mark.parametrize("seed", range(2))
def test_any_function_of_a_drifting_brownian_motion(seed):
    """Y = unit * sinh(W + shift) leaves an interval when W does."""
    draw = np.random.default_rng(seed)
    speed, shift, below, above = draw.uniform([-3, -2, 0.1, 0.1], [3, 2, 3, 3]).tolist()
    unit, rate = (10 ** draw.uniform(-20, 20, 2)).tolist()
    low, start, high = (unit * math.sinh(shift + w) for w in (-below, 0, above))
    slope = sp.sqrt(unit**2 + X**2)
    found = passage(
        rate * (speed * slope + X / 2), rate**0.5 * slope, start, (low > X) | (high < X)
    )
    up = math.expm1(-2 * speed * below) / math.expm1(-2 * speed * (below + above))
    assert list(found.exits.values()) == pytest.approx([1 - up, up], rel=1e-10, abs=0)
    check(found, 1, (up * above - (1 - up) * below) / speed / rate)


@pytest.mark.parametrize(
    ("term", "more", "says"),
    [
        (ss.poisson("N", rate=1, compensated=False), {}, "jumps"),
        (0, {"impulses": [ss.Impulse({X: -1}, period=1)]}, "Impulses"),
        (ss.MarkovChain("xi", [[-1, 1], [1, -1]]).select(1, 2) * dt, {}, "regimes"),
        (a * dt, {"values": {a: 1 + ss.t}}, "depends on time"),
        (a * dt, {"values": {a: ss.Series([0, 1], [1, 2])}}, "Series"),
        (-ss.delayed(X, 1) * dt, {}, "delay"),
        (sp.sqrt(X) * dt, {}, "the model ends"),
        (sp.sqrt(X - 1.5) * dt, {}, "undefined at the start"),
        (dt / (4 * X), {}, "drift is infinite"),
        (dt + (X**0.25 - 1) * dB1, {}, "sticky"),
        (X * (0.001 * sp.log(X) + 2) * dt + (X - 1) * dB1, {}, "too close to say"),
    ],
    ids=lambda given: given if isinstance(given, str) else "",
)
def test_refusals(term, more, says):
    model = ss.Model({X: dB1 + term}, initial={X: 1}, **more)
    with pytest.raises(ss.ThresholdError, match=rf"{says}.*simulate\(\.\.\., stop=\)"):
        ss.first_passage(model, X > 2)


def test_a_level_beyond_floats_is_refused():
    for stop in sp.log(x) < -1000, sp.log(x) < -1e5, sp.log(x) > 1e5, x > 1e308:
        with pytest.raises(ss.ThresholdError, match="end of floats"):
            ss.first_passage(geometric, stop)


def test_mistakes():
    with pytest.raises(ss.ModelError, match=r"(?s)No value for a\..*No initial value for X"):
        ss.first_passage(ss.Model({X: a * dB1}), X > 1)
    with pytest.raises(ss.ModelError, match="holds no state"):
        ss.first_passage(logistic, r > 2)
