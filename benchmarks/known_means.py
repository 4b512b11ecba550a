"""Means that the engine has to estimate, although their values are known."""

import numpy as np
import sympy as sp
from scipy import stats

import symsde as ss
from symsde import dt, t

x, y, z = sp.symbols("x y z", positive=True)
r, K, sigma, e = sp.symbols("r K sigma epsilon", positive=True)


def seasonal_clock():
    """Seasons that only speed up and slow down a logistic clock leave its gamma law as it is."""
    season = 1 + e * sp.sin(t)
    noise = sigma * sp.sqrt(season) * x * ss.brownian("B")
    model = ss.Model({x: r * x * (1 - x / K) * season * dt + noise})
    return ss.thresholds(model).law([x]).mean(season * x / (1 + x))


def cycle_of_three():
    """Three like logistic species, each of which eats the next, keep independent gamma laws.

    In logarithms the predation is a flow without divergence that conserves xyz and x + y + z, of
    which the product of those laws is a function.
    """
    equations = {
        u: r * u * (1 - u / K + e * (prey - predator) / K) * dt + sigma * u * ss.brownian(f"B_{u}")
        for u, prey, predator in [(x, y, z), (y, z, x), (z, x, y)]
    }
    return ss.thresholds(ss.Model(equations)).law([x, y, z]).mean(x / (1 + x))


def check_coverage(count):
    """How many 99% intervals hold the known value, for the two means in turn."""
    means, covered = [seasonal_clock(), cycle_of_three()], 0
    for seed in range(count):
        draw = np.random.default_rng(seed)
        values = {r: draw.uniform(0.5, 2), K: draw.uniform(1, 3), sigma: draw.uniform(0.2, 0.8)}
        found = means[seed % 2].evaluate(values | {e: draw.uniform(0.1, 0.9)})
        assert found.method == "estimate"
        covered += found.low <= _gamma_mean(*values.values()) <= found.high
    return covered


def _gamma_mean(rate, capacity, noise):
    law = stats.gamma(2 * rate / noise**2 - 1, scale=capacity * noise**2 / (2 * rate))
    return law.expect(lambda u: u / (1 + u))
