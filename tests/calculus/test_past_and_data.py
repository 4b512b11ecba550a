"""The calculus on models with delays, data, and impulses on a condition."""

import pickle

import pytest

from symsde import t
from symsde.model.delays import history_at
from symsde.model.model import dynamics_of
from tests.models import *

U = sp.Symbol("U", positive=True)
past = ss.delayed(x, tau)
ramp = ss.Series([0, 2, 10], [1, 5, 1])
steps = ss.Series([0, 2, 10], [1, 5, 1], "step", name="rain")


def hutchinson(**more):
    equation = r * x * (1 - past / K) * dt + s * x * dB1
    return ss.Model({x: equation}, values={r: 1, K: 2, s: 0.3, tau: 0.5}, initial={x: 1}, **more)


def test_no_derivative_reaches_a_delayed_state():
    expected = 2 * r * x**2 * (1 - past / K) + s**2 * x**2
    assert sp.expand(ss.generator(hutchinson(), x**2) - expected) == 0


@pytest.mark.parametrize(
    ("V", "message"),
    [
        (x * past, r"delayed state x\(t - tau\)"),
        (x * steps, r"rain\(t\), a Series with jumps"),
        (x / K, r"rain\(t\), a Series with jumps"),
        (x + ramp.diff(t), 'jumps.*kind="cubic"'),
        (x + ramp.subs(t, x), "kinks"),
    ],
)
def test_functions_that_itos_formula_does_not_cover(V, message):
    model = hutchinson().with_values({K: steps})
    for derive in (ss.ito, ss.generator, lambda model, V: ss.transform(model, {U: V})):
        with pytest.raises(ss.ModelError, match=message):
            derive(model, V)


def test_the_slope_of_data_enters_the_drift():
    found = ss.generator(geometric.with_values({r: ramp}), r * x).subs({r: ramp})
    assert float(found.subs({t: 1, x: 1})) == pytest.approx(2 + 3**2)


def test_logarithms_carry_the_delay_the_history_and_the_condition():
    spray = ss.Impulse({x: -x / 2}, when=(x >= 0.8) & (past < K))
    model = ss.log_transform(hutchinson(history={x: 2 + t}, impulses=[spray]))
    (u,) = model.states
    earlier = sp.exp(ss.delayed(u, tau))
    assert sp.expand(model.equations[u] - (r - r * earlier / K - s**2 / 2) * dt - s * dB1) == 0
    assert model.impulses[0].when == (sp.exp(u) >= 0.8) & (earlier < K)
    assert float(history_at(model.history[u], sp.S(-0.5))) == pytest.approx(np.log(1.5))
    assert pickle.loads(pickle.dumps(model)) == model


def test_a_history_is_not_simplified_as_if_time_were_positive():
    model = ss.transform(hutchinson(history={x: (t + 1) ** 2}), {U: sp.sqrt(x)})
    assert history_at(model.history[U], sp.S(-3)) == 2


def test_a_change_in_time_is_undone_at_the_delayed_time():
    model = ss.Model({x: past * dt}, values={tau: 2}, initial={x: 1})
    drift = dynamics_of(ss.transform(model, {U: x * (1 + t)})).drift[U]
    at = {U: 0, ss.delayed(U, tau): 1}
    assert [drift.subs(at).subs({t: now, tau: 2}) for now in (1, 5)] == [2, sp.Rational(6, 4)]


def test_a_history_that_cannot_be_carried_is_refused():
    pair = {x: past * dt, y: -y * dt}
    with pytest.raises(ss.ModelError, match="needs that of y"):
        ss.transform(ss.Model(pair, history={x: 2}), {U: x + y})
    found = ss.transform(ss.Model(pair, history={x: 2}, initial={y: 3}), {U: x + y}).history
    assert {name: float(value) for name, value in found.items()} == {U: 5, y: 3}
    empty = sp.Lambda(X, sp.Piecewise((0, X < -1), (1, True)))
    with pytest.raises(ss.ModelError, match="history is outside the domain"):
        ss.log_transform(hutchinson(history={x: empty}))


def test_milstein_says_what_it_lacks():
    whole, lacking = ss.milstein(hutchinson()), ss.milstein(ss.Model({x: s * past * dB1}))
    assert (whole.noise, whole.omitted) == ("diagonal", ())
    assert (lacking.noise, lacking.omitted) == ("general", (past,))
    assert "strong order is 0.5" in repr(lacking)
    assert "strong order is $1/2$" in ss.latex(lacking)
    assert "order" not in repr(whole) + ss.latex(whole)
    assert ss.milstein(ss.Model({x: -x * dt, y: past * dB1})).omitted == ()


@pytest.mark.parametrize("scale", [sp.exp(-t), ss.Series([0, 1], [1, 2], "cubic", period=2)])
def test_a_transformed_model_has_the_same_solution(scale):
    """x' = x(t - 1) from the history 1 + t is 3/2 at t = 1, and 8/3 at t = 2."""
    model = ss.Model({x: ss.delayed(x, 1) * dt}, initial={x: 1}, history={x: 1 + t})
    run = ss.simulate(ss.transform(model, {U: x * scale}), 2, 0.002, saveat=[1, 2], backend="numpy")
    assert run[U / scale][0] == pytest.approx([3 / 2, 8 / 3], rel=0.02)
