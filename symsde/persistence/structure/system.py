"""A model as the theory sees it: populations, their environment, and the faces that they span."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from functools import cached_property, lru_cache
from itertools import combinations
from typing import Any

import sympy as sp

from symsde.calculus.algebra import product
from symsde.errors import ThresholdError, suggest
from symsde.model.differentials import t
from symsde.model.dynamics import Dynamics, symbols_in
from symsde.model.frozen import FrozenMap
from symsde.model.model import Model, dynamics_of
from symsde.model.regimes import MarkovChain
from symsde.model.substitution import formulas, substitute
from symsde.model.symbols import name_of
from symsde.persistence.structure import siphons
from symsde.persistence.structure.impulse_order import Ranked, rank_of
from symsde.persistence.structure.limits import at_zero
from symsde.persistence.structure.notation import Kick, names
from symsde.persistence.structure.siphons import Unit
from symsde.persistence.structure.totals import conserved_totals

MAX_POPULATIONS = 10  # on one face: whether it carries a law depends on all 2^n faces inside it

Present = frozenset[Unit]


def states_of(units: Iterable[Unit]) -> frozenset[sp.Symbol]:
    return frozenset(x for unit in units for x in unit)


def relative(expr: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """expr/x, cancelled as far as it goes."""
    return product(1 / x, expr, [x])


class System:
    """The long-run dynamics, in which listed impulses are over and conserved totals are constants.

    Its `units` are the populations, then its `followers`: the parts of the environment whose zero
    is invariant once some populations are absent, such as the recovered of an epidemic. These can
    die out or persist too, so faces are sets of units, though only populations are reported.

    `kept` holds the formulas of parameters and functions that stay symbols. `fixed` has numbers
    that are put in, after the populations are told from the environment. `negative` has the
    parameters whose values, and the states whose starts, are below zero. `listed` has each
    (state, increment) of the impulses at listed times.
    """

    def __init__(
        self, written: Dynamics, kept: FrozenMap, fixed: FrozenMap, negative: frozenset[sp.Symbol]
    ) -> None:
        self.negative = negative
        self.varying = frozenset(p for p in kept if isinstance(p, sp.Symbol))
        self.known = siphons.vanishing_calls(written, kept)
        periodic = (Ranked(i, rank) for rank, i in enumerate(written.impulses) if i.times is None)
        lasting = replace(written, impulses=tuple(periodic))
        self.populations = tuple(siphons.smallest_units(lasting, [], self.known))
        members = [x for unit in self.populations for x in unit]
        if fixed:
            written, lasting = (d.map(lambda e: substitute(e, fixed)) for d in (written, lasting))
        # The blocks that a parameter of 0 has cut apart.
        self.broken = {unit for unit in self.populations if fixed and len(unit) > 1}
        if self.broken:
            self.broken -= set(siphons.smallest_units(lasting, [], self.known))

        relevant = written.only(siphons.ancestors(lasting, members))
        self.totals = conserved_totals(relevant, members, {*written.symbols, *written.states})
        self.replaced = {c.replaces: c.solution for c in self.totals if c.replaces is not None}
        if self.replaced:
            lasting = lasting.map(lambda expr: expr.xreplace(self.replaced))
        self.dynamics = lasting.only([x for x in lasting.states if x not in self.replaced])
        self.listed = [
            pair for i in written.impulses if i.times is not None for pair in i.increments.items()
        ]
        self.relevant = siphons.ancestors(self.dynamics, members)
        self.moving = frozenset({t, *written.states, *self.dynamics.chains, *self.varying})

        core, self.units = self.dynamics.only(self.relevant), list(self.populations)
        while more := siphons.smallest_units(core, states_of(self.units), self.known):
            self.units.extend(more)
        self._growth: dict[sp.Symbol, sp.Expr] = {}

    @property
    def followers(self) -> list[Unit]:
        """The units that are not populations."""
        return self.units[len(self.populations) :]

    def ordered(self, present: Collection[Unit]) -> list[Unit]:
        return [unit for unit in self.units if unit in present]

    def residents(self, present: Collection[Unit]) -> tuple[sp.Symbol, ...]:
        """The states of the populations among the units."""
        return tuple(x for unit in self.populations if unit in present for x in unit)

    def label(self, present: Collection[Unit]) -> str:
        return names(x for unit in self.ordered(present) for x in unit)

    def population(self, key: Any) -> Unit:
        """The population that a state, or its name, belongs to."""
        known = {x.name: unit for unit in self.populations for x in unit}
        name = name_of(key)
        if name in known:
            return known[name]
        if any(x.name == name for x in (*self.dynamics.states, *self.replaced)):
            raise ThresholdError(
                f"{name} is not a population but part of the environment: its zero is not "
                f"invariant. The populations are: {names(self.residents(self.populations))}."
            )
        raise ThresholdError(f"The model has no population {name!r}. {suggest(name, known)}")

    def populations_of(self, keys: Iterable[Any]) -> Present:
        return frozenset(map(self.population, keys))

    def absent(self, present: Collection[Unit]) -> frozenset[sp.Symbol]:
        """The states that are 0 on a face."""
        return states_of(unit for unit in self.units if unit not in present)

    def limit(self, expr: sp.Expr, zeros: Collection[sp.Symbol]) -> sp.Expr:
        return at_zero(expr, zeros).xreplace(self.known)

    def closure(self, present: Iterable[Unit]) -> Present:
        """The units, and those that they feed and so keep above zero."""
        found = set(present)
        while True:
            zeros = self.absent(found)
            fed = [
                unit
                for unit in self.followers
                if unit not in found
                and not all(siphons.stays_zero(self.dynamics, x, zeros, self.known) for x in unit)
            ]
            if not fed:
                return frozenset(found)
            found.update(fed)

    def inside(self, present: Present) -> Iterator[Present]:
        """The faces on the boundary of a face, from the smallest."""
        if len(present) > MAX_POPULATIONS:
            raise ThresholdError(
                f"This needs all 2^{len(present)} faces of {len(present)} populations, and the "
                f"limit is {MAX_POPULATIONS}. Rates among fewer residents are still available."
            )
        for size in range(len(present)):
            for units in map(frozenset, combinations(self.ordered(present), size)):
                if self.closure(units) == units:
                    yield units

    def growth(self, x: sp.Symbol) -> sp.Expr:
        """The per-capita growth: the drift of ln x, with its Itô, jump and impulse terms."""
        if x not in self._growth:
            dynamics = self.dynamics
            noise = [(b, relative(g, x)) for b, g in dynamics.diffusion[x].items()]
            jumps = [(j, relative(j.sizes[x], x)) for j in dynamics.jumps if x in j.sizes]
            self._growth[x] = sp.Add(
                relative(dynamics.drift[x], x),
                *(-dynamics.rho(a, b) * g * h / 2 for a, g in noise for b, h in noise),
                *(
                    j.rate * j.mean(sp.log(1 + c) - int(j.differential.compensated) * c)
                    for j, c in jumps
                ),
                self.impulse_rate(dynamics, x, lambda q: sp.log(1 + relative(q, x))),
            )
        return self._growth[x]

    def impulse_rate(self, dynamics: Dynamics, x: sp.Symbol, effect: Any = lambda q: q) -> sp.Expr:
        """The sum over the impulses on x of their effect per unit time."""
        rates = []
        for impulse in dynamics.impulses:
            if x in impulse.increments:
                size = effect(impulse.increments[x])
                constant = self.moving.isdisjoint(size.free_symbols)
                kick = Kick(size, impulse.period, rank_of(impulse))
                rates.append(size / impulse.period if constant else kick)
        return sp.Add(*rates)

    @cached_property
    def nonnegative(self) -> frozenset[sp.Symbol]:
        """The states that are declared nonnegative, or that start so and cannot cross zero."""
        dynamics = self.dynamics
        sure = states_of(self.populations).union(x for x in dynamics.states if x.is_nonnegative)
        kept = {*dynamics.states, *dynamics.parameters} - self.negative

        def stays_above(x: sp.Symbol) -> bool:
            drift, *rest = (at_zero(flow, [x]) for flow in siphons.flows(dynamics, x))
            noises, events = rest[: len(dynamics.noises)], rest[len(dynamics.noises) :]
            signs = {
                s: sp.Dummy(positive=True) for s in kept if s.is_Symbol and s.is_negative is None
            }
            return not any(noises) and all(
                e.xreplace(signs).is_nonnegative for e in (drift, *events)
            )

        while lost := {x for x in dynamics.states if x in kept - sure and not stays_above(x)}:
            kept -= lost
        return sure.union(kept.intersection(dynamics.states))


@lru_cache(maxsize=64)
def _system(
    dynamics: Dynamics,
    put_in: FrozenMap,
    kept: FrozenMap,
    fixed: FrozenMap,
    negative: frozenset[sp.Symbol],
) -> System:
    """The system with the formulas `put_in` substituted."""
    if put_in:
        dynamics = dynamics.map(lambda e: substitute(e, put_in))
    return System(dynamics, kept, fixed, negative)


def for_formulas(model: Model) -> System:
    """The system whose formulas are shown: functions, and functions of time, keep their symbols."""
    dynamics, given = dynamics_of(model), formulas(model.values)
    whole = {
        p: form if isinstance(form, sp.Lambda) else substitute(form, given)
        for p, form in given.items()
    }
    switching = {p: form for p, form in whole.items() if form.has(MarkovChain)}
    kept = {p: form for p, form in whole.items() if isinstance(form, sp.Lambda) or form.has(t)}
    kept = {p: form for p, form in kept.items() if p not in switching}
    return _system(dynamics, FrozenMap(switching), FrozenMap(kept), FrozenMap(), _negative(model))


def for_numbers(model: Model) -> System:
    """The system that is evaluated. Zeros and exponents are put in, since they change its form."""
    dynamics, values, given = dynamics_of(model), model.values, FrozenMap(formulas(model.values))
    special = _exponents(dynamics, given)
    fixed = FrozenMap(
        (p, v) for p, v in values.items() if p not in given and (v == 0 or p in special)
    )
    return _system(dynamics, given, FrozenMap(), fixed, _negative(model))


def _negative(model: Model) -> frozenset[sp.Symbol]:
    def is_negative(value: Any) -> bool:
        return (
            value < 0 if isinstance(value, float) else substitute(value, model.values).is_negative
        )

    return frozenset(s for s, v in {**model.values, **model.initial}.items() if is_negative(v))


@lru_cache(maxsize=64)
def _exponents(dynamics: Dynamics, given: FrozenMap) -> set[sp.Symbol]:
    powers = (p for e in dynamics.expressions() for p in substitute(e, given).atoms(sp.Pow))
    return set().union(*(symbols_in(p.exp) for p in powers if p.base.has(*dynamics.states)))
