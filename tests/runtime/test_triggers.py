"""Impulses that act when a condition turns true."""

import pytest

from symsde import t
from tests.models import *
from tests.runtime.examples import assert_agrees_with_reference, everything_in

n, count = sp.symbols("n count", nonnegative=True)
v = sp.Symbol("v", real=True)
BACKENDS = pytest.mark.parametrize("backend", ["cython", "numpy"])
sprayed = ss.Model(
    {x: r * x * dt + s * x * dB1, count: 0},
    impulses=[ss.Impulse({x: -x / 2, count: 1}, when=x >= 0.8)],
    values={r: 1, s: 0.6},
    initial={x: 0.4, count: 0},
)
_arrival = ss.poisson("A", rate=a, compensated=False)
batches = ss.Model(
    {n: _arrival, count: 0},
    impulses=[ss.Impulse({n: -n, count: 1}, when=n >= 5), ss.Impulse({n: q}, period=0.7)],
    values={a: 9, q: 0},
    initial={n: 0, count: 0},
)
_catch = ss.poisson("C", rate=3 * x + count, compensated=False)
mixed = ss.Model(
    {x: x * dt + x * dB1 / 2 - x * _catch / 9, Y: x * dB2 - Y * dB1 / 3, count: 0},
    impulses=[
        ss.Impulse({x: -x / 3, count: 1}, when=(x > 1.2) & (Y < 1)),
        ss.Impulse({Y: 0.5}, when=Y < -0.3),
        ss.Impulse({Y: -0.4}, period=0.5),
    ],
    initial={x: 1, Y: 0, count: 0},
)


@pytest.mark.parametrize("step", [2, 0.05])
def test_the_renewal_rate(step):
    """Each cycle is a passage of ln x over ln 2, so their number and x add up to a free path."""
    run = ss.simulate(sprayed, 60, step, 4000, 1, saveat=[20, 60])
    assert_mean(np.diff(run[count])[:, 0] / 40, (1 - 0.18) / np.log(2))
    free = ss.simulate(geometric, 60, step, 4000, 1, saveat=[60], values={r: 1, s: 0.6})
    total = np.log(run.final(x) / 0.4) + run.final(count) * np.log(2)
    np.testing.assert_allclose(total, free.log(x)[:, 0], atol=1e-9)
    assert run[x].max() < 0.8 and (run.order, run.weak_order) == (0.5, 1)


@BACKENDS
def test_without_noise_it_acts_on_time(backend):
    run = ss.simulate(sprayed, 5, 0.9, values={s: 0}, backend=backend)
    assert run.final(count) == 7 and run.final(x) == pytest.approx(0.4 * np.exp(5) / 2**7)


def test_a_ball_bounces_off_a_wall():
    bounce = ss.Impulse({v: -1.5 * v}, when=X <= 0)
    ball = ss.Model({X: v * dt, v: -2 * dt}, impulses=[bounce], initial={X: 1, v: 0})
    run = ss.simulate(ball, 2.25, 0.001, method="taylor15", saveat=[1.5, 2.25])
    np.testing.assert_allclose(run[X][0], [1 / 4, 1 / 16], atol=1e-5)


@BACKENDS
def test_it_acts_once_each_time_the_condition_turns(backend):
    conditions = {X: sp.sin(2 * sp.pi * t) < 0, Y: t >= 0.3, v: sp.Mod(t, 1) >= 0.7}
    impulses = [ss.Impulse({u: 1}, when=when) for u, when in conditions.items()]
    zeros = dict.fromkeys(conditions, 0)
    run = ss.simulate(ss.Model(zeros, impulses=impulses, initial=zeros), 10, 0.1, backend=backend)
    assert [run.final(u)[0] for u in conditions] == [10, 1, 10]


def test_counts_are_taken_in_batches():
    run = ss.simulate(batches, 10, 10, 5000, 2)
    assert run.final(n).max() == 4
    assert_moments(5 * run.final(count) + run.final(n), 90, 90)


def test_jumps_follow_the_rate_that_an_impulse_leaves():
    jump = ss.poisson("J", rate=n, compensated=False)
    switch = ss.Impulse({n: 10}, when=X >= 0.3)
    model = ss.Model({X: dt, n: 0, count: jump}, impulses=[switch], initial={X: 0, n: 1, count: 0})
    assert_moments(ss.simulate(model, 1, 1, 20_000, 3, backend="numpy").final(count), 8, 8)


@BACKENDS
def test_impulses_that_are_due_together_all_act_and_may_set_off_others(backend):
    impulses = [
        ss.Impulse({X: -1}, when=X >= 1),
        ss.Impulse({count: 1}, when=X >= 1),
        ss.Impulse({n: 1, count: -2}, when=count >= 2),
    ]
    model = ss.Model({X: dt, n: 0, count: 0}, impulses=impulses, initial={X: 0, n: 0, count: 0})
    run = ss.simulate(model, 5.5, 0.4, backend=backend, stop=X >= K, values={K: 7})
    assert (run.final(n), run.final(count)) == (2, 1)
    run = ss.simulate(model, 5.5, 0.4, backend=backend, stop=X >= K, values={K: 1})
    assert (run.final(X), run.final(count)) == (1, 0)  # a stop comes first


@BACKENDS
@pytest.mark.parametrize(
    "values",
    [{s: 0.1, a: 0, b: 0}, {s: 0, a: 1e-12, b: 0}, {s: 0, a: 5, b: 5}],
    ids=["left on its threshold", "pressed to a wall", "undoing each other"],
)
def test_one_that_fires_without_end_is_reported(values, backend):
    impulses = [ss.Impulse({X: -a}, when=X > 1), ss.Impulse({X: b}, when=X < -1)]
    model = ss.Model({X: dt + s * dB1}, impulses=impulses, values=values, initial={X: 0})
    with pytest.warns(ss.SymsdeWarning, match="fired without end"):
        run = ss.simulate(model, 3, 0.1, 3, 4, backend=backend)
    assert run.failed.all() and (abs(run.failed_at - 1) < 0.4).all()


def test_a_wall_that_lets_the_state_through_is_reported():
    model = ss.Model({X: dt}, impulses=[ss.Impulse({X: 1 - X}, when=X >= 1)], initial={X: 0})
    with pytest.warns(ss.SymsdeWarning, match="left the state on its threshold"):
        ss.simulate(model, 2, 0.3, backend="numpy")


def test_one_that_holds_throughout_is_reported():
    with pytest.warns(ss.SymsdeWarning, match="x >= 0.8 held from the start"):
        run = ss.simulate(sprayed, 1, 0.1, values={s: 0}, initial={x: 1})
    assert run.final(count) == 0


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (mixed, {"method": "milstein"}),
        (mixed, {"tolerance": 0.05, "T": 0.6}),
        (batches, {"values": {q: 2}, "stop": count >= 3}),
    ],
)
def test_the_backends_agree(model, options):
    assert_agrees_with_reference(model, **options)


@pytest.mark.parametrize("options", [{"method": "milstein"}, {"tolerance": 1e-2}])
def test_a_path_does_not_depend_on_its_neighbours(options):
    options |= {"seed": 6, "saveat": [1, 3]}
    one, few, many = (
        everything_in(ss.simulate(mixed, 3, 0.2, paths, threads=threads, **options))
        for paths, threads in ((1, 1), (11, 1), (300, 3))
    )
    assert (one == few[:1]).all() and (few == many[:11]).all()
