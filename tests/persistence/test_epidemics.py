"""Inflow, conserved totals, and states that vanish together."""

import numpy as np
import pytest
import sympy as sp

import symsde as ss
from symsde import dt, t
from tests.models import *


def test_sis_in_one_state():
    model = ss.Model({I: I * (beta * (N - I) - mu - gamma) * dt + s * I * (N - I) * dB1})
    th = ss.thresholds(model)
    assert sp.expand(th.rate(I).expr) == beta * N - mu - gamma - s**2 * N**2 / 2
    values = {beta: 0.5, N: 100, mu: 20, gamma: 25}
    assert left(th.classify(values | {s: 0.03})) == ["I"]
    assert left(th.classify(values | {s: 0.035})) == [""]


def test_sis_in_two_states_takes_its_total_from_the_start():
    th = ss.thresholds(sis)
    ((total, conserved),) = th.conserved.items()
    assert conserved == S + I
    assert sp.expand(th.rate(I).expr) == beta * total - gamma - s**2 * total**2 / 2
    assert th.rate(I).evaluate().value == pytest.approx(1.5 - 0.5 - 0.245)
    assert th.rate(I).evaluate(initial={S: 1.9}).value == pytest.approx(3 - 0.5 - 0.98)
    assert left(th.classify()) == ["I"]
    assert left(th.classify(initial={S: 0.2})) == [""]
    with pytest.raises(ss.ModelError, match="initial values for I, S"):
        ss.thresholds(ss.Model(sis.equations, values=sis.values)).classify()
    with pytest.raises(ss.ThresholdError, match="not a population"):
        th.rate(S)


def test_sir_with_noise_in_its_incidence():
    incidence = S * I / (1 + 0.1 * S + 0.2 * I)
    model = ss.Model(
        {
            S: (1 - 0.2 * S - 0.3 * incidence) * dt + 0.3 * S * dB1 - 0.1 * incidence * dB3,
            I: (0.3 * incidence - 0.5 * I) * dt + 0.2 * I * dB2 + 0.1 * incidence * dB3,
        }
    )
    th = ss.thresholds(model)
    assert th.law().name == "inverse gamma"
    assert th.rate(I).evaluate().value == pytest.approx(0.375810581570, abs=1e-11)
    assert left(th.classify()) == ["I"]


def test_sirs_with_standard_incidence():
    force = beta * S * I / (S + I + R)
    model = ss.Model(
        {
            S: (a - force - mu * S + c * R) * dt + s1 * S * dB1,
            I: (force - (mu + gamma) * I) * dt + s2 * I * dB2,
            R: (gamma * I - (mu + c) * R) * dt + s3 * R * dB3,
        }
    )
    th = ss.thresholds(model)
    assert th.populations == ((I,),)
    assert th.rate(I).expr == beta - mu - gamma - s2**2 / 2
    values = {a: 1, mu: 0.1, gamma: 0.3, c: 0.2, s1: 0.1, s2: 0.2, s3: 0.1}
    assert left(th.classify(values | {beta: 0.43})) == ["I"]
    assert left(th.classify(values | {beta: 0.41})) == [""]


def test_endemic_means_from_the_budgets():
    model = ss.Model(
        {
            S: (a - mu * S - beta * S * I) * dt + s1 * S * dB1,
            I: (beta * S - gamma) * I * dt + s2 * I * dB2,
            R: (c * I - mu * R) * dt,
        },
        values={a: 1, mu: 0.2, beta: 0.5, gamma: 0.6, c: 0.3, s1: 0.1, s2: 0.4},
    )
    means = ss.thresholds(model).law([I]).means
    susceptible = 0.68 / 0.5
    infected = (1 - 0.2 * susceptible) / 0.6
    for state, expected in ((S, susceptible), (I, infected), (R, 1.5 * infected)):
        assert means[state].evaluate().value == pytest.approx(expected, abs=1e-12)
        assert float(means[state].expr.subs(model.values)) == pytest.approx(expected)


def test_a_host_that_sustains_itself():
    model = ss.Model(
        {
            S: (r * S * (1 - S - I) - beta * S * I + 0.2 * I) * dt + s1 * S * dB1,
            I: (beta * S - 0.5) * I * dt + 0.2 * I * dB2,
        },
        values={r: 1, beta: 2, s1: 0.4},
    )
    th = ss.thresholds(model)
    assert th.rate(I).evaluate().value == pytest.approx(2 * 0.92 - 0.52)
    assert float(th.rate(I).expr.subs(model.values)) == pytest.approx(2 * 0.92 - 0.52)
    assert th.rate(I).evaluate({s1: 1.5}).value == pytest.approx(-0.52)  # the host dies out
    assert left(th.classify()) == ["I"]
    assert left(th.classify({beta: 0.5})) == left(th.classify({s1: 1.5})) == [""]


seir = ss.Model(
    {
        S: (mu - mu * S - beta * S * I) * dt + s1 * S * dB1,
        E: (beta * S * I - (mu + a) * E) * dt + s2 * E * dB2,
        I: (a * E - (mu + gamma) * I) * dt + s3 * I * dB3,
        R: (gamma * I - mu * R) * dt,
    },
    values={mu: 0.2, beta: 1.2, a: 0.5, gamma: 0.3, s1: 0, s2: 0.4, s3: 0.3},
    initial={S: 0.9, E: 0.05, I: 0.05, R: 0},
)
EIGENVALUE = np.linalg.eigvals([[-0.7, 1.2], [0.5, -0.5]]).real.max()


