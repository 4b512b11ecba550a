"""Which candidates are put to the checker, and which of its proofs is kept."""

from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import Any

import sympy as sp

from symsde.calculus.totals import Total
from symsde.errors import ThresholdError
from symsde.model.frozen import FrozenMap
from symsde.model.model import Model
from symsde.model.substitution import formulas
from symsde.persistence.hypotheses.certificates.certificate import Certificate, certify, truth
from symsde.persistence.hypotheses.certificates.dissipation import (
    Proof,
    boundedness,
    crowding,
    moments,
)
from symsde.persistence.hypotheses.certificates.existence import existence
from symsde.persistence.hypotheses.certificates.ledger import Unproved
from symsde.persistence.hypotheses.certificates.prover import Prover
from symsde.persistence.hypotheses.certificates.region import Region, exact, region_of
from symsde.persistence.hypotheses.certificates.weights import candidates
from symsde.persistence.structure.parameter_values import Point
from symsde.persistence.structure.reading import evaluable, generic_point
from symsde.persistence.structure.system import System
from symsde.persistence.structure.walls import walls_of

Way = tuple[Any, ...]  # a function that makes a proof, and its further arguments
_EXISTENCE = [
    (existence, 1),
    (existence, 2),
    (existence, 1, "together"),
    (existence, 1, "reciprocals"),
    (existence, 2, "reciprocals"),
]


@lru_cache(maxsize=64)
def certificates_of(model: Model, system: System) -> tuple[Certificate, ...]:
    """Those of existence, of boundedness and of second moments, each if one is found."""
    if system.actual is not None:  # the checker knows no delays, triggers or data that end
        return ()
    exists = _best(model, _regions(model, system, whole=True), *_EXISTENCE)
    rest = (
        _best(model, _regions(model, system), (boundedness,)),
        moment_certificate(model, system, 2),
    )
    if exists is not None:
        return exists, *filter(None, rest)
    stays = "The solution exists for all time and stays in the domain, which is not shown."
    return tuple(replace(found, assumes=(*found.assumes, stays)) for found in rest if found)


def moment_certificate(model: Model, system: System, p: Any) -> Certificate | None:
    """For V = (1 + U)**p, where U is linear in the nonnegative states."""
    return _best(model, _regions(model, system), (moments, _order(p, strict=True)))


def crowding_certificate(model: Model, system: System, order: Any) -> Certificate | None:
    """LU <= K - c (the sum of x**order over the nonnegative states), for U linear in those."""
    return _best(model, _regions(model, system), (crowding, _order(order, strict=False)))


def bounded_at_values(model: Model, system: System, point: Point) -> Certificate | None:
    """Of the states that the populations depend on: the first that holds at the model's values."""
    states = system.relevant.intersection(model.states)

    def within(walls: list[sp.Expr]) -> Certificate | None:
        region = region_of(model, system, states, walls, _nil(model))
        proofs = (proof for proof in _proofs(region, (boundedness,)) if truth(proof, model))
        return next((certify(proof, model) for proof in proofs), None)

    if not states:
        return None
    own = system.from_the_start(system.dynamics.only(states))
    return within([]) or within(walls_of(own, system.nonnegative, point))


def _nil(model: Model) -> list[sp.Symbol]:
    return [p for p, value in model.values.items() if isinstance(value, float) and value == 0]


def supremum(expr: sp.Expr, system: System) -> tuple[sp.Expr, sp.Basic] | None:
    """An upper bound of `expr` over the domain, times and regimes, and the condition it needs.

    A parameter is taken as positive unless it is declared just real, or its value is negative.
    Functions of time are taken as bounded, and as nonnegative unless declared just real.
    """
    dynamics = system.dynamics.only(set(system.dynamics.states) - system.distances.keys())
    real = (p for p in dynamics.parameters if isinstance(p, sp.Symbol) and p.is_real)
    region = Region(
        dynamics.map(exact),
        system.nonnegative.intersection(dynamics.states),
        tuple(map(exact, system.distances.values())),
        tuple(Total(exact(c.sum), exact(c.level), c.from_start) for c in system.totals),
        system.varying,
        system.signs.negative.union(p for p in real if not p.is_nonnegative),
    )
    expr = sp.sympify(expr).xreplace(system.distances)
    with suppress(Unproved):
        prover = Prover(region)
        found = prover.constant(prover.expand(exact(expr)))
        return None if prover.ledger.assumes else (found, prover.ledger.condition)
    return None


