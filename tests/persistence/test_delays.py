"""Thresholds that a delay leaves alone, and the refusal of the others."""

import numpy as np
import pytest
import sympy as sp
from scipy import stats

import symsde as ss
from symsde import delayed, dt, t
from symsde.errors import ThresholdError
from tests.models import *

past = delayed(x, tau)
LOGISTIC = x * (1 - x) * dt + x / 5 * dB1  # gamma, of shape 49 and mean 0.98
HUTCHINSON = x * (1 - past) * dt + x / 5 * dB1
SEASONAL = x * (1 + sp.sin(t) - x) * dt + x / 5 * dB1


def of(equations, **options):
    model = ss.Model(equations, **{"initial": dict.fromkeys(equations, 0.5)} | options)
    return ss.thresholds(model.with_values({tau: 2} if tau in model.parameters else {}))


def beside(resident, gain, **options):
    return of({x: resident, y: y * (gain - y) * dt + y / 5 * dB2}, **options)


@pytest.mark.parametrize(
    ("resident", "gain", "mean"),
    [
        (LOGISTIC, past / (1 + past), stats.gamma(49, scale=0.02).expect(lambda v: v / (1 + v))),
        (LOGISTIC, past**2 - delayed(x, 1) / 2, 0.98 - 0.49),
        (LOGISTIC, (1 + sp.sin(t)) * past, 0.98),
        (SEASONAL, past, 0.98),
        (HUTCHINSON, x, 0.98),
        (x * (1 - past - x) * dt + x / 5 * dB1, delayed(x, 5), 0.49),
    ],
)
def test_a_mean_that_the_delay_leaves_alone(resident, gain, mean):
    assert beside(resident, gain).rate(y, [x]).evaluate().value == pytest.approx(mean - 0.02)


@pytest.mark.parametrize(
    ("resident", "gain", "why"),
    [
        (LOGISTIC, x * past, "more than one time"),
        (LOGISTIC, delayed(x, 1) * past, "more than one time"),
        (SEASONAL, (1 + sp.sin(t)) * past, "against the forcing"),
        (HUTCHINSON, x / (1 + x), "changes the long-run law"),
        (x * (1 - x * past) * dt + x / 5 * dB1, x**2, "changes the long-run law"),
        (x * (1 - (2 + sp.sin(t)) * past) * dt, (2 + sp.sin(t)) * x, "changes the long-run law"),
        (x * (1 + x - 2 * past) * dt + x / 5 * dB1, x, "may not stay bounded"),
        (LOGISTIC, delayed(y, tau) / y - x, "its own past"),
    ],
)
def test_a_mean_that_the_delay_may_change(resident, gain, why):
    th = beside(resident, gain)
    rate, ratio = th.rate(y, [x]), th.reproduction(y, [x])
    for ask in lambda: rate.expr, rate.evaluate, lambda: rate.lower, ratio.evaluate:
        with pytest.raises(ThresholdError, match=f"the delay in .*{why}"):
            ask()
    assert not th.classify().decided and "the delay in" in th.classify().reason
    assert any(why in line for line in th.omitted)


def test_hutchinsons_equation():
    th = of({x: HUTCHINSON}, history={x: ss.Series([-2, 0], [1, 0.5])})
    verdict, law = th.classify(), th.law([x])
    assert verdict.fate(x) == "persists"
    assert not any("is proved" in line for line in verdict.assumptions)
    assert sum(line.startswith("Assumed") and "delay" in line for line in verdict.assumptions) == 2
    assert law.mean().evaluate().value == pytest.approx(0.98)
    assert law.name is None and law.density is None
    for ask in law.moment(2).evaluate, lambda: law.pdf([1]), lambda: th.equilibrium([x]):
        with pytest.raises(ThresholdError, match=r"x\(t - tau\)"):
            ask()
    theorem = th.theorem()
    assert not (th.certificates or theorem.cases or theorem.hypotheses)
    assert "x(t - tau)" in theorem.notes[0]
    assert law.moment(2).evaluate({tau: 0}).value == pytest.approx(0.98)


