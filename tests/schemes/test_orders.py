"""Every scheme's declared orders, measured against solutions found without symsde."""

from functools import cache
from itertools import product

import pytest

from symsde import t
from symsde.schemes.scheme import schemes
from tests.models import *

PATHS, FINE, RHO = 400, 2**11, 0.4
DRIFT = [sp.sin(Y + t) / 2 - X / 4, sp.cos(X) / 2]
# By state and noise, in Stratonovich's sense, which is the one that smooth paths converge to.
NOISE = {
    "additive": [[1 + t / 2, 0.3], [0, 0.8]],
    "diagonal": [[0.4 + sp.sin(X) * (1 + t) / 2, 0], [0, 0.6 * Y]],
    "commutative": [[0.4 * X + 0.3 * Y, 0.5 * X], [0.3 * X + 0.4 * Y, 0.5 * Y]],
    "general": [[sp.cos(Y), 0.3], [0.2 * Y, sp.sin(X + t)]],
}


def along_path(field, start, increments):
    """Runge–Kutta on [0, 1] along straight lines between the points of a Brownian path.

    `field(t, state, slope)` is the state's velocity where the path has that slope.
    """
    paths, steps, _ = increments.shape
    h, state = 1 / steps, np.outer(start, np.ones(paths))
    for i in range(steps):
        slope = increments[:, i].T / h
        k1 = field(i * h, state, slope)
        k2 = field((i + 0.5) * h, state + h / 2 * k1, slope)
        k3 = field((i + 0.5) * h, state + h / 2 * k2, slope)
        k4 = field((i + 1) * h, state + h * k3, slope)
        state = state + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
    return state


def assert_strong_order(model, increments, exact, order, **options):
    """The slope of error against step, within its sampling error and 0.1 for higher terms."""
    counts, errors = np.array([16, 32, 64, 128]), []
    for steps in counts:
        given = increments.reshape(PATHS, steps, FINE // steps, -1)
        run = ss.simulate(model, 1, 1 / steps, PATHS, saveat=[1], increments=given, **options)
        errors.append(np.linalg.norm([run.final(u) for u in model.states] - exact, axis=0))
    assert run.order == order
    batches = np.reshape(errors, (len(counts), 10, -1)).mean(axis=2)
    assert_mean(np.polyfit(-np.log(counts), np.log(batches), 1)[0], order, bias=0.1)


@cache
def problem(noise):
    rows = list(zip(DRIFT, NOISE[noise], strict=True))
    model = ss.Model(
        {u: f * dt + g[0] * dB1 + g[1] * dB2 for u, (f, g) in zip((X, Y), rows, strict=True)},
        initial={X: 0.5, Y: 1},
        correlation={(dB1, dB2): RHO},
        calculus="stratonovich",
    )
    covariance = np.array([[1, RHO], [RHO, 1]]) / FINE
    increments = np.random.default_rng(1).multivariate_normal([0, 0], covariance, (PATHS, FINE))
    velocity = sp.lambdify([t, (X, Y), (a, b)], [f + g[0] * a + g[1] * b for f, g in rows])
    exact = along_path(lambda *args: np.array(velocity(*args)), [0.5, 1], increments)
    return model, increments, exact


@pytest.mark.parametrize(
    ("method", "noise"), [(name, noise) for name, s in schemes().items() for noise in s.strong]
)
def test_strong_order(method, noise):
    model, increments, exact = problem(noise)
    assert ss.milstein(model).noise == noise
    order = schemes()[method].strong[noise]
    assert_strong_order(model, increments, exact, order, method=method, backend="numpy")


def test_milstein_has_order_one_on_seasonal_holling2():
    def field(time, state, slope):
        (x, y), sin, cos = state, 0.1 * np.sin(time), 0.1 * np.cos(time)
        s1, s2, s3, s4 = 0.1 + sin, 1 + sin, 0.3 + sin, 1 + cos
        eaten = x * y / (1 + x)
        # Itô's drift, less half of each noise's derivative along itself.
        prey = (1.2 + sin - s1**2 / 2) * x - (0.8 + sin) * x**2 - (0.7 + sin) * eaten
        prey -= s3**2 / 2 * eaten * y / (1 + x) ** 2
        predator = -(0.05 + cos + s2**2 / 2) * y - (0.7 + cos) * y**2 + (0.6 + cos) * eaten
        predator -= s4**2 / 2 * eaten * x / (1 + x)
        prey += s1 * x * slope[0] - s3 * eaten * slope[2]
        return np.array([prey, predator + s2 * y * slope[1] + s4 * eaten * slope[3]])

    increments = np.random.default_rng(2).normal(0, FINE**-0.5, (PATHS, FINE, 4))
    exact = along_path(field, [0.7, 0.5], increments)
    model = ss.catalog.get("seasonal_holling2").scenario("figure2")
    assert_strong_order(model, increments, exact, 1, method="milstein")


@pytest.mark.parametrize("method", schemes())
def test_weak_order(method):
    """E X^2 for dX = (1 - X) dt + X/2 dB from 2, by Gauss's rule in each step: no sampling."""
    model = ss.Model({X: (1 - X) * dt + X / 2 * dB1}, initial={X: 2})
    T, decay = 0.25, 2 - 1 / 4
    exact = 4 * np.exp(-decay * T) + 2 * (1 - np.exp(-decay * T)) / decay
    exact += 2 * (np.exp(-T) - np.exp(-decay * T)) / (decay - 1)
    nodes, weights, errors = np.array([-(3**0.5), 0, 3**0.5]), np.array([1, 4, 1]) / 6, []
    for steps in 4, 8:
        choices = np.array(list(product(range(3), repeat=steps)))
        dB = nodes[choices][:, :, None, None] * np.sqrt(T / steps)
        run = ss.simulate(
            model, T, T / steps, len(dB), method=method, increments=dB, backend="numpy"
        )
        errors.append(weights[choices].prod(axis=1) @ run.final(X) ** 2 - exact)
    assert np.log2(errors[0] / errors[1]) == pytest.approx(schemes()[method].weak, abs=0.15)


def test_a_scheme_that_does_not_apply_says_which_would():
    with pytest.raises(ss.SchemeError, match=r"noise is general.*'milstein' \(order 1\)"):
        ss.simulate(problem("general")[0], 1, 0.1, method="taylor15")


@pytest.mark.parametrize("noise", NOISE)
def test_the_default_is_milstein_where_the_noise_commutes(noise):
    run = ss.simulate(problem(noise)[0], 1, 0.5, backend="numpy")
    assert (run.method, run.order) == (("euler", 0.5) if noise == "general" else ("milstein", 1))