def test_seir_tends_to_the_top_eigenvalue():
    th = ss.thresholds(seir)
    assert th.populations == ((E, I),)
    assert th.rate(E) == th.rate("I")
    assert th.rate(I).evaluate({s2: 0, s3: 0}).value == pytest.approx(EIGENVALUE, abs=1e-13)
    assert th.rate(I).evaluate({s2: 1e-3, s3: 1e-3}).value == pytest.approx(EIGENVALUE, abs=1e-6)
    assert left(th.classify()) == ["E I"]
    assert left(th.classify({beta: 0.6})) == [""]
    quiet = ss.Model({u: e.coeff(dt) * dt for u, e in seir.equations.items()})
    formula = ss.thresholds(quiet).rate(I).expr
    assert float(formula.subs(seir.values)) == pytest.approx(EIGENVALUE)


def product_of_matrices(matrix_at, noise, seed):
    """The top exponent by splitting, renormalised each step: one sample for each path."""
    draw, h, steps = np.random.default_rng(seed), 0.02, 6000
    v, total = np.ones((2, 2000)), 0
    for i in range(-500, steps):
        A = h * np.array(matrix_at((i + 0.5) * h))
        v = (np.eye(2) + A + A @ A / 2) @ v
        v *= np.exp(noise * np.sqrt(h) * draw.standard_normal(v.shape) - noise**2 * h / 2)
        total += (i >= 0) * np.log(size := v.sum(axis=0))
        v /= size
    return total / (steps * h)


def test_seir_with_noise_by_quadrature():
    found = ss.thresholds(seir).rate(I).evaluate()
    samples = product_of_matrices(lambda _: [[-0.7, 1.2], [0.5, -0.5]], np.array([[0.4], [0.3]]), 1)
    assert found.method == "quadrature"
    assert_mean(samples, found.value, bias=1e-4)


def test_seasonal_seir_by_estimate():
    found = ss.thresholds(seir).rate(I).evaluate({beta: 1.2 + sp.sin(sp.pi * t / 5)})
    samples = product_of_matrices(
        lambda time: [[-0.7, 1.2 + np.sin(np.pi * time / 5)], [0.5, -0.5]],
        np.array([[0.4], [0.3]]),
        2,
    )
    assert found.method == "estimate"
    assert found.error < 2e-3
    assert_mean(samples, found.value, bias=found.error)


def test_stage_structure_with_a_predator():
    model = ss.Model(
        {
            x: (2 * y - 1.5 * x) * dt + 0.3 * x * dB1,
            y: (x - 0.5 * y - y**2 - y * z) * dt + 0.3 * y * dB1,
            z: z * (c * y - 0.3 - z) * dt + 0.1 * z * dB2,
        }
    )
    th = ss.thresholds(model)
    assert th.populations == ((x, y), (z,))
    assert float(th.rate(x).expr) == pytest.approx(0.5 - 0.045)
    assert left(th.classify({c: 1})) == ["x y z"]
    assert left(th.classify({c: 0.1})) == ["x y"]


def test_seir_with_standard_incidence():
    force = 0.9 * S * I / (S + E + I + R)
    model = ss.Model(
        {
            S: (1 - 0.1 * S - force) * dt + 0.05 * S * dB1,
            E: (force - 0.4 * E) * dt,
            I: (0.3 * E - 0.4 * I) * dt,
            R: (0.3 * I - 0.1 * R) * dt,
        }
    )
    th = ss.thresholds(model)
    assert th.rate(I).evaluate().value == pytest.approx(np.sqrt(0.27) - 0.4)
    assert left(th.classify()) == ["E I"]
    closed = {**model.equations, S: (0.1 * (E + I + R) - force) * dt}
    th = ss.thresholds(ss.Model(closed, initial={S: 9, E: 1, I: 1, R: 0}))
    assert th.rate(I).evaluate().value == pytest.approx(np.sqrt(0.27) - 0.4)


def test_a_small_inoculum_does_not_spoil_an_estimate():
    # A simulation in NumPy gives <I> = 6892, so z declines at about 0.098.
    model = ss.Model(
        {
            S: (1e4 - 0.01 * S - 2.4e-8 * S * y) * dt,
            I: (2.4e-8 * S * y - 0.5 * I - 1e-3 * I * z) * dt + 0.2 * I * dB1,
            y: (100 * I - 3 * y) * dt + 0.2 * y * dB1,
            z: z * (1e-6 * I - 0.1) * dt + 0.1 * z * dB2,
        },
        initial={S: 1e6, I: 1, y: 10, z: 1},
    )
    assert_holds(ss.thresholds(model).rate(z, [I]).evaluate(), -0.0981, 2e-4)


def test_fractions_are_bounded_by_one():
    model = ss.Model(
        {
            x: (b * y * (1 - x) - x) * dt + 0.2 * x * (1 - x) * dB1,
            y: (x * (1 - y) - y) * dt + 0.2 * y * (1 - y) * dB2,
        }
    )
    assert left(ss.thresholds(model).classify({b: 2})) == ["x y"]
    assert left(ss.thresholds(model).classify({b: 0.9})) == [""]
