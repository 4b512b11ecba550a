"""The level of a state in logarithms, which a kernel multiplies up and saves packed."""

import pickle

import pytest
from numpy.testing import assert_allclose, assert_array_equal

from symsde import t
from tests.models import *

pytestmark = pytest.mark.filterwarnings("ignore:.*too large for a float")

rate = sp.Symbol("rate", real=True)
# ln x falls at that rate until t = 1, and then comes back. X collects 1/(1 + x).
there_and_back = ss.Model(
    {x: x * (rate * sp.sign(t - 1 + 2**-20) + s**2 / 2) * dt + s * x * dB1, X: 1 / (1 + x) * dt},
    values={rate: 1, s: 0},
    initial={x: 1, X: 0},
)


@pytest.mark.parametrize("paths", [1, 9])
@pytest.mark.parametrize(("noise", "steps"), [(0.3, 2**12), (3, 2**9), (3, 2**5)])
def test_levels_follow_the_brownian_path_to_rounding(paths, noise, steps):
    B = ss.simulate(wiener, 2, 2 / steps, paths, seed=4, saveat=np.linspace(0, 2, steps + 1))
    run = ss.simulate(there_and_back, 2, 2 / steps, paths, 4, values={s: noise}, saveat=B.t)
    assert not run.splits.any()
    expected = abs(B.t - 1) - 1 + noise * (B[X] - B[X][:, :1])
    assert_allclose(run[x], np.exp(expected), rtol=5e-14)
    assert_allclose(run.log(x), expected, atol=5e-14)
    assert_array_equal(run.final(x), run[x][:, -1])


@pytest.mark.parametrize("paths", [1, 9])
@pytest.mark.parametrize("steps", [2**14, 2**12, 2**3])
@pytest.mark.parametrize("depth", [1024, -1024])
def test_a_level_comes_back_from_beyond_the_floats(tmp_path, paths, steps, depth):
    run = ss.simulate(there_and_back, 2, 2 / steps, paths, values={rate: depth})
    expected = depth * (abs(run.t - 1) - 1)
    assert_allclose(run.log(x), [expected] * paths, atol=1e-12)
    with np.errstate(over="ignore"):
        assert_allclose(run[x], [np.exp(expected)] * paths, rtol=1e-12, atol=1e-320)
        starts = np.exp(-depth * (1 - abs(np.arange(steps) * 2 / steps - 1)))
    assert_allclose(run.final(X), (1 / (1 + starts)).sum() * 2 / steps, rtol=1e-11)
    run.save(tmp_path / "run.npz")
    for copy in ss.load(tmp_path / "run.npz"), pickle.loads(pickle.dumps(run)):
        assert_array_equal(copy[x], run[x])
        assert_array_equal(copy.log(x), run.log(x))


def test_it_comes_back_within_one_step_of_dt():
    run = ss.simulate(
        there_and_back, 2, 2, values={rate: 1024}, saveat=np.linspace(0, 2, 2**14 + 1)
    )
    assert run.final(x) == pytest.approx(1, rel=1e-11)


def test_what_is_read_belongs_to_the_reader():
    run = ss.simulate(there_and_back, 2, 0.125, 3, initial={x: 0.3})
    run[x][:] = run.log(x)[:] = 0
    run.final(x)[:] = 0
    assert (run[x][:, 0] == 0.3).all() and (run.log(x)[:, 0] == np.log(0.3)).all()
    assert_allclose([run[x][:, -1], run.final(x)], 0.3, rtol=1e-14)


@pytest.mark.parametrize("paths", [1, 9])
def test_a_level_does_not_pass_its_equilibrium(paths):
    """x rises to 1 with its noise switched off. Past 1 the rate would be negative."""
    dN = ss.poisson("N", rate=1 - x, compensated=False)
    model = ss.Model(
        {x: x * (1 - x) * dt + s * x * dB1, X: dN}, values={s: 0}, initial={x: 0.5, X: 0}
    )
    for step in 0.1, 0.01:
        run = ss.simulate(model, 100, step, paths, seed=1)
        assert 1 - 1e-13 < run[x].max() <= 1


def test_statistics_follow_a_level_out_of_underflow():
    options = {"values": {rate: -17}, "initial": {x: 5e-324}, "keep_paths": False}
    run = ss.simulate(there_and_back, 1, 2**-7, **options)
    assert run.mean(x)[-1] == pytest.approx(np.exp(17) * 5e-324, rel=1e-6, abs=0)


def test_a_state_with_no_noise_keeps_its_logarithm():
    run = ss.simulate(ss.Model({x: 1e-20 * x * dt}, initial={x: 1}), 1, 0.01)
    assert_allclose(run.log(x)[0], 1e-20 * run.t, rtol=1e-13)
