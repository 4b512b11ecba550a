"""A path is a function of the seed and its index, down to the last bit."""

import pytest
from numpy.testing import assert_array_equal
from scipy import stats

from symsde.schemes.scheme import schemes
from tests.models import *
from tests.runtime.examples import assert_agrees_with_reference, eventful, everything_in

# With jumps, with Lévy areas as well, with Newton's method as well, and with none of them.
CASES = [(eventful, None), (eventful, "milstein"), (eventful, "split_step"), (predator_prey, None)]


@pytest.fixture(params=CASES, ids=["jumps", "areas", "newton", "plain"])
def case(request):
    return request.param


@pytest.fixture
def simulate(case):
    def run(**options):
        defaults = {"paths": 700, "seed": 3, "saveat": [0.5, 1, 2], "method": case[1]}
        return ss.simulate(case[0], 2, 0.01, **defaults | options)

    return run


@pytest.mark.parametrize("method", schemes())
def test_each_scheme_agrees_with_the_reference(method):
    model = eventful if "general" in schemes()[method].strong else predator_prey
    assert_agrees_with_reference(model, method=method)


def test_the_reference_agrees_where_a_window_must_shrink():
    assert_agrees_with_reference(eventful, T=4, dt=2, method="split_step")


def test_threads_and_the_number_of_paths_change_nothing(simulate):
    expected = everything_in(simulate(paths=6000, threads=1))
    assert_array_equal(everything_in(simulate(paths=6000, threads=4)), expected)
    for paths in 1, 2, 9, 67:
        assert_array_equal(everything_in(simulate(paths=paths)), expected[:paths])


def test_saving_on_the_grid_changes_nothing(simulate):
    few, many = simulate(), simulate(saveat=None)
    assert_array_equal(few[x], many[x][:, [50, 100, 200]])
    assert_array_equal(few.time_average(x), many.time_average(x))


def test_statistics_need_no_kept_paths(simulate):
    kept, reduced = simulate(saveat=None), simulate(saveat=None, keep_paths=False)
    for read in ss.Run.final, ss.Run.time_average, ss.Run.growth_rate:
        assert_array_equal(read(reduced, x), read(kept, x))
    np.testing.assert_allclose(reduced.mean(x), kept[x].mean(axis=0), rtol=1e-13)
    np.testing.assert_allclose(reduced.std(x), kept[x].std(axis=0), rtol=1e-11, atol=1e-14)
    assert_array_equal(simulate(saveat=None, keep_paths=False, threads=3).std(x), reduced.std(x))


@pytest.mark.parametrize("paths", [1, 5, 70])
def test_a_sweep_gives_the_paths_of_simulate(case, simulate, paths):
    over = {K: [1.7, 2.3, 49], x: [0.4, 1]}
    if case[0] is eventful:
        over |= {tau: [0.35, 0.5], c: [0, 0.6], a: [0.5, 2]}
    grid = ss.sweep(
        case[0], 2, 0.01, over=over, paths=paths, seed=3, saveat=[0.5, 1, 2], method=case[1]
    )
    for index in np.ndindex(grid.shape):
        point = {key: axis[i] for (key, axis), i in zip(over.items(), index, strict=True)}
        values = {key: value for key, value in point.items() if key != x}
        alone = simulate(paths=paths, values=values, initial={x: point[x]})
        assert_array_equal(everything_in(grid.at(point)), everything_in(alone))
        assert_array_equal(grid[x][index], alone[x])


def test_a_run_without_a_seed_records_the_one_it_drew(simulate):
    first, second = simulate(seed=None, paths=2), simulate(seed=None, paths=2)
    assert first.seed != second.seed
    assert_array_equal(simulate(seed=first.seed, paths=2)[x], first[x])


def normals(seed):
    return np.diff(ss.simulate(wiener, 1000, 1, 1000, seed=seed)[X])


@pytest.mark.parametrize("power", [1, 2])
def test_normals_are_independent_across_steps_paths_and_seeds(power):
    first, second = (normals(seed) ** power - (power - 1) for seed in (1, 2))
    for lag in 1, 2, 4, 32:
        assert_mean((first[:, lag:] * first[:, :-lag]).ravel(), 0)
        assert_mean((first[lag:] * first[:-lag]).ravel(), 0)
    assert_mean((first * second).ravel(), 0)
    assert_mean((first[1:] * second[:-1]).ravel(), 0)


def test_the_first_normals_of_neighbouring_seeds_and_paths_are_distinct_and_normal():
    first = np.ravel([ss.simulate(wiener, 1, 1, 2000, seed=seed).final(X) for seed in range(50)])
    assert len(set(first)) == len(first)
    assert stats.kstest(first, "norm").pvalue > 1e-3
