"""The Itô form of a model, as a record of its coefficients."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from symsde.model.conditions import comparisons
from symsde.model.delays import Delayed, delayed
from symsde.model.derivatives import derivative
from symsde.model.differentials import Brownian, dt, t
from symsde.model.events import Impulse, Jump, map_impulse, schedule_of, with_increments
from symsde.model.frozen import FrozenMap
from symsde.model.marks import is_random
from symsde.model.regimes import MarkovChain
from symsde.model.symbols import Tagged, by_name


@dataclass(frozen=True)
class Dynamics:
    """dx = drift[x] dt + sum of diffusion[x][dB] dB + jumps, in Itô's sense, and impulses.

    Zero coefficients are left out of `diffusion[x]`. `correlation` holds each correlated pair of
    noises once, in their order. `history` has the states whose past is not their initial value.
    """

    states: tuple[sp.Symbol, ...]
    noises: tuple[Brownian, ...]
    drift: FrozenMap
    diffusion: FrozenMap
    correlation: FrozenMap
    jumps: tuple[Jump, ...]
    impulses: tuple[Impulse, ...]
    history: FrozenMap = FrozenMap()  # noqa: RUF009
    asked: tuple[sp.Symbol, ...] = ()  # parameters that stand only in a call's stop condition

    def rho(self, a: Brownian, b: Brownian) -> sp.Expr:
        """The correlation of two noises: da db = rho dt."""
        if a == b:
            return sp.S.One
        return self.correlation.get((a, b), self.correlation.get((b, a), sp.S.Zero))

    def covariance(self, x: sp.Symbol, y: sp.Symbol) -> sp.Expr:
        """The Brownian part of dx dy / dt."""
        rows = self.diffusion[x].items(), self.diffusion[y].items()
        return sp.Add(*(self.rho(a, b) * g * h for a, g in rows[0] for b, h in rows[1]))

    def stratonovich_correction(self, x: sp.Symbol) -> sp.Expr:
        """What the Itô drift of x has more than its Stratonovich drift."""
        return sp.Add(
            *(
                self.rho(a, b) * h * derivative(g, y) / 2
                for a, g in self.diffusion[x].items()
                for y in g.free_symbols.intersection(self.states)
                for b, h in self.diffusion[y].items()
            )
        )

    def drift_between_jumps(self, x: sp.Symbol) -> sp.Expr:
        """The drift of x with the compensators of its jumps moved into it."""
        compensated = (j for j in self.jumps if j.differential.compensated and x in j.sizes)
        return self.drift[x] - sp.Add(*(j.rate * j.mean(j.sizes[x]) for j in compensated))

    def expected_change(self, x: sp.Symbol) -> sp.Expr:
        """Lx: the drift of x, with the mean effect of the jumps that are not compensated."""
        plain = (j for j in self.jumps if not j.differential.compensated and x in j.sizes)
        return self.drift[x] + sp.Add(*(j.rate * j.mean(j.sizes[x]) for j in plain))

    def coefficients(self, x: sp.Symbol) -> list[sp.Expr]:
        """Everything that moves x: its drift, noise coefficients, jump sizes and impulses."""
        changes = [jump.sizes for jump in self.jumps] + [i.increments for i in self.impulses]
        return [self.drift[x], *self.diffusion[x].values(), *(c[x] for c in changes if x in c)]

    def flows(self, x: sp.Symbol) -> list[sp.Expr]:
        """The rates at which drift, each noise, each jump and each impulse move x."""
        return [
            self.drift[x],
            *(self.diffusion[x].get(noise, sp.S.Zero) for noise in self.noises),
            *(jump.rate * jump.sizes.get(x, 0) for jump in self.jumps),
            *(impulse.increments.get(x, sp.S.Zero) for impulse in self.impulses),
        ]

    def equation(self, x: sp.Symbol) -> sp.Expr:
        return sp.Add(
            self.drift[x] * dt,
            *(g * noise for noise, g in self.diffusion[x].items()),
            *(jump.term(jump.sizes[x]) for jump in self.jumps if x in jump.sizes),
        )

    def expressions(self, history: bool = True) -> Iterator[sp.Expr]:
        """Every expression that the dynamics hold, but for those inside a chain's generator."""
        yield from self._varying()
        yield from self.history.values() if history else ()
        yield from (expr for _, expr in self.constants())

    def _varying(self) -> Iterator[sp.Expr]:
        for x in self.states:
            yield from self.coefficients(x)
        yield from (jump.rate for jump in self.jumps)
        for impulse in self.triggers:
            yield from (side for test in comparisons(impulse.when) for side in test.args)

    @property
    def triggers(self) -> list[Impulse]:
        """The impulses that act on a condition."""
        return [impulse for impulse in self.impulses if impulse.when is not None]

    @cached_property
    def delays(self) -> tuple[Delayed, ...]:
        return by_name(sp.Tuple(*self._varying()).atoms(Delayed))

    def constants(self) -> Iterator[tuple[str, sp.Expr]]:
        """The expressions that must not change during a run, each with what it is."""
        for rho in self.correlation.values():
            yield "A correlation", rho
        for lag in self.delays:
            yield f"The delay of {lag.state}", lag.delay
        for impulse in self.impulses:
            for time in schedule_of(impulse):
                yield "An impulse's timing", time
        for jump in self.jumps:
            if (mark := jump.differential.mark) is not None:
                for parameter in mark.parameters:
                    yield f"The law of the mark {mark.symbol}", parameter

    @cached_property
    def symbols(self) -> frozenset[Any]:
        """All free symbols and undefined functions, those of the chains' generators included."""
        return frozenset(self.asked).union(*map(symbols_in, self.expressions()))

    @cached_property
    def chains(self) -> tuple[MarkovChain, ...]:
        return by_name(s for s in self.symbols if isinstance(s, MarkovChain))

    @cached_property
    def parameters(self) -> tuple[Any, ...]:
        """The symbols and undefined functions that need values."""
        return by_name(filter(is_parameter, self.symbols.difference(self.states)))

    def only(self, kept: Collection[sp.Symbol]) -> "Dynamics":
        """The equations of some states, with the noises and events that act on them."""

        def part(by_state: FrozenMap) -> FrozenMap:
            return FrozenMap((x, v) for x, v in by_state.items() if x in kept and v != 0)

        states = tuple(x for x in self.states if x in kept)
        noises = tuple(b for b in self.noises if any(b in self.diffusion[x] for x in states))
        impulses = ((impulse, part(impulse.increments)) for impulse in self.impulses)
        return Dynamics(
            states,
            noises,
            FrozenMap((x, self.drift[x]) for x in states),
            part(self.diffusion),
            FrozenMap(
                (pair, rho) for pair, rho in self.correlation.items() if set(pair) <= set(noises)
            ),
            tuple(
                Jump(j.differential, s) for j in self.jumps if (s := part(j.sizes)) and j.rate != 0
            ),
            tuple(with_increments(impulse, left) for impulse, left in impulses if left),
            FrozenMap((x, past) for x, past in self.history.items() if x in kept),
        )

    def renamed(self, names: Mapping[sp.Symbol, sp.Symbol]) -> "Dynamics":
        """With other symbols as the keys of its states. Expressions are left as they are."""

        def keys(by_state: FrozenMap) -> FrozenMap:
            return FrozenMap((names.get(x, x), value) for x, value in by_state.items())

        return replace(
            self,
            states=tuple(names.get(x, x) for x in self.states),
            drift=keys(self.drift),
            diffusion=keys(self.diffusion),
            jumps=tuple(Jump(jump.differential, keys(jump.sizes)) for jump in self.jumps),
            impulses=tuple(with_increments(i, keys(i.increments)) for i in self.impulses),
            history=keys(self.history),
        )

    def map(self, change: Callable[[sp.Expr], sp.Expr]) -> "Dynamics":
        """The same states, with `change` applied to every expression, chain and delay."""

        def apply(expr: sp.Expr) -> sp.Expr:
            expr = change(expr)
            held = expr.atoms(MarkovChain, Delayed)
            return expr.xreplace({old: rebuilt(old) for old in held})

        def rebuilt(old: MarkovChain | Delayed) -> sp.Symbol:
            if isinstance(old, Delayed):
                return delayed(old.state, change(old.delay))
            return MarkovChain(old.name, old.Q.applyfunc(change), old.initial)

        def nonzero(row: FrozenMap) -> FrozenMap:
            return FrozenMap((key, g) for key, g in row.map(apply).items() if g != 0)

        return Dynamics(
            self.states,
            self.noises,
            self.drift.map(apply),
            self.diffusion.map(nonzero),
            self.correlation.map(apply),
            tuple(jump.map(apply) for jump in self.jumps),
            tuple(map_impulse(impulse, apply) for impulse in self.impulses),
            self.history.map(apply),
        )


def own_symbols(expr: sp.Expr) -> set[Any]:
    """The free symbols and undefined functions of `expr`."""
    return expr.free_symbols | {call.func for call in expr.atoms(AppliedUndef)}


def symbols_in(expr: sp.Expr) -> set[Any]:
    """Those of `own_symbols`, and those in its delays and in the generators of its chains."""
    found = own_symbols(expr)
    inner = [rate for s in found if isinstance(s, MarkovChain) for rate in s.Q]
    inner += [part for s in found if isinstance(s, Delayed) for part in s.tag]
    return found.union(*map(symbols_in, inner))


def is_parameter(symbol: Any) -> bool:
    """Whether a free symbol that is not a state needs a value."""
    return symbol != t and not isinstance(symbol, Tagged) and not is_random(symbol)
