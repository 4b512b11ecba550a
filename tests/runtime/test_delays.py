"""Delays, against the method of steps and the law of a linear equation."""

import tracemalloc

import pytest

from symsde import t
from tests.models import *
from tests.runtime.examples import assert_agrees_with_reference, everything_in

n = sp.Symbol("n", nonnegative=True)
linear = ss.Model(
    {X: -b * ss.delayed(X, tau) * dt + s * dB1}, values={b: 1, tau: 1, s: 0}, initial={X: 1}
)
_jump = ss.poisson("N", rate=ss.delayed(x, 0.3), compensated=False)
blowflies = ss.Model(
    {
        x: x * (1 - ss.delayed(y, tau)) * dt + x * dB1 / 4,
        y: (ss.delayed(x, 2 * tau) - y) * dt + ss.delayed(x, 0.01) * y * dB2 / 9 + _jump / 9,
    },
    impulses=[ss.Impulse({y: ss.delayed(y, 0.14) / 2}, period=0.35)],
    history={x: sp.exp(r * t)},
    values={tau: 0.4, r: 1},
    initial={x: 1.5, y: 0.5},
)


@pytest.mark.parametrize("backend", ["cython", "numpy"])
@pytest.mark.parametrize("delay", [1, 0.937, 0.004])
def test_the_method_of_steps_on_the_grid_and_off_it(delay, backend):
    terms = range(min(int(3 / delay) + 2, 40))
    exact = sum((-1) ** k * (3 - (k - 1) * delay) ** k / float(sp.factorial(k)) for k in terms)
    for step in (0.02, 0.005):
        run = ss.simulate(linear, 3, step, values={tau: delay}, backend=backend)
        assert abs(run.final(X) - exact) < 0.55 * step


@pytest.mark.parametrize(("delay", "step"), [(1, 0.01), (0.505, 0.01)])
def test_the_stationary_variance(delay, step):
    """Küchler and Mensch, "Langevins stochastic differential equation extended by a time-delayed
    term"."""
    options = {"values": {tau: delay, s: 1}, "burn_in": 40, "averages": [X**2], "saveat": [240]}
    run = ss.simulate(linear, 240, step, 1000, 1, **options)
    variance = (1 + np.sin(delay)) / (2 * np.cos(delay))
    assert_mean(run.time_average(X**2), variance, bias=2 * step * variance)


def test_an_average_may_hold_a_delay_that_the_model_lacks():
    model, product = ss.Model({X: -X * dt + dB1}, initial={X: 0}), X * ss.delayed(X, 0.5)
    run = ss.simulate(model, 30, 0.02, 1000, 2, burn_in=5, averages=[product], backend="numpy")
    assert_mean(run.time_average(product), np.exp(-0.5) / 2, bias=0.01)


@pytest.mark.parametrize(
    ("past", "integral"),
    [(3, 3), (t, -0.5), (sp.Lambda(Y, abs(Y)), 0.5), (ss.Series([-1, 0], [4, 0]), 2)],
    ids=str,
)
def test_a_history(past, integral):
    model = ss.Model({X: ss.delayed(X, 1) * dt}, history={"X": past}, initial={X: 10})
    run = ss.simulate(model, 1, 0.001, backend="numpy")
    assert run.final(X) == pytest.approx(10 + integral, abs=0.003)


def test_a_delay_that_is_whole_steps_but_for_rounding():
    model = ss.Model({X: ss.delayed(X, 3 * 0.1) * dt}, history={X: 0}, initial={X: 1})
    np.testing.assert_allclose(
        ss.simulate(model, 0.5, 0.1, backend="numpy")[X][0], [1, 1, 1, 1, 1.1, 1.2]
    )


@pytest.mark.parametrize(
    "options", [{}, {"method": "split_step", "log": False, "stop": ss.delayed(y, 0.2) + x > 3.3}]
)
def test_the_backends_agree(options):
    assert_agrees_with_reference(blowflies, **options)


