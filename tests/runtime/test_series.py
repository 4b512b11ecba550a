"""Data as a function of time."""

import pickle

import pandas as pd
import pytest
from scipy.interpolate import CubicSpline

from symsde import t
from tests.models import *
from tests.runtime.examples import assert_agrees_with_reference

TIMES, LEVELS = [0, 0.33, 1, 1.004, 2.5, 3], [1, 3, 0.5, 4, 2, 2.5]
tank = ss.Model({X: r * dt}, initial={X: 0})
days = pd.date_range("2021-03-20", periods=20)
rain = pd.Series(np.arange(20.0), days, name="rain")


@pytest.mark.parametrize("backend", ["cython", "numpy"])
def test_the_integral_of_a_table(backend):
    def integral(series, T, step, **options):
        run = ss.simulate(tank, T, step, values={r: series}, backend=backend, **options)
        return run.final(X)[0]

    steps = np.diff(TIMES) @ LEVELS[:-1]
    assert integral(ss.Series(TIMES, LEVELS, "step"), 3, 0.7) == pytest.approx(steps, 1e-13)
    seasons = ss.Series(TIMES, LEVELS, "step", period=4)
    assert integral(seasons, 40, 0.7) == pytest.approx(10 * (steps + 2.5), 1e-13)
    assert integral(seasons.subs(t, 2 * t - 1), 20, 0.7) == pytest.approx(5 * (steps + 2.5), 1e-13)
    lines = np.diff(TIMES) @ np.convolve(LEVELS, [0.5, 0.5], "valid")
    assert integral(ss.Series(TIMES, LEVELS), 3, 0.3, method="taylor15") == pytest.approx(lines)
    spline = CubicSpline(TIMES[:3] + TIMES[4:], [2, 3, 2.5, 2, 2.5])
    cubic = ss.Series(spline.x, spline(spline.x), "cubic")
    expected = spline.integrate(0, 3)
    assert integral(cubic, 3, 0.01, method="taylor15") == pytest.approx(expected, 1e-4)


def test_a_step_on_the_grid_is_not_missed_by_rounding():
    levels = np.random.default_rng(0).uniform(size=101)
    series = ss.Series(np.arange(101) * 3 / 10, levels, "step")
    run = ss.simulate(tank, 30, 0.1, values={r: series}, averages=[r])
    assert run.final(X) == pytest.approx(0.3 * levels[:-1].sum(), 1e-13)
    assert run.time_average(r) == pytest.approx(levels[:-1].mean(), 1e-13)
    np.testing.assert_allclose(run[r][0, ::3], levels)


@pytest.mark.parametrize("kind", ["linear", "step", "cubic"])
def test_values_slopes_and_bounds_on_random_tables(kind):
    draw = np.random.default_rng(1)
    for _ in range(10):
        times, levels = np.sort(draw.uniform(0, 5, 8)), draw.normal(size=8)
        series = ss.Series(times, levels, kind, period=5)
        knots, closed = np.append(times, times[0] + 5), np.append(levels, levels[0])
        at = np.sort(draw.uniform(-9, 9, 400))
        expected = {
            "linear": np.interp(at, times, levels, period=5),
            "step": levels[np.searchsorted(times, at % 5) - 1],
            "cubic": CubicSpline(knots, closed, bc_type="periodic")(at),
        }[kind]
        np.testing.assert_allclose(sp.lambdify(t, series)(at), expected, atol=1e-9)
        low, high = (series.table.bound(at[:-40], at[40:], upper) for upper in (0, 1))
        windows = np.lib.stride_tricks.sliding_window_view(expected, 41)
        assert (low <= windows.min(1) + 1e-9).all() and (high >= windows.max(1) - 1e-9).all()


@pytest.mark.parametrize(("kind", "period", "mean"), [("step", None, 5), ("linear", 4, 5.9)])
def test_a_rate_of_jumps_at_any_step(kind, period, mean):
    """A pulse that is far shorter than the step."""
    pulse = ss.Series([0, 1, 1.01, 1.02, 3], [1, 1, 201, 1, 1], kind, period)
    model = ss.Model({X: ss.poisson("N", rate=pulse, compensated=False)}, initial={X: 0})
    T = 3 if period is None else 3.9
    assert_moments(ss.simulate(model, T, T, 20_000, 2).final(X), mean, mean)


def forced(first, second):
    jump = ss.poisson("N", rate=second * x, compensated=True)
    growth = x * (r - first * x) * dt + second * x * dB1 / 9 + x * jump / 9
    return ss.Model({x: growth}, values={r: 1 + first / 2}, initial={x: 1})


