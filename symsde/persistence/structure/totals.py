"""Sums of states that the dynamics conserve."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Any

import sympy as sp

from symsde.model.dynamics import Dynamics
from symsde.model.symbols import name_of, unused
from symsde.persistence.structure.siphons import flows


@dataclass(frozen=True)
class Total:
    """A conserved sum of states. `symbol` stands for its value, which the initial state fixes."""

    symbol: sp.Symbol
    sum: sp.Expr
    replaces: sp.Symbol | None  # the state that it lets us leave out, if it holds a suitable one

    @property
    def solution(self) -> sp.Expr:
        weight = self.sum.coeff(self.replaces)
        return (self.symbol - self.sum + weight * self.replaces) / weight


def conserved_totals(
    dynamics: Dynamics, keep: Collection[sp.Symbol], taken: Iterable[Any]
) -> list[Total]:
    """The conserved sums with numerical weights. Each replaces a state that is not in `keep`."""
    states = sorted(dynamics.states, key=lambda x: x in keep)
    if all(x in keep for x in states) and len(states) > 10:  # slow, and it could replace none
        return []
    # A row for each term of each kind of flow: the weights must make every one cancel.
    rows: dict[tuple[int, sp.Expr], dict[sp.Symbol, sp.Expr]] = {}
    for x in states:
        for kind, flow in enumerate(flows(dynamics, x)):
            spread = sp.expand(flow, power_exp=False, power_base=False, log=False)
            for term in sp.Add.make_args(spread):
                weight, rest = term.as_coeff_Mul()
                exact = sp.nsimplify(weight, rational=True, tolerance=1e-13)
                rows.setdefault((kind, rest), {})[x] = exact
    matrix = sp.Matrix([[row.get(x, 0) for x in states] for row in rows.values()])
    if not states or not (basis := matrix.nullspace()):
        return []
    weights, pivots = sp.Matrix.hstack(*basis).T.rref()
    names, totals = set(map(name_of, taken)), []
    for row, pivot in zip(weights.tolist(), pivots, strict=True):
        name = next((n for n in ("N", "N_0", "M", "M_0") if n not in names), unused("total", names))
        names.add(name)
        symbol = sp.Symbol(name, **{"positive" if min(row) >= 0 else "real": True})
        replaced = None if states[pivot] in keep else states[pivot]
        totals.append(Total(symbol, sp.Add(*map(sp.Mul, row, states)), replaced))
    return totals