def test_each_point_of_a_sweep_has_its_own_delay():
    delays, options = [0, 0.13, 0.4, 50], {"paths": 3, "seed": 3, "saveat": [1, 4]}
    grid = ss.sweep(blowflies, 4, 0.02, over={tau: delays}, **options)
    for delay, run in zip(delays, grid.runs, strict=True):
        alone = ss.simulate(blowflies, 4, 0.02, values={tau: delay}, **options)
        assert (everything_in(run) == everything_in(alone)).all()


def test_memory_grows_with_the_delay_and_not_with_the_run():
    def peak(T):
        tracemalloc.start()
        ss.simulate(linear, T, 0.1, 500, saveat=[T], backend="numpy")
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    peak(1)
    assert peak(40) < 1.5 * peak(2)
    with pytest.raises(ss.SimulationError, match="The past of the delayed states"):
        ss.simulate(linear, 1e12, 1, values={tau: 1e12})


def test_the_orders_that_are_kept():
    assert ss.Solver(linear, "taylor15").order == 1
    assert ss.Solver(ss.Model({X: ss.delayed(X, 1) * dB1})).order == 0.5


def test_a_step_that_is_too_long_for_a_delayed_term():
    with pytest.warns(ss.SymsdeWarning, match="too long for the delayed terms.*about 50"):
        ss.simulate(linear, 1, 0.1, values={b: 50, tau: 0.01})
    with pytest.warns(ss.SymsdeWarning, match="too long for the delayed terms.*about 30"):
        ss.simulate(linear, 1, 0.1, 3, values={b: [1, 30, 2], tau: 0.01})


def test_a_condition_on_a_delayed_state_with_noise():
    spray = ss.Impulse({x: -x / 2}, when=ss.delayed(x, 0.5) >= 1.1)
    model = ss.Model(geometric.equations, values=geometric.values, impulses=[spray], initial={x: 1})
    with pytest.warns(ss.SymsdeWarning, match="fires without end at each crossing"):
        assert ss.simulate(model, 1, 0.1, backend="numpy").weak_order == 0.5
    run = ss.simulate(model, 1, 0.1, values={s: 0}, backend="numpy")
    assert run.final(x) == pytest.approx(np.exp(0.5) / 2)


@pytest.mark.parametrize(("delay", "step"), [(1, 0.01), (0.3, 0.1)])
def test_a_history_is_not_read_before_its_start(delay, step):
    model = ss.Model({n: sp.sqrt(ss.delayed(n, tau)) * dt}, history={n: 1 + t / tau})
    run = ss.simulate(model, delay, step, values={tau: delay}, initial={n: 1})
    assert run.final(n) == pytest.approx(1 + 2 * delay / 3, abs=step)


_past = ss.delayed(x, 2) * dt
_called = sp.Function("x")(t - 1) * dt


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ss.Model({x: _called}), r"ss\.delayed\(x, 1\)"),
        (lambda: ss.Model({sp.Function("x")(t): _called}), r"ss\.delayed\(x, 1\)"),
        (lambda: ss.simulate(ss.Model({y: _called}, initial={y: 1}), 1, 1), r"ss\.delayed"),
        (lambda: ss.delayed(x, -1), "The delay of x is -1"),
        (lambda: ss.delayed(x * y, 1), "symbol of a state"),
        (lambda: ss.Model({y: _past}), "delays x, which is not a state"),
        (lambda: ss.Model({x: ss.delayed(x, x) * dt}), "delay of x depends on x"),
        (lambda: linear.with_values({tau: 1 + t}), "varies"),
        (lambda: ss.Model({x: _past}, history={y: 1}), "history names y"),
        (lambda: ss.Model({x: _past}, history={x: x}), "time and parameters only"),
        (lambda: ss.simulate(linear, 1, 0.1, tolerance=1e-3), "cannot be kept with delays"),
        (
            lambda: ss.simulate(ss.Model({x: _past}, history={x: 1 + t}, initial={x: 1}), 1, 1),
            "history of x is -1 at t = -2",
        ),
    ],
)
def test_what_is_refused(make, message):
    with pytest.raises(ss.SymsdeError, match=message):
        make()
