"""Verdicts on seeded random models against long runs, and estimates against known values.

python -m benchmarks.random_models 200
"""

import sys
from collections import Counter

import numpy as np
import sympy as sp

import symsde as ss
from benchmarks.workloads import lotka_volterra
from symsde import dt, t

x, y = sp.symbols("x y", positive=True)
r, K, a, b, d, c, s1, s2 = sp.symbols("r K a b d c sigma_1 sigma_2", positive=True)
g, e = sp.symbols("gamma epsilon", real=True)
dB1, dB2 = ss.brownian("B_1 B_2")
dN = ss.poisson("N", rate=1, compensated=True)
RESPONSES = [x / (1 + x), x**2 / (1 + x**2), 1 - sp.exp(-x), x / (1 + x + y)]


def community(draw):
    """Two to five species that compete, or of which some eat others."""
    n = int(draw.integers(2, 6))
    A = draw.uniform(0, 1.4, (n, n))
    A[np.tril(draw.random((n, n)) < 0.3, -1)] *= -0.6
    np.fill_diagonal(A, 1)
    values = {f"a_{i}_{j}": A[i, j] for i in range(n) for j in range(n)}
    values |= {f"r_{i}": draw.uniform(0.1, 1.5) for i in range(n)}
    values |= {f"s_{i}": draw.uniform(0.2, 0.9) for i in range(n)}
    return lotka_volterra(n, signed=True).with_values(values)


def predator_and_prey(draw):
    """Each response comes plain, or with jumps and seasons."""
    eaten, rough = RESPONSES[draw.integers(4)] * y, int(draw.integers(2))
    growth = r * (1 + rough * e * sp.sin(t)) - r * x / K
    equations = {
        x: (x * growth - a * eaten) * dt + s1 * x * dB1 + rough * g * x * dN,
        y: (b * eaten - d * y - c * y**2) * dt + s2 * y * dB2,
    }
    ranges = {r: (0.3, 1.5), K: (1, 3), a: (0.5, 1.5), b: (0.3, 1.5), d: (0.1, 0.6)}
    ranges |= {c: (0.1, 0.5), s1: (0.2, 1.1), s2: (0.2, 0.8)}
    ranges |= {g: (-0.5, 0.8), e: (0.1, 0.9)} if rough else {}
    values = {p: draw.uniform(*ends) for p, ends in ranges.items()}
    return ss.Model(equations, values=values, initial={x: 1, y: 0.5})


def judge(model, verdict, seed):
    """Whether every path of a long run ends with a set of populations that is an outcome.

    A population is left if ln x(T)/T is nearer to 0 than the slowest rate of the verdict would
    take it. Up to a cap, the run is long enough for that rate to stand well above the noise.
    """
    slowest = min(abs(value.value) for value in verdict.rates.values())
    T = float(np.clip(256 / slowest**2, 2000, 2e5))
    run = ss.simulate(model, T, dt=0.02, paths=4, seed=seed, saveat=[T])
    floor = max(slowest / 2, 1e-3)
    alive = {u: run.growth_rate(u) > -floor for u in model.states}
    found = {frozenset(u for u in alive if alive[u][path]) for path in range(run.paths)}
    if not run.failed.any():
        if found <= set(verdict.outcomes):
            return "confirmed"
        if T == 2e5 and _slowest_sign_holds(model, verdict, seed):
            return f"too near a threshold, but its slowest rate is confirmed: seed {seed}"
    return f"contradicted: seed {seed}"


def _slowest_sign_holds(model, verdict, seed):
    """Near a threshold no affordable run is long enough, so the invasion itself is measured."""
    rate, value = min(verdict.rates.items(), key=lambda item: abs(item[1].value))
    (invader,) = rate.population
    initial = {u: 0 for u in model.states if u not in rate.residents} | {invader: 1e-200}
    options = {"saveat": [2200], "burn_in": 200, "initial": initial}
    rates = ss.simulate(model, 2200, 0.02, 16384, seed, **options).growth_rate(invader)
    return np.sign(value.value) * rates.mean() > 3 * rates.std() / np.sqrt(len(rates))


def check_verdicts(count, families=(community, predator_and_prey)):
    tally = Counter()
    for seed in range(count):
        model = families[seed % len(families)](np.random.default_rng(seed))
        verdict = ss.thresholds(model).classify()
        if not verdict.decided:
            tally[f"undecided: {verdict.reason[:45]}"] += 1
        else:
            tally[judge(model, verdict, seed)] += 1
    return tally


def check_coverage(count):
    """How many 99% intervals hold the known value.

    Seasons that only speed up and slow down a logistic population's clock leave its gamma law as
    it is. The engine does not see that, and estimates.
    """
    season = 1 + e * sp.sin(t)
    model = ss.Model({x: r * x * (1 - x / K) * season * dt + s1 * sp.sqrt(season) * x * dB1})
    mean, covered = ss.thresholds(model).law([x]).mean(season * x / (1 + x)), 0
    for seed in range(count):
        draw = np.random.default_rng(seed)
        values = {r: draw.uniform(0.5, 2), K: draw.uniform(1, 3), s1: draw.uniform(0.2, 0.8)}
        found = mean.evaluate(values | {e: draw.uniform(0.1, 0.9)})
        assert found.method == "estimate"
        covered += found.low <= _gamma_mean(*values.values()) <= found.high
    return covered


def _gamma_mean(rate, capacity, noise):
    from scipy import stats

    law = stats.gamma(2 * rate / noise**2 - 1, scale=capacity * noise**2 / (2 * rate))
    return law.expect(lambda u: u / (1 + u))


if __name__ == "__main__":
    total = int(sys.argv[1])
    for result, times in check_verdicts(total).most_common():
        print(times, result)
    print(check_coverage(total), "of", total, "intervals hold the known value")
