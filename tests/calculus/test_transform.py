import pytest

from symsde import t
from symsde.catalog import toxicant_levy
from symsde.model.model import dynamics_of
from tests.models import *

U = sp.Symbol("U", positive=True)


def test_logarithms_of_the_logistic_equation():
    model = ss.log_transform(logistic)
    (u,) = model.states
    assert u.name == "log_x"
    assert model.equations[u] == (r - b * sp.exp(u) - s**2 / 2) * dt + s * dB1
    assert model.initial[u] == pytest.approx(np.log(0.5), rel=1e-15)
    assert model.values == logistic.values


def test_toxicant_levy_has_the_papers_jump_term():
    p = toxicant_levy
    model = ss.log_transform(p.model)
    assert [state.name for state in model.states] == ["log_x", "log_y", "C_1", "C_2", "C_e"]
    log_x, log_y = model.states[:2]
    found = model.equations[log_x].subs({log_x: sp.log(x), log_y: sp.log(y)})
    growth = p.a1 - p.a11 * p.C1 - p.eta * x - p.c * y / (p.th1 + p.n * x + x**2)
    drift = growth - p.s1**2 / 2 + sp.log(1 + p.g1) - p.g1
    assert sp.expand(found - (drift * dt + p.s1 * p.dB1 + sp.log(1 + p.g1) * p.dN)) == 0


def test_impulses_and_rates_are_carried_into_logarithms():
    dN = ss.poisson("N", rate=q * x, compensated=False)
    impulses = [ss.Impulse({x: -x / 2}, period=tau), ss.Impulse({x: a}, times=[1])]
    model = ss.log_transform(ss.Model({x: x * dN}, impulses=impulses), ["x"])
    (u,) = model.states
    (jump,) = dynamics_of(model).jumps
    assert (jump.rate, jump.sizes[u]) == (q * sp.exp(u), sp.log(2))
    harvest, stocking = model.impulses
    assert (harvest.increments[u], harvest.period) == (-sp.log(2), tau)
    assert sp.simplify(sp.exp(u + stocking.increments[u])) == a + sp.exp(u)


def test_only_populations_are_logged_by_default():
    model = ss.Model({S: (a - S * I) * dt, I: I * (S - d) * dt + s * I * dB1})
    assert [state.name for state in ss.log_transform(model).states] == ["S", "log_I"]


def test_the_reciprocal_makes_the_logistic_equation_linear():
    model = ss.transform(logistic, {U: 1 / x})
    assert sp.expand(model.equations[U] - ((b + (s**2 - r) * U) * dt - s * U * dB1)) == 0
    assert model.initial[U] == 2


def test_lamperti_makes_the_noise_additive():
    model = ss.transform(ss.Model({x: a * (b - x) * dt + s * sp.sqrt(x) * dB1}), {U: sp.sqrt(x)})
    drift = (a * b / 2 - s**2 / 8) / U - a * U / 2
    assert sp.expand(model.equations[U] - (drift * dt + s / 2 * dB1)) == 0


def test_a_change_may_hold_time():
    model = ss.transform(geometric, {U: x * sp.exp(-r * t)})
    assert sp.simplify(model.equations[U]) == s * U * dB1


def test_a_conserved_sum_has_no_motion():
    model = ss.transform(sis, {U: S + I})
    assert model.states == (U, I)
    assert (sp.expand(model.equations[U]), model.initial[U]) == (0, 1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda: ss.transform(wiener, {U: X**2}), "several inverses"),
        (lambda: ss.transform(wiener, {U: X + sp.sin(X)}), "no closed inverse"),
        (lambda: ss.transform(sis, {U: S + I, z: 2 * S + 2 * I}), "not independent"),
        (lambda: ss.transform(logistic, {r: 1 / x}), "that the model does not use"),
        (lambda: ss.log_transform(wiener), "No state is known to be positive"),
        (lambda: ss.log_transform(logistic, ["X"]), "Did you mean 'x'"),
        (
            lambda: ss.log_transform(
                ss.Model({x: x * dt}, impulses=[ss.Impulse({x: -2 * x}, period=1)])
            ),
            "above -1",
        ),
    ],
)
def test_refusals(change, message):
    with pytest.raises(ss.ModelError, match=message):
        change()