def test_new_data_need_no_new_kernel():
    draw, sources = np.random.default_rng(3), set()
    for size, kind, period in [(5, "linear", None), (40, "step", 50), (9, "cubic", None)] * 2:
        series = (ss.Series(range(size), draw.uniform(2, 3, size), kind, period) for _ in "ab")
        sources.add(ss.Solver(forced(*series)).source)
    assert len(sources) == 1


@pytest.mark.parametrize("options", [{}, {"tolerance": 0.05, "T": 1}])
def test_the_backends_agree(options):
    model = forced(ss.Series(TIMES, LEVELS), ss.Series([0, 0.2, 0.5], [1, 2, 3], "cubic", 0.7))
    assert pickle.loads(pickle.dumps(model)) == model
    assert_agrees_with_reference(model, **options)


def test_dates():
    assert ss.Series(rain, unit="day").table.times.tolist() == list(range(20))
    assert ss.Series(rain.tz_localize("Europe/Oslo"), unit="D") == ss.Series(rain, unit="day")
    assert ss.Series(days.to_numpy(), rain, unit="weeks").subs(t, 2) == 14.0
    assert ss.Series(rain, unit=pd.Timedelta(hours=12), origin="2021-03-25").subs(t, 1) == 5.5
    assert str(ss.Series(days.date, rain, unit="year", period="year")) == "rain(t)"
    hours = pd.Series(1.0, pd.date_range("2021-03-27", periods=99, freq="h", tz="Europe/London"))
    for origin in "2021-03-29", pd.Timestamp("2021-03-29 08:00", tz="Asia/Tokyo"):
        assert ss.Series(hours, unit="hour", origin=origin).table.times[0] == -47
    months = pd.Series([1, 2, 4], pd.period_range("2021-01", periods=3, freq="M"))
    assert ss.Series(months, unit="day").table.times.tolist() == [0, 31, 59]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ss.Series(rain), 'unit="day"'),
        (lambda: ss.Series(rain, unit="dya"), "Did you mean 'day'"),
        (lambda: ss.Series(rain.where(rain != 4), unit="day"), "gap.*'rain'.* at 2021-03-24"),
        (lambda: ss.Series(rain.drop(days[4]), unit="day"), "gap.*between 2021-03-23 and"),
        (lambda: ss.Series(rain[::-1], unit="day"), "unsorted"),
        (lambda: ss.Series([0, 1, 1], [1, 2, 3]), "t = 1 is repeated"),
        (lambda: ss.Series([0, None], [1, 2]), "time in row 1 is missing"),
        (lambda: ss.Series([0, 1], np.ma.masked_less([1, 2], 2)), "value at t = 0"),
        (lambda: ss.Series([0, 1], ["1", "2"]), "not one column of real numbers"),
        (lambda: ss.Series([0, 1], [1, 2, 3]), "2 times and 3 values"),
        (lambda: ss.Series([0, 1], [1, 2], "spline"), "no kind 'spline'"),
        (lambda: ss.Series([0, 2], [1, 2], period=1), "more than its period"),
        (lambda: ss.Series([0, 1], [1, 2], period=1), "Leave out the last row"),
        (lambda: ss.Series([0, 1], [1, 2], unit="day"), "are not dates"),
        (lambda: tank.with_values({r: ss.Series([0, 1], [1, -2])}), "reaches -2"),
        (lambda: tank.with_values({r: ss.Series(range(4), [1, 0, 0, 1], "cubic")}), "overshoots"),
    ],
)
def test_bad_data_are_refused_by_name(make, message):
    with pytest.raises(ss.ModelError, match=message):
        make()


def test_a_run_stays_within_the_data():
    series = ss.Series(rain, unit="day")
    assert ss.simulate(tank, 19, 0.1, values={r: series}).final(r) == 19
    with pytest.raises(ss.SimulationError, match=r"'rain' has data from t = 0 to 19.*past the end"):
        ss.simulate(tank, 19.5, 0.1, values={r: series})
    with pytest.raises(ss.SimulationError, match="t = -2, before the start"):
        ss.sweep(tank, 9, 0.1, over={tau: [0, 2]}, values={r: series.subs(t, t - tau)})
    with pytest.raises(ss.SimulationError, match="t = 0, before the start"):
        ss.simulate(tank, 2, 0.1, values={r: ss.Series([1990, 1995], [1, 2])})
    with pytest.raises(ss.ModelError, match=r"a\*t \+ b"):
        ss.simulate(tank, 2, 0.1, values={r: series.subs(t, t**2)})