def test_delayed_competitors_against_runs():
    th = of(
        {
            x: x * (1 - past - delayed(y, 1) / 2) * dt + x / 5 * dB1,
            y: y * (1 - delayed(x, 3) / 3 - y) * dt + y / 5 * dB2,
        }
    )
    means = np.linalg.solve([[1, 1 / 2], [1 / 3, 1]], [0.98, 0.98])
    assert [th.law([x, y]).mean(u).evaluate().value for u in (x, y)] == pytest.approx(means)
    check = th.crosscheck(paths=32, averages=[x**2])
    assert check.agrees
    (square,) = (row for row in check.rows if str(row.quantity) == "mean of x**2")
    assert square.derived is None
    assert square.measured.value > means[0] ** 2 + 0.04  # with no delay the variance is 0.015


def test_extinction_needs_noise_that_leads_there():
    prey = x * (1 - past - y) * dt
    noisy = of({x: prey + x / 5 * dB1, y: y * (x - 2) * dt + y / 5 * dB2})
    assert noisy.classify().outcomes == [frozenset({x})]
    verdict = of({x: prey, y: y * (x - 2) * dt}).classify()
    assert not verdict.decided and "degenerate" in verdict.reason


def test_epidemics():
    sick = delayed(I, tau)
    inflow = 1 - S - 2 * S * I
    latent = of({S: inflow * dt, I: (2 * delayed(S, tau) * sick - I) * dt})
    with pytest.raises(ThresholdError, match="its own past"):
        latent.rate(I).evaluate()
    for fading in R, 0:
        immune = of(
            {S: (inflow + sick) * dt, I: (2 * S - 1.5) * I * dt, R: (I - sick - fading) * dt}
        )
        assert immune.rate(I).evaluate().value == pytest.approx(0.5)
        assert not immune.classify().decided and not immune.conserved
    stages = {E: (2 * delayed(S, tau) * I - E) * dt, I: (E - I) * dt}
    assert of({S: inflow * dt} | stages).rate(I).evaluate().value == pytest.approx(2**0.5 - 1)
    with pytest.raises(ThresholdError, match="several states"):
        of({S: inflow * dt + S / 5 * dB1} | stages).rate(I).evaluate()


def test_a_delayed_state_at_an_impulse_is_not_averaged_over_time():
    th = beside(SEASONAL, 1, impulses=[ss.Impulse({y: y * past}, period=2 * sp.pi)])
    with pytest.raises(ThresholdError, match="the delay in"):
        th.rate(y, [x]).evaluate()


def test_a_delay_downstream_leaves_the_populations_decided():
    verdict = of({x: LOGISTIC, z: (x - delayed(z, tau)) * dt}).classify()
    assert (verdict.fate(x), verdict.fate(z)) == ("persists", "undecided")


def test_a_history_can_revive_a_state_that_starts_at_zero():
    verdict = of({x: (2 * past - x - x**2) * dt}, initial={x: 0}, history={x: 1}).classify()
    assert not verdict.decided and "history" in verdict.reason


def test_a_delayed_mean_in_a_model_with_no_delay():
    law = of({x: LOGISTIC}).law([x])
    assert law.mean(delayed(x, 1) ** 2).evaluate().value == pytest.approx(0.98)
    with pytest.raises(ThresholdError, match="more than one time"):
        law.mean(x * delayed(x, 1)).evaluate()


def test_a_state_that_is_fed_by_a_delayed_one_keeps_its_mean():
    th = of({x: LOGISTIC, z: (2 * past - 4 * z) * dt, y: y * (z - 0.1 - y) * dt})
    assert th.rate(y, [x]).evaluate().value == pytest.approx(0.49 - 0.1)


def test_a_gain_that_is_zero_without_the_delay_does_not_rule_out_a_law():
    th = beside(LOGISTIC, 5 * (x - past) ** 2 - 0.1 - x / 100)
    with pytest.raises(ThresholdError, match="more than one time"):
        th.law([x, y]).mean(x).evaluate()
