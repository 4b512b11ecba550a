"""Slips in calls: each gets an error of ours that names the remedy, never a silent result."""

from functools import cache

import pytest
import sympy as sp
from matplotlib.figure import Figure

import symsde as ss
from tests.models import *

th = ss.thresholds(predator_prey)


@cache
def grid():
    return ss.sweep(logistic, 1, 0.1, over={r: [1, 2]}, backend="numpy")


def run():
    return grid().runs[0]


SLIPS = {
    "give a list as the first": lambda: ss.latex(logistic, th),
    "Give its .model": lambda: ss.simulate(ss.catalog.get("anti_predator"), 1, 0.1),
    "to_csv": lambda: run().save("run.csv"),
    "The path is a NoneType": lambda: run().save(None),
    "The path is a Run": lambda: ss.load(run()),
    "Give a dict": lambda: grid().at([1]),
    "r is 'a'": lambda: grid().at({r: "a"}),
    "no parameter 'zz'": lambda: th.critical(y, [x], parameter=d, values={"zz": 2}),
    "no value at sigma_1 = 3": lambda: th.critical(y, [x], parameter=s1, bracket=(0.1, 3)),
    "give bracket": lambda: th.critical(y, [x], parameter=d, values={s1: 0}),
    "no NaN": lambda: th.law([x]).pdf([1, np.nan]),
    "y is 0 with only x": lambda: th.law([x]).marginal(y),
    "among the residents": lambda: th.chart({d: [0.3]}).rate(y, [y]),
    "is a Model; give a Run": lambda: ss.plot.paths(logistic, x),
    "is a Sweep; give a Run": lambda: ss.plot.histogram(grid(), x),
    "states is empty": lambda: ss.plot.paths(run(), [], ax=Figure().gca()),
    "ax is a Figure": lambda: ss.plot.growth(run(), x, ax=Figure(), derived=False),
    "bins is 0": lambda: ss.plot.histogram(run(), x, ax=Figure().gca(), bins=0),
    "result of th.chart": lambda: ss.plot.outcomes(th),
}


@pytest.mark.parametrize("message", SLIPS)
def test_a_slip_is_named(message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ss.SymsdeError, match=message):
        SLIPS[message]()


def test_a_misspelt_state_in_the_calculus_is_pointed_out():
    with pytest.warns(ss.SymsdeWarning, match="Did you mean 'x'"):
        assert ss.ito(logistic, sp.log(sp.Symbol("X"))) == 0


def test_a_swapped_horizon_and_step_are_pointed_out():
    with pytest.warns(ss.SymsdeWarning, match=r"the order is \(model, T, dt\)"):
        ss.simulate(geometric, 0.01, 100, backend="numpy")


def test_a_critical_formula_takes_the_values_it_is_given():
    assert ss.thresholds(logistic).critical(x, parameter=s, values={r: 2}) == 2
