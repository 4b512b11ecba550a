"""`stop=`, against laws of passage times that are known."""

import pytest
from scipy import integrate, stats

from symsde import t
from tests.models import *
from tests.runtime.examples import assert_agrees_with_reference, eventful

drifting = ss.Model({X: mu * dt + s * dB1}, values={mu: 0.5, s: 0.8}, initial={X: 0})
n = sp.Symbol("n", nonnegative=True)
births = ss.poisson("B", rate=b * n, compensated=False)
deaths = ss.poisson("D", rate=d * n, compensated=False)
branching = ss.Model({n: births - deaths}, values={b: 1, d: 1.5}, initial={n: 3})


def passage_law(distance, drift, noise):
    shape = (distance / noise) ** 2
    return stats.invgauss(distance / drift / shape, scale=shape)


def follows(times, law):
    return stats.kstest(times, law.cdf).pvalue > 1e-3


@pytest.mark.parametrize(("step", "options"), [(3, {}), (0.05, {}), (3, {"tolerance": 1e-3})])
def test_a_drifting_brownian_motion_has_no_bias_at_any_step(step, options):
    run = ss.simulate(drifting, 90, step, 40_000, 1, saveat=[90], stop=X >= 1, **options)
    assert follows(run.stopped_at, passage_law(1, 0.5, 0.8))
    assert (run.final(X) == 1).all()


def test_a_path_keeps_its_state_and_its_past():
    free, run = (ss.simulate(drifting, 2, 0.1, 200, 2, stop=c) for c in (None, X >= 1))
    before = run.t < run.stopped_at[:, None]
    assert (run[X][before] == free[X][before]).all() and (run[X][~before] == 1).all()
    assert 0 < np.isinf(run.stopped_at).sum() < 200 and np.isinf(free.stopped_at).all()
    assert (run.stop, free.stop) == ("X >= 1", None) and "stopped at X >= 1" in repr(run)


@pytest.mark.parametrize("backend", ["cython", "numpy"])
@pytest.mark.parametrize(("burn_in", "mean"), [(0, 3 / 4), (1, 11 / 12), (3, 1)])
def test_averages_count_the_state_that_is_kept(backend, burn_in, mean):
    options = {"values": {s: 0}, "burn_in": burn_in, "backend": backend}
    run = ss.simulate(drifting, 4, 0.3, stop=X >= 1, averages=[X >= 0], **options)
    assert run.time_average(X >= 0) == pytest.approx(1)
    assert run.stopped_at == pytest.approx(2) and run.time_average(X) == pytest.approx(mean)


def test_two_levels_and_the_other_states_at_that_time():
    model = ss.Model({X: dB1, Y: dB2}, correlation={(dB1, dB2): 0.6}, initial={X: 0, Y: 0})
    run = ss.simulate(model, 60, 0.25, 40_000, 3, saveat=[60], stop=(X >= 2) | (X <= -1))
    assert_mean(run.final(X) == 2, 1 / 3)
    assert_mean(run.stopped_at, 2)
    own = (run.final(Y) - 0.6 * run.final(X)) / (0.8 * np.sqrt(run.stopped_at))
    assert follows(own, stats.norm())


def test_a_curved_boundary_and_one_that_moves():
    plane = ss.Model({X: dB1, Y: dB2}, initial={X: 0, Y: 0})
    run = ss.simulate(plane, 20, 0.004, 20_000, 4, saveat=[20], stop=X**2 + Y**2 > 1)
    assert_mean(run.stopped_at, 0.5, bias=0.004)
    assert ((run.final(X**2 + Y**2) > 1) & (run.final(X**2 + Y**2) < 1 + 1e-11)).all()
    run = ss.simulate(plane, 90, 2, 5000, 4, backend="numpy", stop=1 - t / 2 <= X)
    assert follows(run.stopped_at, passage_law(1, 0.5, 1))


