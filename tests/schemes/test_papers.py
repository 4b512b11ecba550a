"""The papers' recurrences, and long runs against their rates and averages."""

import pytest

from tests.models import *


def kang(x, y):
    eaten = 0.6 * x * y / (0.8 + x**2)
    return 0.05 * x * (1 - x / 0.8) - eaten, 0.8 * eaten - 0.24 * y - 0.01 * x * y


def yang(x, y):
    prey = 1.5 - 0.25 * x - 0.2 * x**2 * y / (0.5 * y**3 + x**3)
    return x * prey, y * (1.6 - 0.35 * y / (1 + x))


@pytest.mark.parametrize(
    ("name", "drift", "start"),
    [("anti_predator", kang, (0.45, 0.45)), ("ratio_dependent", yang, (1, 10))],
)
def test_the_kernel_follows_the_printed_recurrence(name, drift, start):
    h, sigma = 0.001, np.array([0.7, 1.2])
    xi = np.random.default_rng(3).normal(size=(5, 1000, 2))
    model = ss.catalog.get(name).model.with_values({"sigma_1": 0.7, "sigma_2": 1.2})
    run = ss.simulate(model, 1, h, 5, method="milstein", log=False, increments=xi * np.sqrt(h))
    path = [np.tile(start, (5, 1))]
    for z in xi.swapaxes(0, 1):
        u = path[-1]
        noise = sigma * u * np.sqrt(h) * z + sigma**2 / 2 * u * (z**2 - 1) * h
        path.append(u + np.transpose(drift(*u.T)) * h + noise)
    np.testing.assert_allclose([run["x"], run["y"]], np.transpose(path), rtol=1e-12)


@pytest.mark.parametrize("method", [None, "split_step"])
@pytest.mark.parametrize(
    ("figure", "rates", "averages"),
    [
        ("figure1", {"x": -0.241387711332, "y": -0.456387711332}, {"C_1": 0.1, "C_2": 0.125}),
        ("figure2", {"x": -0.241387711332 - 0.2 * 0.427321556794 / 1.1}, {"y": 0.388474}),
        ("figure3", {"y": -0.138709268126}, {"x": 2.184367}),
    ],
)
def test_toxicant_levy(method, figure, rates, averages):
    model = ss.catalog.get("toxicant_levy").scenario(figure)
    for step in 0.03, 0.01:
        run = ss.simulate(model, 600, step, 128, seed=1, method=method, saveat=[0], burn_in=100)
        for state, rate in rates.items():
            assert_mean(run.growth_rate(state), rate, bias=step / 10)
        for state, average in averages.items():
            assert_mean(run.time_average(state), average, bias=step * average)


@pytest.mark.parametrize("method", [None, "milstein"])
@pytest.mark.parametrize(
    ("figure", "rate"), [("figure1", 0.2839), ("figure2", -0.3737), ("figure3b", -1.3261)]
)
def test_seasonal_holling2(method, figure, rate):
    model = ss.catalog.get("seasonal_holling2").scenario(figure)
    rare = {"y": 1e-200}
    run = ss.simulate(
        model, 100 * np.pi, 0.02, 128, seed=1, method=method, initial=rare, burn_in=10 * np.pi
    )
    assert_mean(run.growth_rate("y"), rate, bias=1e-3)
    assert_mean(run.time_average("x"), 1.4931, bias=1e-3)


def test_ratio_dependent_stays_finite_after_both_states_underflow():
    model = ss.catalog.get("ratio_dependent").scenario("figure5.4")
    run = ss.simulate(model, 20_000, 0.05, 32, seed=1, burn_in=1000)
    assert not run.final("x").any() and not run.final("y").any()
    assert np.isfinite(run.log("x")).all() and np.isfinite(run.log("y")).all()
    assert_mean(run.growth_rate("x"), -0.12)
    assert_mean(run.growth_rate("y"), -1.045)
