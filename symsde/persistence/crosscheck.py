"""The derived rates and means, set beside what runs of the full model measure."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from operator import methodcaller
from statistics import NormalDist
from typing import Any

import numpy as np
import sympy as sp

from symsde.display import Displayable
from symsde.errors import ThresholdError
from symsde.model.substitution import formulas, substitute
from symsde.persistence import claims
from symsde.persistence.community import Community
from symsde.persistence.laws import Law, on_face
from symsde.persistence.setting import Setting
from symsde.persistence.structure import Unit
from symsde.persistence.system import Present
from symsde.persistence.trials import Trial
from symsde.persistence.value import Value
from symsde.persistence.verdict import Verdict, attractors, classify, everyone
from symsde.runtime.options import number
from symsde.runtime.run import Run

_MOST_INVASIONS = 12
_MOST_STEPS = 100_000  # of a run whose horizon is left to us
_Z = NormalDist().inv_cdf(1 - 0.01 / 40)  # 99% for twenty intervals at once


@dataclass(frozen=True)
class Row:
    """`derived` is None where the theory has no more to offer than a run does.

    Where several outcomes are possible, `given` is the one whose paths were measured.
    """

    quantity: claims.Quantity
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
        table = [("quantity", "derived", "simulated", "")]
        for row in self.rows:
            given = (
                "" if row.given is None else f", if {', '.join(map(str, row.given)) or 'none'} left"
            )
            measured = f"{row.measured.value:.6g} ± {row.measured.error:.2g}"
            status = "" if row.derived is None else "agrees" if row.agrees else "DISAGREES"
            table.append((f"{row.quantity}{given}", str(row.derived or "-"), measured, status))
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in table]
        head = f"Cross-check by {self.paths} paths to T = {self.T:.4g}"
        head += f" with dt = {self.dt:.3g} and dt/2"
        return "\n  ".join([head, *lines])


class _Bench:
    """Runs of the full model at two steps, each in a burn-in and two halves."""

    def __init__(
        self, community: Community, averages: Mapping[sp.Expr, sp.Expr], paths: int, seed: int
    ) -> None:
        self.community, self.averages, self.paths, self.seed = community, averages, paths, seed
        self.trial = Trial(community.system, community.system.dynamics, community.point)

    def runs(self, starts: Mapping[sp.Symbol, float], T: float, dt: float) -> list[list[Run]]:
        """[step][window]. The first window ends at two thirds of the second."""
        third = self.trial.whole_cycles(T / 3)
        dt = third / np.ceil(third / dt)
        for _ in range(4):
            found = [
                [
                    self.trial.run(
                        n * third,
                        step,
                        self.paths,
                        self.seed + k,
                        starts,
                        saveat=[0],
                        burn_in=third,
                        averages=self.averages.values(),
                    )
                    for n in (2, 3)
                ]
                for k, step in enumerate((dt, dt / 2))
            ]
            if not any(run.failed.any() for pair in found for run in pair):
                return found
            dt /= 4
        raise ThresholdError(
            "Runs of the full model overflow or become undefined even with small steps, so there "
            "is nothing to check against. It may grow without bound."
        )

    def measure(
        self,
        runs: list[list[Run]],
        read: Callable[[Run], np.ndarray],
        chosen: list[np.ndarray] | None = None,
    ) -> Value:
        chosen = chosen or [np.ones(pair[0].paths, bool) for pair in runs]
        (_, coarse), (early, fine) = (
            [read(run)[which] for run in pair] for pair, which in zip(runs, chosen, strict=True)
        )
        weight = 1 / (2 ** runs[0][0].weak_order - 1)
        correction = weight * (fine.mean() - coarse.mean())
        variance = sum(
            w**2 * v.var() / max(len(v) - 1, 1) for w, v in ((1 + weight, fine), (weight, coarse))
        )
        memory = 2 * abs(fine.mean() - early.mean()) * (1 if self.trial.random else 2)
        error = _Z * np.sqrt(variance) + abs(correction) + memory + 1e-9 * (1 + abs(fine.mean()))
        return Value(float(fine.mean() + correction), float(error), "estimate")


def _growth(unit: Unit) -> Callable[[Run], np.ndarray]:
    return lambda run: run.growth_rate(unit[0])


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
    wanted = [Law(setting, ()).mean(e).of for e in (*model.states, *averages)]
    own = {e: substitute(e, formulas(model.values)).xreplace(system.replaced) for e in wanted}
    bench = _Bench(community, own, paths, seed)
    whole = everyone(community)
    faces = attractors(community) if verdict.decided else []
    slowest = min(
        (abs(v.value) for v in verdict.rates.values() if v.low > 0 or v.high < 0), default=1.0
    )

    starts = bench.trial.starts() | {
        x: v for x, v in community.point.starts.items() if x in system.dynamics.states
    }
    dt = dt or bench.trial.step(60 / slowest, starts=starts) / 2
    horizon = T or min(max(90 / slowest, 6000 * dt), _MOST_STEPS * dt)
    rows = list(_invasions(bench, verdict, whole, horizon, dt))
    # States that vanish together are not stepped in logarithms, and must not underflow.
    fastest = max(
        (-community.rate(f, u).value for f in faces for u in whole - f if len(u) > 1), default=0
    )
    horizon = min(horizon, 400 / fastest) if fastest else horizon
    rows += _long_run(bench, setting, faces, bench.runs(starts, horizon, dt))
    return CrossCheck(verdict, rows, horizon, dt, paths, seed)


def _invasions(
    bench: _Bench, verdict: Verdict, whole: Present, T: float, dt: float
) -> Iterator[Row]:
    """Each rate, from the full model with the invader started so rare that it stays rare."""
    community = bench.community
    system = community.system
    for rate, derived in list(verdict.rates.items())[:_MOST_INVASIONS]:
        unit = system.population(rate.population[0])
        present = community.face_with(set(map(system.population, rate.residents)))
        if not 0 <= abs(derived.value) < 1e6:
            continue
        starts = bench.trial.starts() | dict.fromkeys(
            system.states_of(set(system.units) - present), 0.0
        )
        starts |= dict.fromkeys(unit, 1e-140)
        room = 180 / max(derived.high, -derived.low if len(unit) > 1 else 0, 1e-300)
        runs = bench.runs(starts, min(T, room), min(dt, room / 300))
        yield Row(claims.Rate(unit[0], rate.residents), derived, bench.measure(runs, _growth(unit)))


def _long_run(
    bench: _Bench, setting: Setting, faces: list[Present], runs: list[list[Run]]
) -> Iterator[Row]:
    community = bench.community
    system, whole = community.system, everyone(community)
    populations = [unit for unit in system.populations if unit in whole]

    def distance(face: Present, run: Run) -> np.ndarray:
        expected = [0 if u in face else community.rate(face, u).value for u in populations]
        return sum(
            ((_growth(u)(run) - rate) ** 2 for u, rate in zip(populations, expected, strict=True)),
            np.zeros(run.paths),
        )

    nearest = [
        np.argmin([distance(f, pair[1]) for f in faces] or [np.zeros(pair[1].paths)], axis=0)
        for pair in runs
    ]
    outcomes: list[Present | None] = [*faces] or [None]
    for i, face in enumerate(outcomes):
        chosen = [which == i for which in nearest]
        if min(map(np.sum, chosen)) < min(16, runs[0][0].paths):
            continue
        given = system.residents(face) if face is not None and len(faces) > 1 else None
        for unit in populations:
            derived = (
                None
                if face is None
                else Value(0.0)
                if unit in face
                else community.rate(face, unit, whole)
            )
            yield Row(
                claims.Growth(unit[0]), derived, bench.measure(runs, _growth(unit), chosen), given
            )
        for expr, own in bench.averages.items():
            if face is not None and expr in system.states_of(set(system.units) - face):
                continue
            key = own.xreplace(bench.trial.names)
            measured = bench.measure(runs, methodcaller("time_average", key), chosen)
            yield Row(
                claims.Mean(expr),
                None if face is None else _derived_mean(setting, community, face, expr),
                measured,
                given,
            )


def _derived_mean(
    setting: Setting, community: Community, face: Present, expr: sp.Expr
) -> Value | None:
    try:
        own = on_face(setting, community, face, expr)
        return community.averager(face).average(own, simulate=face != everyone(community))
    except ThresholdError:
        return None