def _order(given: Any, strict: bool) -> sp.Expr:
    order = exact(sp.sympify(given, strict=True))
    if order.is_number and not (order.is_real and (order > 1 if strict else order >= 1)):
        least = "above 1" if strict else "at least 1"
        raise ThresholdError(f"The order is {given}; give one that is {least}.")
    return order


@lru_cache(maxsize=64)
def _regions(model: Model, system: System, whole: bool = False) -> list[Region]:
    """For all the states; then, unless `whole`, without those that no population depends on.

    Each comes again with the parameters whose value is 0 set to it.
    """
    walls = _walls(model, system)
    needed = frozenset() if whole else system.relevant.intersection(model.states)
    parts = dict.fromkeys(filter(None, [frozenset(model.states), needed]))
    nils = dict.fromkeys([(), tuple(_nil(model))])
    return [region_of(model, system, states, walls, nil) for states in parts for nil in nils]


def _walls(model: Model, system: System) -> list[sp.Expr]:
    """Candidates. Where a start is unknown, it is taken below a wall at which noise vanishes."""
    own = system.from_the_start(system.dynamics.only(model.states))
    own = evaluable(own, FrozenMap(formulas(model.values)))
    point = generic_point(model, own)
    if (found := walls_of(own, system.nonnegative, point)) or len(point.starts) == len(own.states):
        return found
    low = replace(point, starts=dict.fromkeys(own.states, 1e-6) | dict(point.starts))
    noisy = [x for x in own.states if own.diffusion[x]]
    return [wall for wall in walls_of(own, system.nonnegative, low) if wall.has(*noisy)]


def _best(model: Model, regions: Collection[Region], *ways: Way) -> Certificate | None:
    """Of the proofs tried, one that does not fail at the values, and has the fewest conditions."""
    found: list[tuple[bool, int, int, Proof]] = []
    for rank, region in enumerate(regions):
        for proof in _proofs(region, *ways):
            fails, needs = truth(proof, model) is False, len(proof.prover.ledger.needs)
            found.append((fails, rank, needs, proof))
            if not fails and not _may_need_less(proof):
                break
        if any(not entry[0] for entry in found):
            break
    return certify(min(found, key=lambda e: e[:3])[3], model) if found else None


def _may_need_less(proof: Proof) -> bool:
    """Another candidate may lift a condition on exponents, but seldom one on noise or jumps."""
    needs = sp.Tuple(*proof.prover.ledger.needs)
    powers = sp.Tuple(*proof.prover.dynamics.expressions()).atoms(sp.Pow)
    exponents = sp.Tuple(*(power.exp for power in powers)).free_symbols
    return bool(needs) and (proof.kind == "boundedness" or needs.has(*exponents))


def _proofs(region: Region, *ways: Way) -> Iterator[Proof]:
    """Within the walls; and failing that, without them."""
    found = False
    for way in ways:
        for weights in _candidates(region):
            if (proof := _attempt(region, weights, *way)) is not None:
                found = True
                yield proof
    if region.walls and not found:
        yield from _proofs(replace(region, walls=()), *ways)


@lru_cache(maxsize=256)
def _candidates(region: Region) -> list[FrozenMap]:
    return [FrozenMap(weights) for weights in candidates(Prover(region))]


@lru_cache(maxsize=1024)
def _attempt(
    region: Region, weights: FrozenMap, prove: Callable[..., Proof], *arguments: Any
) -> Proof | None:
    with suppress(Unproved):
        return prove(Prover(region), dict(weights), *arguments)
    return None
