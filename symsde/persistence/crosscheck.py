"""The derived rates and means, set beside what runs of the full model measure."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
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
from symsde.persistence.measurement import Bench, Runs
from symsde.persistence.quantities import Growth, Invasion, Quantity, TimeAverage
from symsde.persistence.rates import on_face
from symsde.persistence.setting import Setting
from symsde.persistence.structure.notation import names
from symsde.persistence.structure.siphons import Unit
from symsde.persistence.structure.system import Present
from symsde.persistence.value import Value
from symsde.persistence.verdict import Verdict, attractors, classify
from symsde.runtime.options import number
from symsde.runtime.run import Run

_MOST_INVASIONS = 12
_MOST_STEPS = 100_000  # of a run whose horizon is left to us


@dataclass(frozen=True)
class Row:
    """`derived` is None where the theory has no more to offer than a run does.

    Where several outcomes are possible, `given` is the one whose paths were measured.
    """

    quantity: Quantity
    derived: Value | None
    measured: Value
    given: tuple[sp.Symbol, ...] | None = None

    @property
    def agrees(self) -> bool:
        derived, measured = self.derived, self.measured
        return derived is None or (derived.low <= measured.high and measured.low <= derived.high)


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
    own = {e: substitute(e, formulas(model.values)).xreplace(system.replaced) for e in wanted}
    bench = Bench(Trial(system, system.dynamics, community.point), own, paths, seed)
    faces = attractors(community) if verdict.decided else []

    given = community.point.starts
    starts = {x: given.get(x, start) for x, start in bench.trial.starts().items()}
    signed = (v for v in verdict.rates.values() if v.low > 0 or v.high < 0)
    slowest = min((abs(v.value) for v in signed), default=1.0)
    dt = dt or bench.trial.step(60 / slowest, starts=starts) / 2
    T = T or min(max(90 / slowest, 6000 * dt, bench.trial.time_for_events(paths)), _MOST_STEPS * dt)
    rows = list(_invasions(bench, community, verdict, T, dt))
    # States that vanish together are not stepped in logarithms, and must not underflow.
    blocks = ((face, u) for face in faces for u in community.everyone - face if len(u) > 1)
    T = min([T, *(400 / -community.rate(*pair).value for pair in blocks)])
    rows += _long_run(bench, setting, community, faces, bench.runs(starts, T, dt))
    return CrossCheck(verdict, rows, T, dt, paths, seed)


def _invasions(
    bench: Bench, community: Community, verdict: Verdict, T: float, dt: float
) -> Iterator[Row]:
    """Each rate, from the full model with the invader started so rare that it stays rare."""
    for rate, derived in list(verdict.rates.items())[:_MOST_INVASIONS]:
        if not abs(derived.value) < 1e6:
            continue
        unit, absent = rate.population, community.system.absent(community.face_with(rate.residents))
        starts = bench.trial.starts() | dict.fromkeys(absent, 0.0) | dict.fromkeys(unit, 1e-140)
        room = 180 / max(derived.high, -derived.low if len(unit) > 1 else 0, 1e-300)
        runs = bench.runs(starts, min(T, room), min(dt, room / 300))
        measured = bench.measure(runs, methodcaller("growth_rate", unit[0]))
        yield Row(Invasion(unit[0], rate.residents), derived, measured)


def _long_run(
    bench: Bench, setting: Setting, community: Community, faces: list[Present], runs: Runs
) -> Iterator[Row]:
    """Growth rates and means under each outcome that enough paths reached."""
    system, whole = community.system, community.everyone
    populations = [unit for unit in system.populations if unit in whole]

    def rows(face: Present | None, chosen: list[np.ndarray] | None) -> Iterator[Row]:
        given = system.residents(face) if face is not None and len(faces) > 1 else None
        for unit in populations:
            derived = None if face is None else _limit_of_growth(community, face, unit)
            measured = bench.measure(runs, methodcaller("growth_rate", unit[0]), chosen)
            yield Row(Growth(unit[0]), derived, measured, given)
        for expr in bench.averages:
            if face is None or expr not in system.absent(face):
                derived = None if face is None else _derived_mean(setting, community, face, expr)
                yield Row(TimeAverage(expr), derived, bench.average(runs, expr, chosen), given)

    def distance(run: Run, face: Present) -> np.ndarray:
        limits = {u: 0 if u in face else community.rate(face, u).value for u in populations}
        gaps = (run.growth_rate(unit[0]) - limit for unit, limit in limits.items())
        return sum((gap**2 for gap in gaps), np.zeros(run.paths))

    if not faces:
        yield from rows(None, None)
        return
    nearest = [np.argmin([distance(run, face) for face in faces], axis=0) for _, run in runs]
    for i, face in enumerate(faces):
        chosen = [which == i for which in nearest]
        if min(map(np.sum, chosen)) >= min(16, len(nearest[0])):
            yield from rows(face, chosen)


def _limit_of_growth(community: Community, face: Present, unit: Unit) -> Value:
    return Value(0.0) if unit in face else community.rate(face, unit, community.everyone)


def _derived_mean(
    setting: Setting, community: Community, face: Present, expr: sp.Expr
) -> Value | None:
    try:
        own = on_face(setting, community, face, expr)
        return community.averager(face).average(own, simulate=face != community.everyone)
    except ThresholdError:
        return None
