"""The derived rates and means, set beside what runs of the full model measure."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from operator import methodcaller
from textwrap import indent
from typing import Any

import numpy as np
import sympy as sp

from symsde.display import Displayable, table
from symsde.errors import ThresholdError
from symsde.model.substitution import formulas, substitute
from symsde.model.symbols import as_list
from symsde.persistence.averages.trial_runs import Trial
from symsde.persistence.community import Community
from symsde.persistence.laws import Law
from symsde.persistence.long_run import Outcome, long_run
from symsde.persistence.measurement import Bench, Runs
from symsde.persistence.quantities import Growth, Invasion, Quantity, TimeAverage
from symsde.persistence.rates import on_face
from symsde.persistence.residents import face_with
from symsde.persistence.setting import Setting
from symsde.persistence.structure.invaders import invaders
from symsde.persistence.structure.notation import names
from symsde.persistence.structure.scales import natural_rate, natural_scales
from symsde.persistence.structure.siphons import Present
from symsde.persistence.value import Value
from symsde.persistence.verdict import Verdict, classify
from symsde.runtime.options import number
from symsde.runtime.run import Run

_MOST_INVASIONS = 12
_VANISHED = 1e-9  # of a state's start or natural size, whichever is less
_MOST_STEPS = 100_000  # of a run whose horizon is left to us


@dataclass(frozen=True)
class Row:
    """`derived` is None where the theory has no more to offer than a run does.

    Where several outcomes are possible, `given` is the one whose paths were measured. A state that
    is said to persist never agrees if it has all but vanished, however wide the interval.
    """

    quantity: Quantity
    derived: Value | None
    measured: Value
    given: tuple[sp.Symbol, ...] | None = None
    _fell: bool = False

    @property
    def agrees(self) -> bool:
        derived, measured = self.derived, self.measured
        meets = derived is None or (derived.low <= measured.high and measured.low <= derived.high)
        return meets and not self._fell


@dataclass(frozen=True, repr=False)
class CrossCheck(Displayable):
    """Each measured interval has allowances for the step and for what is left of the start."""

    verdict: Verdict
    rows: list[Row]
    T: float
    dt: float
    paths: int
    seed: int

    @property
    def agrees(self) -> bool:
        return all(row.agrees for row in self.rows)

    def __repr__(self) -> str:
        rows = [["quantity", "derived", "simulated", ""]]
        for row in self.rows:
            given = "" if row.given is None else f", if {names(row.given)} left"
            measured = f"{row.measured.value:.6g} ± {row.measured.error:.2g}"
            status = "" if row.derived is None else "agrees" if row.agrees else "DISAGREES"
            rows.append([f"{row.quantity}{given}", str(row.derived or "-"), measured, status])
        head = f"Cross-check by {self.paths} paths to T = {self.T:.4g}"
        return f"{head} with dt = {self.dt:.3g} and dt/2\n{indent(table(rows), '  ')}"


def crosscheck(
    setting: Setting,
    T: float | None,
    dt: float | None,
    paths: int,
    seed: int,
    averages: Iterable[Any],
    tolerance: float | None,
) -> CrossCheck:
    if not all(v is None or number(v, name) > 0 for name, v in (("T", T), ("dt", dt))):
        raise ThresholdError(f"T and dt are {T} and {dt}; each must be positive, or None.")
    if number(paths, "paths") < 32:
        raise ThresholdError(f"paths is {paths}; an interval needs at least 32.")
    verdict, community = classify(setting, tolerance), setting.community(tolerance)
    system, model = community.system, setting.model
    wanted = [Law(setting, ()).mean(e).of for e in (*model.states, *as_list(averages))]
    whole = community.face(system.relevant)
    own = {e: whole.coordinates.express(substitute(e, formulas(model.values))) for e in wanted}
    bench = Bench(Trial(whole, whole.near, community.point), own, paths, seed)
    outcomes = long_run(community).outcomes if verdict.decided else []

    given = community.point.starts
    starts = {x: given.get(x, start) for x, start in bench.trial.starts().items()}
    signed = (
        v for v in verdict.rates.values() if (v.low > 0 or v.high < 0) and abs(v.value) < np.inf
    )
    slowest = min((abs(v.value) for v in signed), default=natural_rate(whole.near, community.point))
    dt = dt or bench.trial.step(60 / slowest, starts=starts) / 2
    T = T or min(max(90 / slowest, 6000 * dt, bench.trial.time_for_events(paths)), _MOST_STEPS * dt)
    rows = list(_invasions(bench, community, verdict, T, dt))
    # States that others feed are not stepped in logarithms, and must not underflow or overflow.
    fed = (
        v
        for o in outcomes
        for x, v in o.law.rates.items()
        if (x,) not in system.populations or not o.is_stationary
    )
    T = min([T, *(400 / abs(v.value) for v in fed if 0 < abs(v.value) < np.inf)])
    rows += _long_run(bench, setting, community, outcomes, bench.runs(starts, T, dt))
    return CrossCheck(verdict, rows, T, dt, paths, seed)


def _invasions(
    bench: Bench, community: Community, verdict: Verdict, T: float, dt: float
) -> Iterator[Row]:
    """Each rate, from the full model with the invader started so rare that it stays rare."""
    for rate, derived in list(verdict.rates.items())[:_MOST_INVASIONS]:
        if not abs(derived.value) < 1e6:
            continue
        try:
            face = community.face(face_with(community, rate.residents, rate.population))
        except ThresholdError:  # the residents grow without bound
            continue
        unit = rate.population
        if face.zeros & community.system.hosts and invaders(face, face.zeros).partners[unit[0]]:
            continue  # it is rare beside hosts that fade, and no run can keep it so
        # The face's own coordinates have every absent state, at its true size however small.
        own = replace(bench, trial=Trial(face, face.near, community.point), averages={})
        starts = own.trial.starts() | dict.fromkeys(face.zeros, 0.0) | dict.fromkeys(unit, 1e-140)
        starts |= {
            x: community.point.starts[x]
            for c in face.totals
            for x in c.sum.free_symbols
            if x in starts
        }
        room = 180 / max(derived.high, -derived.low if len(unit) > 1 else 0, 1e-300)
        runs = (bench if face.near == bench.trial.dynamics else own).runs(
            starts, min(T, room), min(dt, room / 300)
        )
        leader = max(unit, key=lambda x: len(invaders(face, frozenset(unit)).upstream([x])))
        measured = bench.measure(runs, methodcaller("growth_rate", leader))
        yield Row(Invasion(unit[0], rate.residents), derived, measured)


def _long_run(
    bench: Bench, setting: Setting, community: Community, outcomes: list[Outcome], runs: Runs
) -> Iterator[Row]:
    """Growth rates and means under each outcome that enough paths reached."""
    system, whole = community.system, community.everyone
    leaders = [unit[0] for unit in system.populations if unit[0] in whole]
    followed = [x for x in setting.model.states if x in whole & system.mortal]
    usual = natural_scales(bench.trial.dynamics, community.point)

    def rows(outcome: Outcome | None, chosen: list[np.ndarray] | None) -> Iterator[Row]:
        present = frozenset() if outcome is None else outcome.present
        given = system.residents(present) if len(outcomes) > 1 else None
        for x in (x for x in followed if x in leaders or x in present):
            measured = bench.measure(runs, partial(bench.growth_rate, x), chosen)
            derived = None if outcome is None else _limit_of_growth(outcome, x)
            floor = _VANISHED * min(usual.get(x, np.inf), community.point.starts.get(x) or np.inf)
            fell = x in present and bench.average(runs, x, chosen).value < floor < np.inf
            if fell or np.isfinite(measured.value):
                yield Row(Growth(x), derived, measured, given, fell)
        for expr in bench.averages:
            if outcome is None or expr not in system.relevant - present:
                steady = outcome is not None and outcome.is_stationary
                derived = _derived_mean(setting, community, present, expr) if steady else None
                yield Row(TimeAverage(expr), derived, bench.average(runs, expr, chosen), given)

    def distance(run: Run, outcome: Outcome) -> np.ndarray:
        """Growth rates are compared on a scale that is the same for slow and for sudden falls."""
        scale, gaps = community.slowest(whole), np.zeros(run.paths)
        for x in whole & system.mortal:
            rates = bench.growth_rate(x, run), outcome.law.paces.get(x, Value(0.0)).value
            gaps += np.subtract(*(np.tanh(np.nan_to_num(rate) / scale) for rate in rates)) ** 2
        return gaps

    if len(outcomes) < 2:
        yield from rows(next(iter(outcomes), None), None)
        return
    nearest = [np.argmin([distance(run, o) for o in outcomes], axis=0) for _, run in runs]
    for i, outcome in enumerate(outcomes):
        chosen = [which == i for which in nearest]
        if min(map(np.sum, chosen)) >= min(16, len(nearest[0])):
            yield from rows(outcome, chosen)


def _limit_of_growth(outcome: Outcome, x: sp.Symbol) -> Value | None:
    rate = outcome.law.paces.get(x, Value(0.0) if x in outcome.present else None)
    return rate if rate is not None and np.isfinite(rate.value) else None


def _derived_mean(
    setting: Setting, community: Community, face: Present, expr: sp.Expr
) -> Value | None:
    try:
        own = on_face(setting, community, face, expr)
        return community.averager(face).average(own, simulate=face != community.everyone)
    except ThresholdError:
        return None