@pytest.mark.parametrize("stop", [x < 1e-3, 1000 * x <= 1, sp.log(x) < np.log(1e-3)], ids=str)
def test_extinction_in_logarithms(stop):
    run = ss.simulate(geometric, 200, 5, 5000, 5, values={r: 0, s: 1}, stop=stop, backend="numpy")
    assert follows(run.stopped_at, passage_law(np.log(1000), 0.5, 1))
    assert ((run.final(x) < 1e-3) & (run.final(x) > 1e-3 * (1 - 1e-10))).all()


def test_the_bias_falls_with_dt_and_not_its_root():
    """Ornstein and Uhlenbeck's process."""
    exact = (
        np.sqrt(np.pi)
        * integrate.quad(lambda u: np.exp(u * u) * 2 * stats.norm.cdf(u * 2**0.5), 0, 1)[0]
    )
    model = ss.Model({X: -X * dt + dB1}, initial={X: 0})
    for step in (0.04, 0.01):
        run = ss.simulate(model, 200, step, 40_000, 6, saveat=[200], stop=X >= 1)
        assert_mean(run.stopped_at / exact, 1, bias=step)


def test_fellers_diffusion_reaches_zero_with_no_warning():
    model = ss.Model({n: sp.sqrt(n) * dB1}, initial={n: 1})
    run = ss.simulate(model, 2, 0.002, 20_000, 7, saveat=[2], stop=sp.Eq(n, 0))
    assert_mean(run.stopped_at <= 2, np.exp(-1), bias=0.002)
    assert (run.final(n)[run.stopped_at <= 2] == 0).all()


def test_a_bridge_does_not_reach_where_the_noise_has_faded():
    """By Feller's test this never reaches 0, and 1e-6 with a chance below 1e-4."""
    model = ss.Model({n: (1 - n) * dt + sp.sqrt(n) * dB1}, initial={n: 0.5})
    run = ss.simulate(model, 10, 0.01, 5000, 7, saveat=[10], stop=n < 1e-6)
    assert np.isinf(run.stopped_at).all()


def test_the_noise_beyond_a_level_does_not_count():
    model = ss.Model({X: dt + sp.Piecewise((1, X < 1), (0.2, True)) * dB1}, initial={X: 0})
    run = ss.simulate(model, 30, 0.5, 10_000, 7, stop=X >= 1, backend="numpy")
    assert follows(run.stopped_at, passage_law(1, 1, 1))


@pytest.mark.parametrize(
    "stop", [abs(X - 1.01) / s <= 0.0125, sp.Max(1 - X, X - 1.02) < 0], ids=str
)
def test_no_path_passes_over_a_band(stop):
    run = ss.simulate(drifting, 90, 2, 3000, 7, stop=stop, backend="numpy")
    assert follows(run.stopped_at, passage_law(1, 0.5, 0.8))


@pytest.mark.parametrize("backend", ["cython", "numpy"])
def test_rounding_decides_no_tie_between_logarithms(backend):
    model, starts = ss.Model({x: -x * dt, y: -y * dt}), np.arange(101.0)
    options = {"initial": {x: starts, y: 100 - starts}, "backend": backend}
    run = ss.simulate(model, 1, 1, 101, stop=(x + y >= 100) & ~(x + y > 100), **options)
    assert (run.stopped_at == 0).all()


def test_underflow_is_no_extinction():
    with pytest.warns(ss.SymsdeWarning, match="underflowed"):
        ss.simulate(
            ss.Model({n: -9 * n * dt}, initial={n: 1}), 40, 0.1, stop=n <= 0, backend="numpy"
        )


@pytest.mark.parametrize(
    ("stop", "time"),
    [(x < y * 1e-30, 30), (1e30 * x <= x + y, 30), (x < sp.Float("1e-400"), 400 / 101)],
    ids=str,
)
def test_levels_beyond_floats(stop, time):
    model = ss.Model({x: -101 * x * dt, y: -100 * y * dt}, initial={x: 1, y: 1})
    run = ss.simulate(model, 90, 1, stop=stop, backend="numpy")
    assert run.stopped_at == pytest.approx(time * np.log(10))


