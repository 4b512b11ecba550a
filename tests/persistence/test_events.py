"""Rates under impulses that coincide, seasons that switch, and events that are rare."""

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, linalg, stats

import symsde as ss
from symsde import dt, t
from tests.models import *

dose = ss.Impulse({z: 1}, period=1)
PEAK = 1 / (1 - np.exp(-1))  # of z, just after a dose


@pytest.mark.parametrize("period", [1, 2])
@pytest.mark.parametrize("dose_first", [True, False])
def test_impulses_at_one_time_act_in_their_order(dose_first, period):
    kill = ss.Impulse({x: -x * z / (1 + z)}, period=period)
    impulses = [dose, kill] if dose_first else [kill, dose]
    model = ss.Model({z: -z * dt, x: x * (0.8 - x) * dt}, impulses=impulses)
    level = PEAK if dose_first else PEAK - 1
    assert_holds(ss.thresholds(model).rate(x).evaluate(), 0.8 - np.log(1 + level) / period)


def test_a_birth_pulse_sees_the_dose_before_it():
    births = ss.Impulse({y: 3 * z * x / (1 + x)}, period=1)
    equations = {z: -z * dt, y: -2 * y * dt, x: (y - x - x**2) * dt}
    year = np.array([[1, 3 * PEAK], [0, 1]]) @ linalg.expm(np.array([[-2, 0], [1, -1]]))
    rate = ss.thresholds(ss.Model(equations, impulses=[dose, births])).rate(x).evaluate()
    assert_holds(rate, np.log(abs(np.linalg.eigvals(year)).max()))


@pytest.mark.parametrize("width", [0.03, 0.1, 0.125, 0.2, 0.3, 0.5])
def test_a_season_that_switches_on_and_off(width):
    season = sp.Piecewise((1 / width, sp.Mod(t, 1) < width), (0, True))
    th = ss.thresholds(ss.Model({x: x * (season - x) * dt}))

    def field(state, _, rate):
        return state[0] * (rate - state[0]), state[0] ** 2

    state = [1.0, 0.0]
    for _ in range(40):
        state[1] = 0.0
        for rate, length in ((1 / width, width), (0, 1 - width)):
            state = integrate.odeint(field, state, [0, length], (rate,), rtol=1e-11, atol=1e-12)[-1]
    assert_holds(th.law([x]).mean(x**2).evaluate(), state[1])


def test_slow_regimes_are_waited_for():
    xi = ss.MarkovChain("xi", [[-2e-3, 2e-3], [2e-3, -2e-3]])
    th = ss.thresholds(ss.Model({x: x * (xi.select(1, 3) - x) * dt + 0.2 * x * dB1}))
    laws = (stats.gamma(rate / 0.02 - 1, scale=0.02) for rate in (1, 3))
    separate = np.mean([law.expect(lambda v: v / (1 + v), lb=0, ub=9) for law in laws])
    assert_holds(th.law([x]).mean(x / (1 + x)).evaluate(), separate, 2e-4)  # switches add 1e-4


def test_jumps_too_rare_to_meet_give_no_estimate():
    dN = ss.poisson("N", rate=1e-7, compensated=False)
    model = ss.Model({z: -z * dt + 1e7 * dN, x: x * (0.5 - z**2 / (1 + z) - x) * dt})
    assert "too rare" in ss.thresholds(model).classify().reason


def test_jumps_that_are_rare_only_at_the_start_are_not_too_rare():
    # In the mean, x (1 - x) - x^2/2 is 0, and so is 1 - x - x ln 2. As x stays below 1, the
    # Min changes nothing but hides those identities from the engine.
    dN = ss.poisson("N", rate=x, compensated=False)
    model = ss.Model({x: x * (1 - x) * dt - x / 2 * dN}, initial={x: 1e-8})
    found = ss.thresholds(model).law([x]).mean(sp.Min(x, 2) ** 2).evaluate()
    assert found.method == "estimate"
    assert_holds(found, 2 / 3 / (1 + np.log(2)))


def test_an_impulse_that_removes_everyone_gives_no_verdict_of_persistence():
    model = ss.Model({x: x * (1 - x) * dt}, impulses=[ss.Impulse({x: -q * x}, times=[5])])
    assert left(ss.thresholds(model).classify({q: 0.9})) == ["x"]
    assert "removes all of x" in ss.thresholds(model).classify({q: 1}).reason
