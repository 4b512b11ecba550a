import copy
import pickle
from fractions import Fraction

import pytest
from sympy import stats

from symsde import t
from symsde.model.model import dynamics_of
from tests.models import *

phi = sp.Function("phi")


def with_everything(rate=2):
    u = stats.Gamma("u", a, 2)
    dN = ss.poisson("N", rate=rate * x, compensated=True, mark=u)
    xi = ss.MarkovChain("xi", [[-q, q], [2, -2]], initial=1)
    return ss.Model(
        {x: r * phi(x) * dt + s * x * dB1 + u * x * dN, Y: xi.select(1, -Y) * dt + dB2},
        values={r: 1 + sp.sin(t), phi: sp.Lambda(z, z / (K + z)), K: 2, s: 0.1, a: 1, q: 1},
        initial={x: K / 2, Y: 0},
        impulses=[ss.Impulse({x: 1}, period=tau), ss.Impulse({Y: -Y}, times=[1, 2])],
        correlation={(dB1, dB2): 0.3},
        name="everything",
    )


def test_the_parts_of_a_model():
    model = with_everything()
    assert model.states == (x, Y)
    assert model.parameters == (K, a, phi, q, r, s, tau)
    assert [chain.name for chain in model.chains] == ["xi"]
    assert model.values["sigma"] == model.values[s] == 0.1


def test_noises_are_sorted_by_name():
    dW, dA = ss.brownian("W A")
    assert ss.Model({X: dW, Y: dA + dB1}).noises == (dA, dB1, dW)
    assert ss.brownian("B_1:4") == (dB1, dB2, dB3)


def test_equal_models_hash_alike():
    assert len({with_everything(), with_everything()}) == 1
    others = [with_everything(rate=3), with_everything().with_values({s: 0.2})]
    assert len({with_everything(), *others}) == 3


@pytest.mark.parametrize("clone", [lambda m: pickle.loads(pickle.dumps(m)), copy.deepcopy])
def test_a_copy_is_equal(clone):
    model = with_everything()
    assert clone(model) == model
    assert hash(clone(model)) == hash(model)
    assert ss.ito(clone(model), x * Y) == ss.ito(model, x * Y)


def test_a_model_cannot_change():
    equations, values = {x: r * dt}, {r: 1}
    model = ss.Model(equations, values=values)
    equations[y], values[r] = dt, 2
    assert (model.states, model.with_values({r: 3}).values[r], model.values[r]) == ((x,), 3, 1)
    with pytest.raises(AttributeError, match="with_values"):
        model.name = "other"
    with pytest.raises(TypeError):
        model.values[r] = 2


@pytest.mark.parametrize(
    "half", [Fraction(1, 2), sp.Rational(1, 2), np.float32(0.5), np.float64(0.5), np.array(0.5)]
)
def test_any_kind_of_number_is_a_value(half):
    assert geometric.with_values({r: half}).values[r] == 0.5


def test_a_replaced_formula_takes_its_own_parameters_away():
    model = geometric.with_values({r: a * sp.cos(t), a: 1})
    assert a in model.parameters
    assert a not in model.with_values({r: 1}).parameters


def test_differentials_may_stand_inside_brackets_and_branches():
    xi = ss.MarkovChain("xi", [[-1, 1], [1, -1]])
    model = ss.Model(
        {
            x: x * (r * dt + s * (dB1 + 2 * dB2)),
            X: sp.Piecewise((dt, X < 0), (X * dB1, True)),
            Y: xi.select(a * dt, b * dt + dB1),
        }
    )
    dynamics = dynamics_of(model)
    assert dynamics.diffusion[x] == {dB1: s * x, dB2: 2 * s * x}
    assert dynamics.drift[X] == sp.Piecewise((1, X < 0), (0, True))
    assert (dynamics.drift[Y], dynamics.diffusion[Y][dB1]) == (xi.select(a, b), xi.select(0, 1))


def test_stratonovich_is_converted_to_ito():
    model = ss.Model({x: r * x * dt + s * x * dB1}, calculus="stratonovich")
    assert dynamics_of(model).drift[x] == r * x + s**2 * x / 2
    assert ss.ito(model, sp.log(x)) == r * dt + s * dB1


def test_stratonovich_keeps_a_rotation_on_its_circle():
    model = ss.Model({X: -Y * dB1, Y: X * dB1}, calculus="stratonovich")
    assert dynamics_of(model).drift == {X: -X / 2, Y: -Y / 2}
    assert sp.expand(ss.ito(model, X**2 + Y**2)) == 0


def test_stratonovich_counts_correlation():
    model = ss.Model({X: dB1, Y: X * dB2}, correlation={(dB2, dB1): c}, calculus="stratonovich")
    assert dynamics_of(model).drift == {X: 0, Y: c / 2}
