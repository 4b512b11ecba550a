"""A verdict and its rates do not depend on order, names, or the units of states and time."""

import numpy as np
import pytest
import sympy as sp

import symsde as ss
from benchmarks.families import draw_case
from symsde import dt, t
from symsde.model.dynamics import Dynamics
from symsde.model.events import Jump
from symsde.model.frozen import FrozenMap
from symsde.model.model import derive, dynamics_of
from symsde.model.substitution import substitute
from tests.models import *
from tests.persistence.test_directions import growing
from tests.persistence.test_domain import replicator
from tests.persistence.test_faces import malaria, mutating

V, W = sp.symbols("V W", positive=True)
outbreak = S * I * (0.5 * dt + 0.1 * dB1)
MODELS = {
    "predator and prey": predator_prey,
    "conserved total": sis,
    "vectors": malaria((S, I, V, W)).with_values({b: 0.05}),
    "mutant": mutating.with_values({c: 3}),
    "replicator": replicator(2, True),
    "simplex": replicator(2, False),
    "growing host": growing,
    "frequency": ss.Model({x: x * (1 - x) * (0.1 * dt + dB1)}, initial={x: 0.5}),
    "closed": ss.Model({S: -outbreak, I: outbreak - 0.1 * I * dt}, initial={S: 1, I: 0.01}),
    "ratio": noisy({x: x * (1 - x - 1.1 * y / (x + y)), y: y * (x / (x + y) - 0.5)}, [0.2, 0.2]),
    "Leslie-Gower": noisy({x: x * (1 - x - 0.5 * y), y: y * (0.5 - y / x)}, [0.3, 0.3]),
    "SEIR": noisy({S: 1 - S * I - S / 2, E: S * I - E, I: E - I}, [0.2, 0.3, 0.4]),
    "Allee": noisy({x: x * ((1 - x / 2) * (x - 0.2) - y / 2), y: y * (0.4 * x - 0.5)}, [0.5, 0]),
}


def disguised(model, draw):
    """The model reordered, renamed and rescaled; the new state for each old one; the time unit."""
    old = dynamics_of(model).map(lambda expr: substitute(expr, model.values))
    order = [old.states[i] for i in draw.permutation(len(old.states))]
    names = draw.permutation([f"{letter}{draw.integers(9)}" for letter in "anpuvwkh"])
    new = {u: sp.Symbol(str(name), **u.assumptions0) for u, name in zip(order, names, strict=False)}
    unit = {u: 10 ** draw.uniform(-4, 6) for u in order}  # new = unit*old
    tick = 10 ** draw.uniform(-3, 3)  # old time = tick*new time
    change = {u: new[u] / unit[u] for u in order} | {t: tick * t}
    chains = {c: ss.MarkovChain(c.name, c.Q * tick, c.initial) for c in old.chains}

    def scaled(expr, u, power=0):
        return sp.Mul(unit[u] * tick**power, expr.xreplace(change | chains))

    def sizes(by_state):
        return FrozenMap((new[u], scaled(size, u)) for u, size in by_state.items())

    def faster(dN):
        mark = dN.mark and dN.mark.variable
        rate = tick * dN.rate.xreplace(change | chains)
        return ss.poisson(dN.name[1:], rate=rate, compensated=dN.compensated, mark=mark)

    dynamics = Dynamics(
        tuple(new.values()),
        old.noises,
        FrozenMap((new[u], scaled(old.drift[u], u, 1)) for u in order),
        FrozenMap((new[u], old.diffusion[u].map(lambda g, u=u: scaled(g, u, 0.5))) for u in order),
        old.correlation,
        tuple(Jump(faster(jump.differential), sizes(jump.sizes)) for jump in old.jumps),
        tuple(ss.Impulse(sizes(i.increments), period=i.period / tick) for i in old.impulses),
    )
    starts = {
        new[u]: unit[u] * float(substitute(sp.S(v), model.values)) for u, v in model.initial.items()
    }
    return derive(dynamics, {}, starts), new, tick


def assert_unchanged(model, seed):
    other, new, tick = disguised(model, np.random.default_rng(seed))
    first, second = (ss.thresholds(m).classify() for m in (model, other))

    def renamed(states):
        return frozenset(map(new.get, states))

    assert second.decided == first.decided, second.reason
    assert set(second.outcomes) == set(map(renamed, first.outcomes))
    for u in (u for u in model.states if u.is_nonnegative):
        assert second.fate(new[u]) == first.fate(u)
    rates = {(frozenset(k.population), frozenset(k.residents)): v for k, v in second.rates.items()}
    assert len(rates) == len(first.rates)
    for rate, value in first.rates.items():
        found = rates[renamed(rate.population), renamed(rate.residents)]
        slack = value.error + found.error / tick + 1e-9
        assert found.value / tick == pytest.approx(value.value, abs=slack), rate.name
    return first


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", MODELS)
def test_each_kind_of_model(name, seed):
    assert assert_unchanged(MODELS[name], seed).decided


@pytest.mark.parametrize("seed", [1, 3, 4, 5, 6, 9, 10, 11, 13, 14])  # those that need few runs
def test_random_models(seed):
    assert_unchanged(draw_case(seed).model, seed)
