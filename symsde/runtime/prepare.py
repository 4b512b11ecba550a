"""From a model to a program in positional symbols, done once for all its numerical values."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from symsde.calculus.linear_forms import linear_form
from symsde.calculus.operators import Diffusion
from symsde.calculus.totals import conserved_sums
from symsde.codegen.emit import Emitted, emit
from symsde.errors import ModelError, SchemeError, report
from symsde.model.delays import Delayed, history_at
from symsde.model.differentials import Poisson, t
from symsde.model.dynamics import Dynamics
from symsde.model.events import Jump, schedule_of
from symsde.model.frozen import FrozenMap
from symsde.model.mark_means import MarkMean
from symsde.model.model import Model, dynamics_of
from symsde.model.reading import correlation_matrix, correlation_problems
from symsde.model.regimes import MarkovChain, Select
from symsde.model.substitution import formulas, substitute
from symsde.model.table import Table
from symsde.runtime.bounds import Bounds
from symsde.runtime.lifting import lift_numbers
from symsde.runtime.mixing import cholesky, mixed_entries
from symsde.runtime.requirements import Requirement, enforce, requirements
from symsde.runtime.series import Readings, lift_tables, looked_up, numbered, numbers_from
from symsde.runtime.tape import Tape
from symsde.schemes.assembly import assemble
from symsde.schemes.coordinates import LOG, Coordinates, choose_coordinates
from symsde.schemes.limits import require_small, scheme_for
from symsde.schemes.lookups import Address, Lookup
from symsde.schemes.memory import PAST, Lag, squared_delayed_pace
from symsde.schemes.orders import orders_of
from symsde.schemes.program import Program, real
from symsde.schemes.rare.logarithms import is_multiple
from symsde.schemes.rare.underflow import LOG_ZERO
from symsde.schemes.scheme import Scheme
from symsde.schemes.stiffness import is_dense, squared_pace
from symsde.schemes.watch.assembly import conditions_of

_AT_START = ((t, sp.S.Zero),)  # as a local of a tape, so that sympy divides by no zero


@dataclass(frozen=True, eq=False)
class Prepared:
    """A program, and how to get its numbers from those of `inputs`."""

    dynamics: Dynamics  # positional, with the regime switches among its jumps
    inputs: tuple[sp.Symbol, ...]
    program: Program
    scheme: Scheme
    strong: float
    weak: float
    requirements: tuple[Requirement, ...]
    noises: tuple[Any, ...]
    coordinates: Coordinates
    system: Diffusion
    noise: str  # its class
    lags: tuple[Lag, ...]
    tables: tuple[Table, ...]  # those that stand in the model itself, and in no value
    readings: Readings

    @cached_property
    def forced_logs(self) -> frozenset[int]:
        """The places of the states that are stepped in logarithms though they could leave 0."""
        states = enumerate(zip(self.dynamics.states, self.program.kinds, strict=False))
        return frozenset(
            i for i, (x, kind) in states if kind == LOG and not is_multiple(self.dynamics, x)
        )

    @cached_property
    def in_logs(self) -> np.ndarray:
        return np.array([kind == LOG for kind in self.program.kinds])

    def coordinates_of(self, levels: np.ndarray) -> np.ndarray:
        """From (points, levels)."""
        with np.errstate(all="ignore"):
            return np.where(self.in_logs, np.maximum(np.log(levels), LOG_ZERO), levels)

    @cached_property
    def dense(self) -> bool:
        return is_dense(self.system)

    @cached_property
    def drifts(self) -> Tape:
        return self._local(self.system.f)

    @cached_property
    def pace(self) -> Tape:
        return self._local([sp.sqrt(squared_pace(self.system, implicit=False))])

    @cached_property
    def delayed_pace(self) -> Tape:
        return self._local([sp.sqrt(squared_delayed_pace(self.system, self.lags))])

    def at_levels(
        self, tape: Tape, parameters: np.ndarray, levels: np.ndarray, tables: Sequence[Table]
    ) -> np.ndarray:
        """`drifts` or a pace at time 0, by row of parameters and of levels that always held."""
        return tape.table(np.hstack([parameters, self.coordinates_of(levels)]), tables)

    def _local(self, exprs: Sequence[sp.Expr]) -> Tape:
        program, stable = self.program, self.coordinates.stable
        outputs = [stable(expr) for expr in exprs]
        return Tape(
            [*program.parameters, *program.coordinates],
            outputs,
            (*_AT_START, *program.start.updates, *(lag[:2] for lag in self.lags)),
        )

    @cached_property
    def landmarks(self) -> dict[int, Tape]:
        """By the place of each state that has any; from the parameters and the start."""
        symbols = [*self.program.parameters, *self.program.levels]
        levels = enumerate(map(self.program.landmarks.get, self.program.levels))
        return {i: Tape(symbols, found) for i, found in levels if found}

    @cached_property
    def totals(self) -> list[tuple[list[int], Tape]]:
        """Each conserved sum that holds a logarithm: its states' places, and their weights."""
        states, logs = self.dynamics.states, self.system.logs
        moving = {t, *self.program.levels, *(lag.symbol for lag in self.lags)}
        sums = conserved_sums(self.dynamics, moving) if logs else []
        forms = (linear_form(total, states) for total in sums)
        return [
            ([*map(states.index, form)], Tape(self.program.parameters, form.values()))
            for form in forms
            if logs & set(form)
        ]

    @cached_property
    def bounds(self) -> Bounds:
        return Bounds(self.coordinates, self.program.parameters[: len(self.inputs)])

    @cached_property
    def emitted(self) -> Emitted:
        return emit(self.program)

    @cached_property
    def constants(self) -> Tape:
        """With 0 for the address of a table, which only the process that runs the kernel knows."""
        constants = (0 if isinstance(c, Address) else c for c in self.emitted.constants)
        return Tape(self.program.parameters, constants)

    @cached_property
    def _margins(self) -> Tape:
        return self._tape([r.margin for r in self.requirements])

    @cached_property
    def _correlations(self) -> Tape:
        return self._tape(list(self.dynamics.correlation.values()))

    @cached_property
    def schedules(self) -> list[Tape]:
        return [self._tape(schedule_of(impulse)) for impulse in self.dynamics.impulses]

    @cached_property
    def delays(self) -> Tape:
        return self._tape([lag.delay for lag in self.lags])

    @cached_property
    def histories(self) -> dict[int, Tape]:
        """By the place of each lag that has one; from the inputs and a time."""
        inputs, history = [*self.readings.inputs, PAST], self.dynamics.history
        pasts = enumerate(history.get(lag.state) for lag in self.lags)
        return {j: Tape(inputs, [past]) for j, past in pasts if past is not None}

    def _tape(self, exprs: Sequence[sp.Expr]) -> Tape:
        return Tape(self.program.parameters[: len(self.inputs)], exprs, _AT_START)

    def check(self, numbers: np.ndarray) -> None:
        """Refuses rows of (points, inputs) that break a requirement."""
        if self.requirements:
            enforce(self.requirements, self._margins.table(numbers).min(axis=0))

    def mixing(self, numbers: np.ndarray) -> np.ndarray:
        """For each point, the lower triangular L with L L' the noises' correlation matrix."""
        rows, back = np.unique(self._correlations.table(numbers), axis=0, return_inverse=True)
        pairs = [dict(zip(self.dynamics.correlation, row, strict=True)) for row in rows]
        report(problem for one in pairs for problem in correlation_problems(self.noises, one))
        factors = np.array([cholesky(correlation_matrix(self.noises, p)) for p in pairs])
        return factors[back.ravel()]

    def parameters(self, numbers: np.ndarray, bounds: np.ndarray) -> np.ndarray:
        """The program's parameters: the inputs, the entries of L that it reads, and the walls."""
        if not self.dynamics.correlation:
            return np.hstack([numbers, bounds])
        rows, columns = zip(*mixed_entries(self.dynamics), strict=True)
        return np.hstack([numbers, self.mixing(numbers)[:, rows, columns], bounds])


