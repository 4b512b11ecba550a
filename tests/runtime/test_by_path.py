"""Starts and values for each path, and expressions in what a run has kept."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import pandas as pd
import pytest
from scipy import stats as laws
from sympy import stats

from symsde import t
from tests.models import *
from tests.runtime.examples import eventful, everything_in, xi

U = stats.Uniform("U", 0.5, 1.5)


@pytest.mark.parametrize(
    "options", [{}, {"backend": "numpy"}, {"method": "milstein", "keep_paths": False}]
)
def test_each_path_is_that_of_a_run_with_its_values(options):
    values = {K: [2, 3, 1, 2.5], tau: np.array([0.3, 0.5, 0.3, 0.4]), c: (0, 0.1, 0.2, 0.3)}
    starts, options = [0.5, 1, 20, 2], options | {"paths": 4, "seed": 1, "saveat": [0, 1]}
    run = ss.simulate(eventful, 1, 0.1, values=values, initial={x: starts}, **options)
    for i, start in enumerate(starts):
        own = {p: column[i] for p, column in values.items()}
        alone = ss.simulate(eventful, 1, 0.1, values=own, initial={x: start}, **options)
        assert run.final(Y)[i] == pytest.approx(alone.final(Y)[i], 1e-13)
    assert run.mean(x) == pytest.approx([np.mean(starts), run.final(x).mean()])
    assert run.std(x) == pytest.approx([np.std(starts), run.final(x).std()])
    assert run.initial["x"].tolist() == starts and run.values["K"].tolist() == values[K]
    assert run.model is None and run.initial["Y"] == 0.2


def test_draws_are_independent_of_the_noise_and_of_each_other():
    given = {"initial": {x: stats.LogNormal("start", 0, 0.3)}, "values": {r: U}}
    run = ss.simulate(geometric, 1, 1, 40_000, 2, **given)
    assert_moments(run.log(x)[:, -1], 1 - 0.08, 0.09 + 1 / 12 + 0.16)
    noise = run.log(x)[:, -1] - run.log(x)[:, 0] - run.values["r"]
    assert abs(np.corrcoef([noise, run.values["r"], run.log(x)[:, 0]]) - np.eye(3)).max() < 0.02
    few, other = (ss.simulate(geometric, 1, 1, 5, seed, values={r: U, s: 2 * U}) for seed in (2, 3))
    assert (few.values["r"] == run.values["r"][:5]).all()
    assert (few.values["sigma"] == 2 * few.values["r"]).all()
    assert (few.values["r"] != other.values["r"]).all()


@pytest.mark.parametrize(
    "variable",
    [
        stats.Gamma("v", 2, 3),
        stats.Weibull("v", 2, 3),
        stats.Binomial("v", 9, 0.3),
        stats.Poisson("v", 3),
        stats.Geometric("v", sp.Rational(1, 4)),
        stats.ChiSquared("v", 3),
        stats.Pareto("v", 2, 3),
        stats.Laplace("v", 1, 2),
        stats.Logistic("v", 1, 2),
        stats.StudentT("v", 7),
        stats.Triangular("v", 1, 5, 2),
    ],
    ids=lambda variable: type(variable.pspace.distribution).__name__,
)
def test_a_law_is_the_one_that_sympy_means(variable):
    drawn = ss.simulate(wiener, 1, 1, 20_000, 4, initial={X: variable}).initial["X"]
    density = stats.density(variable)
    if (drawn == np.rint(drawn)).all():
        chance = float(density[2] if isinstance(density, dict) else density(2))
        assert_mean(drawn == 2, chance)
    else:
        cells = np.linspace(2.05, 2.95, 10)
        chance = sum(float(density(sp.Float(point))) for point in cells) / 10
        assert_mean((drawn > 2) & (drawn < 3), chance, bias=0.005)


def test_everything_at_once_on_any_threads_and_workers(tmp_path):
    season = ss.Series([0, 0.33, 0.6], [1, 2, 1.5], "step", period=1)
    model = ss.Model(
        {x: x * (season - ss.delayed(x, tau)) * dt + x * dB1 / 3},
        impulses=[ss.Impulse({x: -x / 2}, when=x >= K)],
        values={tau: 0.5, K: 1.7},
    )
    options = {"paths": 700, "seed": 5, "stop": x < 0.5, "saveat": [0, 1, 6]}
    options |= {"initial": {x: U}, "values": {tau: stats.Exponential("lag", 2)}}
    run = ss.simulate(model, 6, 0.002, threads=1, **options)
    run.save(tmp_path / "run.npz")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        others = [
            ss.simulate(model, 6, 0.002, **options, **o)
            for o in ({"threads": 3}, {"executor": pool})
        ]
    grid = ss.sweep(model, 6, 0.002, over={K: [1.6, 1.7]}, **options)
    for other in (*others, grid.runs[1], ss.load(tmp_path / "run.npz")):
        assert (everything_in(other) == everything_in(run)).all()
        assert (other.stopped_at == run.stopped_at).all() and other.stop == "x < 0.5"
        assert (other[tau * x] == run.values["tau"][:, None] * run[x]).all()
        assert (other.initial["x"] == run[x][:, 0]).all()
    assert 0 < np.isfinite(run.stopped_at).sum() < 700
    assert laws.kstest(run.to_xarray()["tau"], laws.expon(scale=0.5).cdf).pvalue > 1e-3


def test_a_start_that_follows_from_a_value_and_walls_that_do_too():
    model = ss.Model({X: 3 * sp.sqrt(X * (K - X)) * dB1}, initial={X: K / 2})
    with pytest.warns(ss.SymsdeWarning, match="overshot a boundary"):
        run = ss.simulate(model, 9, 0.01, 50, 6, values={K: U})
    assert (run.initial["X"] == run.values["K"] / 2).all()
    assert set(run.final(X / K)) == {0, 1}


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ([1, 2], "has 2 entries, and paths is 3"),
        ([1, -2, 3], "in path 1 is -2.0, which is negative"),
        ([1, 2, np.nan], "is nan in path 2"),
        (np.ones((3, 2)), "no list of numbers"),
        (["1", "2", "3"], "no list of numbers"),
        (pd.Series(1.0, pd.date_range("2020", periods=3)), r"give ss\.Series"),
        (s * U, "mixes a random variable with sigma"),
        (stats.Normal("v", s, 1), "holds sigma"),
        (U + stats.Uniform("U", 0, 1), "share the name"),
        (stats.Cauchy("v", 0, 1), "cannot draw"),
    ],
)
def test_what_is_refused(given, message):
    with pytest.raises(ss.SymsdeError, match=message):
        ss.simulate(geometric, 1, 1, 3, values={r: given})


def test_a_formula_is_checked_in_every_path():
    with pytest.raises(ss.ModelError, match=r"sigma = r - 1 in path 1 is -0\.5"):
        ss.simulate(geometric, 1, 1, 2, values={s: r - 1, r: [2, 0.5]})


def test_expressions(tmp_path):
    run = ss.simulate(eventful, 1, 0.1, 9, 7)
    expected = run[x] * (1 + 0.3 * np.cos(run.t)) / 2 + np.where(run[xi], run.t, run[Y])
    expr = x * r / K + xi.select(Y, t)
    np.testing.assert_allclose(run[expr], expected)
    np.testing.assert_allclose(run.final(expr), expected[:, -1])
    np.testing.assert_allclose([run.mean(expr), run.std(expr)], [expected.mean(0), expected.std(0)])
    assert (run.mean(x > 1) == (run[x] > 1).mean(0)).all() and run["K"].shape == run[x].shape
    with pytest.raises(ss.SimulationError, match="no state 'z', and no such parameter"):
        run[x + z]
    with pytest.raises(ss.SimulationError, match="no state '0'"):
        list(run)
    with pytest.warns(ss.SymsdeWarning, match="undefined at some time in 9 paths"):
        run[sp.sqrt(Y - 9)]
    run.save(tmp_path / "run.npz")
    assert (ss.load(tmp_path / "run.npz")[x / K] == run[x / K]).all()
    with pytest.raises(ss.SimulationError, match="as text only"):
        ss.load(tmp_path / "run.npz")[r * x]


def test_expressions_survive_underflow_and_need_no_paths_at_the_end():
    model = ss.Model({x: -x * dt, y: -y * dt}, initial={x: 1, y: 3})
    run = ss.simulate(model, 1000, 1)
    np.testing.assert_allclose(run[x / (x + y)], 0.25)
    np.testing.assert_allclose(run[sp.log(x + y)][0], np.log(4) - run.t)
    brief = ss.simulate(model, 1000, 1, keep_paths=False)
    assert brief.final(y / x) == pytest.approx(3)
    with pytest.raises(ss.SimulationError, match="kept no paths"):
        brief.mean(x + y)
    assert (ss.simulate(model, 1, 1, initial={x: 0})[sp.log(x)] == -np.inf).all()
