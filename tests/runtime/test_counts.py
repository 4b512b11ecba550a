"""Models that only events move, whose kernel has no grid."""

import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sympy import stats

from symsde import t
from symsde.schemes.program import Cause
from tests.models import *
from tests.runtime.examples import assert_agrees_with_reference, everything_in

n, m = sp.symbols("n m", nonnegative=True)


def events(name, rate, **options):
    return ss.poisson(name, rate=rate, compensated=False, **options)


_gain, _kick = stats.Gamma("gain", b, 0.3), stats.Normal("kick", 0, 1)
_xi = ss.MarkovChain("xi", [[-1, 1], [2, -2]])
busy = ss.Model(
    {
        n: events("A", a) - events("D", n),  # immigration and death
        m: events("B", 2 * m) - events("C", m + m**2 / 20),  # dies out early, or goes on
        x: _gain * x * events("G", 1, mark=_gain) - x / 4 * events("H", 2 * x / (1 + x)),
        X: (_kick + sp.sin(t)) * events("K", _xi.select(1, 5), mark=_kick),
    },
    impulses=[ss.Impulse({X: t - X / 2}, period=tau), ss.Impulse({x: x}, times=[0.5, 1, 4])],
    values={a: 10, b: 0.7, tau: 0.5},
    initial={n: 0, m: 1, x: 1, X: 0},
)
frail = ss.Model(
    {
        y: -events("A", a),
        n: -events("B", b),
        X: events("C", sp.Piecewise((1, X < 1), (q, X < 300), (0, True))),
        Y: 2 * events("D", s * (1 - Y)),
    },
    impulses=[ss.Impulse({n: -r}, times=[1.5])],
    values={a: 0, b: 0, q: 1, r: 0, s: 0},
    initial={y: 2, n: 1, X: 0, Y: 0},
)


def simulate(dt=0.25, paths=150, **options):
    return ss.simulate(busy, 4, dt, paths, 3, **options)


def test_immigration_and_death_is_poisson_at_every_save():
    run = simulate(paths=10_000, burn_in=1)
    for i in 1, 4, 16:
        mean = 10 * (1 - np.exp(-run.t[i]))
        assert_moments(run[n][:, i], mean, mean)
    assert_mean(run.time_average(n), 10 - 10 * (np.exp(-1) - np.exp(-4)) / 3)


@pytest.mark.parametrize("values", [{tau: 0.04}, {a: 100}], ids=str)
def test_the_kernel_agrees_with_the_reference(values):
    assert_agrees_with_reference(busy, T=1, dt=0.3, values=values)


def test_saves_far_denser_than_events_change_no_bit():
    dense, sparse = simulate(paths=20, saveat=np.arange(4097) / 1024), simulate(paths=20)
    for state in dense.states:
        assert_array_equal(dense[state][:, ::256], sparse[state])


def test_neither_steps_nor_saves_change_a_bit():
    coarse, fine = simulate(), simulate(2.0**-36, saveat=[0.5, 1, 1.37, 4])
    for state in coarse.states:
        assert_array_equal(fine[state][:, [0, 1, 3]], coarse[state][:, [2, 4, 16]])
        assert_array_equal(fine.time_average(state), coarse.time_average(state))


def test_other_paths_and_threads_change_no_bit():
    expected = everything_in(simulate(threads=1))
    for paths in 1, 2, 9, 150:
        assert_array_equal(everything_in(simulate(paths=paths, threads=3)), expected[:paths])


@pytest.mark.parametrize("paths", [1, 5, 40])
def test_a_sweep_gives_the_paths_of_simulate(paths):
    over = {a: [0, 300], b: [0.5, 2], m: [0, 9]}
    for run in ss.sweep(busy, 4, 0.25, over=over, paths=paths, seed=3).runs:
        alone = ss.simulate(run.model, 4, 0.25, paths, 3)
        assert_array_equal(everything_in(run), everything_in(alone))


def test_statistics_need_no_kept_paths():
    kept, reduced = simulate(), simulate(keep_paths=False)
    for state in n, x:
        assert_allclose(reduced.mean(state), kept[state].mean(axis=0), rtol=1e-13)
    assert_array_equal(reduced.growth_rate(x), kept.growth_rate(x))


@pytest.mark.parametrize(
    ("values", "reason"),
    [
        ({a: 1}, "to zero or below"),
        ({b: 1}, "below zero"),
        ({r: 2}, "below zero"),
        ({s: 1}, "rate became negative"),
        ({q: 3e6}, "more than 1,000,000 jumps"),  # unless the step is near its end, or a save
    ],
    ids=str,
)
def test_paths_fail_as_in_the_reference(values, reason):
    runs = []
    for backend in "cython", "numpy":
        with pytest.warns(ss.SymsdeWarning, match=reason):
            options = {"values": values, "saveat": [0, 0.4, 1, 1.5, 3], "backend": backend}
            runs.append(ss.simulate(frail, 3, 1, 40, 1, **options))
    kernel, reference = runs
    assert kernel.failures == reference.failures
    assert_allclose(kernel.failed_at, reference.failed_at, rtol=1e-9)
    assert_allclose(everything_in(kernel), everything_in(reference), rtol=1e-9)


@pytest.mark.parametrize("backend", ["cython", "numpy"])
def test_the_first_cause_of_a_failure_is_kept(backend):
    """Once n is below 0, so is the rate that moves X."""
    model = ss.Model({X: events("A", n), n: -events("B", 50)}, initial={X: 0, n: 0.5})
    with pytest.warns(ss.SymsdeWarning, match="3 of 3 paths failed"):
        run = ss.simulate(model, 1, 0.5, 3, seed=1, backend=backend)
    assert set(run._causes) == {Cause.BELOW_ZERO}