class Bound(NamedTuple):
    """A program, with the numbers and the data that a model has for it."""

    prepared: Prepared
    numbers: dict[sp.Symbol, float]
    tables: tuple[Table, ...]


def prepare(
    model: Model,
    method: str | None,
    log: bool | None,
    averages: tuple[sp.Expr, ...] = (),
    split: bool | None = None,
    stop: sp.Basic | None = None,
) -> Bound:
    """`split`: whether the program's steps may be split; by default, unless `log` is False."""
    if not isinstance(log, bool | None):
        raise SchemeError(f"log is {log!r}; give None (where it is safe), True or False.")
    if not isinstance(method, str | None):
        raise SchemeError(f'method is {method!r}; give a name such as "milstein", or None.')
    shapes, tables = lift_tables(formulas(model.values))
    forms, lifted = lift_numbers(shapes)
    numbers = {p: v for p, v in model.values.items() if isinstance(v, float)}
    missing = (p for p in model.parameters if p not in model.values)
    # In the order in which values were given, so that renaming a symbol changes no rounding.
    inputs = (*numbers, *missing, *lifted)
    split = log is not False if split is None else split
    prepared = _prepare(
        dynamics_of(model),
        model.chains,
        inputs,
        forms,
        len(tables),
        averages,
        stop,
        method,
        log,
        split,
    )
    return Bound(prepared, numbers | lifted, (*tables, *prepared.tables))


