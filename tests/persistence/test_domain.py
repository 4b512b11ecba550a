"""States that live on less than the orthant: intervals, simplices, stocks and absorbing zeros."""

import numpy as np
import pytest
import sympy as sp

import symsde as ss
from symsde import dt
from tests.models import *

m = sp.Symbol("m", real=True)


@pytest.mark.parametrize("written", [lambda e: e, sp.expand], ids=["factored", "expanded"])
@pytest.mark.parametrize("top", [1, 3.7])
def test_a_frequency_has_two_faces(top, written):
    # With p = x/top, the logit has the drift m + (1 - 2p)/2, whose mean is 0.
    spread = x * (1 - x / top)
    drift = written(spread * (m + 1 - 2 * x / top))
    model = ss.Model({x: drift * dt + written(spread) * dB1}, initial={x: 0.5})
    mean = ss.thresholds(model).law([x]).mean(x)
    assert_holds(mean.evaluate({m: 0.1}), 0.6 * top, 1e-7)
    assert_holds(mean.evaluate({m: 0.7}), top)
    assert_fates(model, die=[x], values={m: -0.7})


def test_an_allele_is_fixed_or_lost():
    neutral = ss.Model({x: x * (1 - x) * (0.1 * dt + dB1)}, initial={x: 0.5})
    wright_fisher = ss.Model({x: sp.sqrt(x * (1 - x) / 50) * dB1}, initial={x: 0.3})
    for model in neutral, wright_fisher:
        assert left(assert_fates(model, either=[x])) == ["", "x"]


fit, rival, score = sp.exp(X) * (x + 0.5), 1.5 - x, X + 2 * x - 1


@pytest.mark.parametrize(
    "drift",
    [x * (fit / (x * fit + (1 - x) * rival) - 1), x * (score - x * score)],
    ids=["lottery", "textbook"],
)
def test_fixation_is_found_however_selection_is_written(drift):
    # Each is symmetric under x -> 1 - x and X -> -X, and x declines when rare.
    model = ss.Model({X: -X * dt + dB1, x: drift * dt}, initial={X: 0, x: 0.9})
    assert_fates(model, either=[x])


def test_a_wall_that_is_no_factor_gives_no_verdict_of_extinction():
    drift = x * sp.cos(sp.pi * x / 2) * score / (1 + x**4)  # x = 1 is invariant, and attracts
    model = ss.Model({X: -X * dt + dB1, x: (drift + x * sp.log(x) * -(x**2)) * dt})
    assert ss.thresholds(model).classify().fate(x) != "dies out"


def replicator(gain, written_out):
    """Rock, paper and scissors, with the noise of Fudenberg and Harris."""
    shares, noises = sp.Matrix([x, y, z if written_out else 1 - x - y]), [dB1, dB2, dB3]
    fitness = sp.Matrix([[0, -1, gain], [gain, 0, -1], [-1, gain, 0]]) * shares - 0.09 * shares
    shock = shares.dot(sp.Matrix(noises))
    equations = {
        p: p * (f - shares.dot(fitness)) * dt + 0.3 * p * (dB - shock)
        for p, f, dB in zip(shares, fitness, noises, strict=True)
        if p.is_Symbol
    }
    return ss.Model(equations, initial=dict(zip(equations, (0.5, 0.3, 0.2), strict=False)))


@pytest.mark.parametrize("written_out", [True, False])
def test_a_replicator_on_its_simplex(written_out):
    # At each vertex the rates are the gain and -1.
    model = replicator(2, written_out)
    assert_fates(model, model.states)
    assert_holds(ss.thresholds(model).rate(y, [x]).evaluate(), 2)
    assert "cycle" in ss.thresholds(replicator(0.5, written_out)).classify().reason


def test_a_rate_on_a_simplex_needs_residents():
    with pytest.raises(ss.ThresholdError, match="Name the residents"):
        ss.thresholds(replicator(2, True)).rate(x).evaluate()


def test_proportions_whose_sum_stays_one():
    force = x * y * (b * dt + 0.3 * dB1)
    model = ss.Model(
        {
            x: (0.12 - 0.12 * x + 0.05 * z + 0.01 * x * y) * dt - force,
            y: force + y * (0.01 * y - 0.33) * dt,
            z: (0.2 * y - 0.17 * z + 0.01 * y * z) * dt,
        },
        initial={x: 0.9, y: 0.05, z: 0.05},
    )
    assert float(ss.thresholds(model).rate(y).expr.subs(b, 0.6)) == pytest.approx(0.225)
    assert_fates(model, [x, y, z], values={b: 0.6})
    assert_fates(model, [x], [y, z], values={b: 0.35})


def test_a_closed_epidemic_starts_by_its_susceptibles_and_always_ends():
    force = S * I / (S + I + R) * (0.5 * dt + 0.1 * dB1)
    model = ss.Model(
        {S: -force, I: force - 0.1 * I * dt, R: 0.1 * I * dt}, initial={S: 90, I: 1, R: 9}
    )
    assert_holds(ss.thresholds(model).rate(I, [S]).evaluate(), 0.45 - 0.1 - 0.09**2 / 2)
    assert_fates(model, [S, R], [I])
    with pytest.raises(ss.ModelError, match="initial values"):
        ss.thresholds(ss.Model({S: -S * I * dt, I: I * (S - 1) * dt})).rate(I, [S]).evaluate()