@pytest.mark.parametrize("side", [0, 1])
def test_a_zero_from_which_the_drift_leads_away_is_reported(side):
    model = ss.Model({n: (0.1 - 0.2 * n) * dt + sp.sqrt(n * (1 - n)) * dB1}, initial={n: 0.5})
    with pytest.warns(ss.SymsdeWarning, match="may never reach"):
        run = ss.simulate(model, 1, 0.02, 50, 7, stop=[n <= 0, n >= 1][side], backend="numpy")
    assert run.touched[np.isfinite(run.stopped_at)].all()


@pytest.mark.parametrize("stop", [sp.Eq(n, 0), (n <= 0) | (t > 100)], ids=["no grid", "grid"])
def test_counts_stop_at_their_event(stop):
    run = ss.simulate(branching, 2, 1, 20_000, 8, stop=stop)
    for date in (0.5, 1.3, 2):
        decay = np.exp(-0.5 * date)
        assert_mean(run.stopped_at <= date, (1.5 * (1 - decay) / (1.5 - decay)) ** 3)


def test_an_outbreak_stops_before_it_overflows():
    run = ss.simulate(branching, 500, 500, 10_000, 9, values={b: 3}, stop=(n >= 30) | (n < 1))
    assert_mean(run.final(n) == 30, 1 - 0.5**3)
    explosive = ss.Model({X: X**2 * dt}, initial={X: 1})
    run = ss.simulate(explosive, 5, 5, tolerance=1e-7, stop=X > 1e6)
    assert run.stopped_at == pytest.approx(1 - 1e-6, abs=2e-3) and not run.failed.any()


@pytest.mark.parametrize(
    ("stop", "time"),
    [
        (X <= 0, 0),
        (t >= 0.3, 0.3),
        (sp.floor(4 * t) >= 3, 0.75),
        ((X > 0.21) & (t > 0.41), 0.5),  # both turn within a step, which is then seen at its end
        ((X > 0.21) & (X < 0.2101), 0.42),
        (~((X < 0.1) | (t < 0.55)), 0.55),
        ((X > -1) ^ (t < 0.25), 0.25),
    ],
    ids=str,
)
def test_conditions_without_noise(stop, time):
    run = ss.simulate(drifting, 1, 0.1, values={s: 0}, stop=stop, backend="numpy")
    assert run.stopped_at == pytest.approx(time, abs=1e-11)


@pytest.mark.parametrize(
    ("model", "stop", "options"),
    [
        (eventful, (Y > 0.8) | (x + Y < 0.6), {}),
        (eventful, (Y > 0.8) | (x + Y < 0.6), {"tolerance": 0.05, "T": 1}),
        (predator_prey, x * y > 0.6 + t / 9, {"method": "taylor15", "log": False}),
        (branching, (n >= 5) | sp.Eq(n, 1), {}),
    ],
)
def test_the_backends_agree(model, stop, options):
    assert_agrees_with_reference(model, stop=stop, **options)


def test_a_sweep_stops_at_each_of_its_levels():
    grid = ss.sweep(drifting, 9, 0.1, over={K: [0.5, 1]}, paths=30, seed=1, stop=X >= K)
    alone = ss.simulate(drifting, 9, 0.1, 30, 1, stop=X >= 1)
    assert ss.first_passage(drifting, X >= K, {K: 3}).mean_time == pytest.approx(6)
    assert (grid.stopped_at[1] == alone.stopped_at).all()
    assert (grid.to_xarray()["stopped_at"].values == grid.stopped_at).all()


@pytest.mark.parametrize(
    ("stop", "message"),
    [
        (x <= 0, "declare it nonnegative"),
        ("x < 1", "is the string"),
        (x - 1, "give a sympy comparison"),
        (z < 1, "holds z, which is not in the model"),
        (sp.Eq(x, 2), "from which side"),
    ],
    ids=str,
)
def test_what_is_no_condition(stop, message):
    with pytest.raises(ss.ModelError, match=message):
        ss.simulate(geometric, 1, 0.1, stop=stop)