@lru_cache(maxsize=64)
def _prepare(
    written: Dynamics,
    chains: tuple[MarkovChain, ...],
    inputs: tuple[Any, ...],
    forms: FrozenMap,
    valued: int,  # how many tables the forms read
    averages: tuple[sp.Expr, ...],
    stop: sp.Basic | None,
    method: str | None,
    log: bool | None,
    split: bool,
) -> Prepared:
    require_small(written, method)
    report(
        f"No value for {f}. Give it a body, as in values={{{f.name!r}: sp.Lambda(u, u/(1 + u))}}."
        for f in inputs
        if not isinstance(f, sp.Symbol)
    )
    names = {c: real(f"regime{i}") for i, c in enumerate(chains)}
    names |= {x: _positional(f"x{i:03}", x) for i, x in enumerate(written.states)}
    names |= {p: _positional(f"p{i:05}", p) for i, p in enumerate(inputs)}
    asked = sp.Tuple(*averages, *([] if stop is None else [stop]))
    found = {*written.delays, *asked.atoms(Delayed)}
    delayed = sorted(found, key=lambda lag: (written.states.index(lag.state), lag.name))
    names |= {lag: _positional(f"lag{j:03}", lag) for j, lag in enumerate(delayed)}
    tables = numbered([*written.expressions(), *(q for chain in chains for q in chain.Q), *asked])
    numbers = numbers_from(valued, tables)

    def change(expr: sp.Expr) -> sp.Expr:
        expr = (substitute(expr, forms) if forms else expr).xreplace(names)
        return looked_up(expr, numbers) if numbers else expr

    lags = tuple(Lag(names[lag], names[lag.state], change(lag.delay)) for lag in delayed)
    dynamics = written.map(change).renamed(names)
    history = dynamics.history.map(lambda past: history_at(past, PAST))
    switches = [s for chain in chains for s in _switches(chain.Q.applyfunc(change), names[chain])]
    dynamics = replace(dynamics, jumps=(*dynamics.jumps, *switches), history=history)
    regimes = [names[chain] for chain in chains]

    logs = [x for x in dynamics.states if log is not False and is_multiple(dynamics, x)]
    if log:
        logs = [x for x in dynamics.states if x.is_positive]
    moving = {t, *dynamics.states, *regimes, *(lag.symbol for lag in lags)}
    coordinates = choose_coordinates(dynamics, logs, moving)
    system = coordinates.system(dynamics)
    _require_separable(system.f, moving)
    scheme, noise = scheme_for(system, method)

    entries = {(j, k): real(f"L{j:03}_{k:03}") for j, k in mixed_entries(dynamics)}
    mixing = [
        {k: entry for (row, k), entry in entries.items() if row == j} or {j: sp.S.One}
        for j in range(system.noises)
    ]
    walls = [
        *(end for ends in coordinates.bounds.values() for end in ends),
        *coordinates.capacities,
    ]
    parameters = [*(names[p] for p in inputs), *entries.values(), *walls]
    tracked = [change(average) for average in averages]
    stop = None if stop is None else change(stop)
    program = assemble(
        dynamics,
        coordinates,
        system,
        scheme,
        regimes,
        tracked,
        parameters,
        mixing,
        split,
        stop,
        lags,
    )

    strong, weak = orders_of(scheme, noise, program, dynamics)
    needs = (r._replace(margin=change(r.margin)) for r in requirements(written, chains, delayed))
    constant = tuple(r for r in needs if not r.margin.has(Lookup, *regimes))
    sampled = [*system.f, *(g for row in system.g for g in row.values()), *tracked]
    sampled += conditions_of(dynamics, stop)
    others = [*replace(dynamics, history=FrozenMap()).expressions()]
    readings = Readings(parameters[: len(inputs)], sampled, others, lags, history)
    return Prepared(
        dynamics,
        inputs,
        program,
        scheme,
        strong,
        weak,
        constant,
        written.noises,
        coordinates,
        system,
        noise,
        lags,
        tuple(tables),
        readings,
    )


def _positional(name: str, like: sp.Symbol) -> sp.Symbol:
    kept = ("positive", "nonnegative", "integer")
    return sp.Symbol(name, real=True, **{a: True for a in kept if getattr(like, f"is_{a}")})


def _switches(Q: sp.Matrix, regime: sp.Symbol) -> list[Jump]:
    """A chain as one jump process for each regime that it may enter."""
    rates = (Select(regime, *(Q[i, j] * int(i != j) for i in range(Q.rows))) for j in range(Q.rows))
    return [
        Jump(Poisson.make("dN", [rate, 0], real=True), FrozenMap({regime: j - regime}))
        for j, rate in enumerate(rates)
    ]


def _require_separable(drifts: Sequence[sp.Expr], moving: set[sp.Symbol]) -> None:
    for mean in sp.Tuple(*drifts).atoms(MarkMean):
        if mean.free_symbols & moving:
            raise ModelError(
                f"A compensated jump needs a mean over its mark {mean.mark} that changes with the "
                "state, the time or the regime and has no closed form. Write the jump's size as a "
                "sum of products f(mark)*g(state), use a finite mark, or set compensated=False."
            )