def test_an_inflow_of_zero_leaves_the_susceptibles_at_their_start():
    model = noisy({S: q - q * S - 2 * S * I, I: I * (2 * S - 1 - q)}, [0, 0.1], {S: 0.9, I: 0.1})
    assert_holds(ss.thresholds(model).rate(I).evaluate({q: 0}), 1.8 - 1.005)


@pytest.mark.parametrize(("death", "susceptible"), [(0, 1), (0.1, 0.6)])
def test_waning_immunity_adds_to_the_susceptibles_that_an_outbreak_meets(death, susceptible):
    # With no infection, the share 0.1/(0.1 + death) of R returns to S.
    drifts = {R: 0.3 * I - (0.1 + death) * R, S: 0.1 * R - S * I, I: I * (S - 0.31)}
    th = ss.thresholds(noisy(drifts, [0, 0, 0.1], {S: 0.2, I: 1e-6, R: 0.8}))
    assert_holds(th.rate(I).evaluate(), susceptible - 0.315)
    assert_holds(th.law().mean(S).evaluate(), susceptible)


def test_a_count_of_deaths_may_stay_at_zero():
    drifts = {S: 1 - S - 3 * S * I, I: I * (3 * S - 2), R: I - R - a * R, z: a * R}
    assert_fates(noisy(drifts, [0, 0.1, 0, 0], {R: 0, z: 0}), [S, I, R], [z], values={a: 0})


def test_deaths_end_an_epidemic_whose_immunity_wanes():
    drifts = {S: 0.1 * R - S * I, I: S * I - 0.3 * I, R: 0.2 * I - 0.1 * R, z: 0.1 * I}
    assert_fates(noisy(drifts, [0] * 4, {I: 0.01, R: 0, z: 0}), [S, z], [I, R])


def test_a_log_normal_parameter_is_environment():
    # ln r is normal with mean 0 and variance 0.32, and <x> = <r>.
    model = noisy({x: x * (r - x - y), y: y * (x - 1.1), r: r * (0.32 - sp.log(r))}, [0, 0, 0.8])
    th = ss.thresholds(model)
    assert th.populations == ((x,), (y,))
    assert_holds(th.rate(y, [x]).evaluate(), np.exp(0.16) - 1.1)
    assert_fates(model, [x, y, r])


def test_demographic_noise_absorbs():
    model = ss.Model({x: x * (1 - x) * dt + sp.sqrt(x) * dB1})
    assert "finite time" in assert_fates(model, die=[x]).reason
    with pytest.raises(ss.ThresholdError, match="no growth rate"):
        ss.thresholds(model).rate(x).evaluate()


@pytest.mark.parametrize("last_can_die", [True, False])
def test_a_count_is_absorbed_if_its_last_member_can_die(last_can_die):
    n = sp.Symbol("n", nonnegative=True)
    rates = {"B": n, "D": n**2 if last_can_die else n * (n - 1)}
    births, deaths = (ss.poisson(k, rate=v, compensated=False) for k, v in rates.items())
    verdict = ss.thresholds(ss.Model({n: births - deaths})).classify()
    assert verdict.fate(n) == ("dies out" if last_can_die else "undecided")


def test_a_closed_epidemic_in_counts_may_use_up_its_susceptibles():
    u, v = sp.symbols("u v", nonnegative=True)
    infections = ss.poisson("N", rate=u * v / 50, compensated=False)
    removals = ss.poisson("M", rate=v, compensated=False)
    model = ss.Model({u: -infections, v: infections - removals}, initial={u: 95, v: 5})
    assert_fates(model, die=[v], either=[u])


def test_a_listed_impulse_may_change_a_total_or_leap_a_wall():
    cull = ss.Impulse({S: -0.8 * S}, times=[1])
    model = ss.Model(sis.equations, values=sis.values, initial=sis.initial, impulses=[cull])
    assert ss.thresholds(model).classify().fate(I) != "persists"  # the total falls below 1/3
    release = ss.Impulse({x: 0.6 * (1 - x)}, times=[1])
    model = ss.Model({x: x * (1 - x) * (x - 0.3) * dt}, initial={x: 0.1}, impulses=[release])
    assert ss.thresholds(model).classify().fate(x) != "dies out"


def test_a_wall_that_repels_is_no_law():
    model = ss.Model({x: x * (1 - x) * (x - 0.3) * dt}, initial={x: 0.1})
    with pytest.raises(ss.ThresholdError, match="no such law"):
        ss.thresholds(model).law([x]).mean(x).evaluate()


def test_a_stock_that_only_drains_is_bounded():
    force = S * I * (0.4 * dt + 0.1 * dB1)
    model = ss.Model({S: (0.2 * I - 0.01 * S) * dt - force, I: force - 0.2 * I * dt})
    assert_fates(model, die=[S, I])


def test_fellers_test_looks_at_powers():
    assert_fates(ss.Model({x: -x * sp.log(x) * dt + sp.sqrt(x) * dB1}), die=[x])
    logarithmic = ss.Model({x: x * sp.log(x) * (-dt + dB1 / 2)})
    assert ss.thresholds(logarithmic).classify().fate(x) != "dies out"


def test_a_wall_below_the_start_keeps_a_population_but_not_its_rate():
    allee = x * (x - 0.3) * (1 - x)
    model = ss.Model({x: allee * dt + 0.2 * x * (x - 0.3) * dB1}, initial={x: 0.8})
    assert_fates(model, [x])
    assert_fates(model.with_values(initial={x: 0.2}), die=[x])
    assert_holds(ss.thresholds(model).rate(x).evaluate(), -0.3 - 0.06**2 / 2)
