"""The laws of what drives a step: correlated increments, Lévy areas and time integrals."""

from functools import partial

import pytest

from tests.models import *

simulate = partial(ss.simulate, seed=1, backend="numpy")


@pytest.mark.parametrize("rho", [-0.7, 0, 1])
def test_correlated_noises_have_their_covariance(rho):
    Z, p = sp.symbols("Z p", real=True)
    model = ss.Model(
        {X: dB1, Y: dB2, Z: dB3},
        correlation={(dB1, dB3): p},
        values={p: rho},
        initial={X: 0, Y: 0, Z: 0},
    )
    run = simulate(model, 2, 0.5, 20_000)
    assert_mean(run.final(X) * run.final(Z), 2 * rho)
    assert_mean(run.final(Y) * run.final(Z), 0)
    assert_moments(run.final(Z), 0, 2)


def test_a_correlation_given_as_a_value_is_checked():
    model = ss.Model({X: dB1 + dB2}, correlation={(dB1, dB2): c}, initial={X: 0})
    with pytest.raises(ss.ModelError, match="between -1 and 1"):
        simulate(model, 1, 1, values={c: 1.5})


W1, W2, W3, A12, A13 = sp.symbols("W1 W2 W3 A12 A13", real=True)
AREAS = ss.Model(
    {W1: dB1, W2: dB2, W3: dB3, A12: (W1 * dB2 - W2 * dB1) / 2, A13: (W1 * dB3 - W3 * dB1) / 2},
    initial=dict.fromkeys([W1, W2, W3, A12, A13], 0),
)


def test_an_area_is_positive_for_a_path_that_turns_left():
    east_then_north = [[[[2, 0, 0], [0, 3, 0]]]]
    run = simulate(AREAS, 1, 1, method="milstein", increments=east_then_north)
    assert run.final(A12) == pytest.approx(3)


@pytest.mark.parametrize("h", [1, 1e-3])
def test_drawn_areas_have_levys_law_given_the_increments(h):
    w, paths = np.array([1.5, -1, 2]), 40_000
    increments = np.tile(w * np.sqrt(h), (paths, 1, 1))
    run = simulate(AREAS, h, h, paths, method="milstein", increments=increments)
    first, second = run.final(A12) / h, run.final(A13) / h
    assert_moments(first, 0, (1 + w[0] ** 2 + w[1] ** 2) / 12)
    assert_mean(first * second, w[1] * w[2] / 12)
    if h < 1:  # the series is then long enough for Lévy's characteristic function, here at 2
        expected = np.exp((w[0] ** 2 + w[1] ** 2) / 2 * (1 - 1 / np.tanh(1))) / np.sinh(1)
        assert_mean(np.cos(2 * first), expected)


def test_taylor15_integrates_brownian_motion_exactly_in_law():
    model = ss.Model({X: dB1, Y: X * dt}, initial={X: 0, Y: 0})
    run = simulate(model, 2, 2, 40_000, method="taylor15", saveat=[0.5, 2])
    for i, time in enumerate(run.t):
        assert_moments(run[Y][:, i], 0, time**3 / 3)
        assert_mean(run[X][:, i] * run[Y][:, i], time**2 / 2)
