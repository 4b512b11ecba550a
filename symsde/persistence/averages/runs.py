"""Averages that have no formula, from runs of the compiled kernel on the face.

Runs are made at two steps and from two starts. The value is extrapolated to step zero. Its error
is the 99% half-width, plus the size of that extrapolation, plus what is left of the start: the
gap between the two starts and between the two halves of the run.
"""

import warnings
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from symsde.errors import SymsdeWarning, ThresholdError
from symsde.model.dynamics import Dynamics
from symsde.model.events import Impulse
from symsde.model.frozen import FrozenMap
from symsde.model.symbols import name_of, unused
from symsde.persistence.averages.trial_runs import Trial, extrapolate
from symsde.persistence.hypotheses.equilibria import has_several_attractors
from symsde.persistence.structure.face import Face
from symsde.persistence.structure.impulse_order import Ranked, merged
from symsde.persistence.structure.linear_forms import linear_form
from symsde.persistence.structure.notation import Kick, names
from symsde.persistence.structure.parameter_values import Point
from symsde.persistence.value import Value

TOLERANCE = 1e-3  # by default; less, in proportion, for an average whose terms are below 1
_Z = 2.66  # the 99.5% point of Student's t with 63 degrees of freedom
_BUDGET = {"cython": 4e8, "numpy": 4e7}  # steps of one path in a round, at the default tolerance


@dataclass(frozen=True)
class _Round:
    """A value, and what sampling, the step and the start each add to its error."""

    value: float
    noise: float
    step: float
    memory: float

    @property
    def error(self) -> float:
        return self.noise + self.step + self.memory


def estimate(
    face: Face, dynamics: Dynamics, expr: sp.Expr, point: Point, slowest: float, size: float
) -> Value:
    """The long-run average of `expr`. `size` is that of the exact terms beside it."""
    _require_one_attractor(face, face.own(sp.Tuple(expr, *dynamics.expressions())), point)
    taken = set(map(name_of, {*dynamics.symbols, *dynamics.states, *expr.free_symbols}))
    clock = sp.Symbol(unused("integral", taken), real=True)
    trial = Trial(face, _with_integral(dynamics, clock, expr), point)
    starts = [trial.starts(factor) | {clock: 0.0} for factor in (0.25, 3.0)]
    dt = trial.step(20 / slowest, [clock])
    dt = min(dt, *(1 / trial.pace(start, [clock]) for start in starts))
    T, paths = max(min(40 / slowest, 1e5 * dt), 1000 * dt), 64
    budget = _BUDGET[point.backend] * (10 if point.tolerance else 1)
    if (needed := trial.time_for_events(paths)) > T:
        T = needed
        if 6 * T / dt * paths > budget:
            raise ThresholdError(
                f"The jumps or switches {face.where} are too rare for an estimate, which would "
                f"need T = {T:.2g} in steps of {dt:.2g}. A given tolerance allows more work."
            )

    best = None
    for attempt in range(40):
        found = _round(trial, clock, starts, T, dt, paths, seed=4 * attempt + 1)
        if found is None:
            if attempt >= 4 and best is None:
                break
            dt /= 3
        else:
            tolerance = point.tolerance or TOLERANCE * min(1, size + abs(found.value))
            # A longer run that still remembers its start is trusted over a shorter, sharper one.
            if best is None or found.error < best.error or found.memory > 3 * found.noise:
                best = found
            if found.error <= tolerance:
                best = found
                break
            if found.step > max(found.noise / 2, found.memory):
                dt /= 2
            elif found.memory > found.noise or paths >= 1024:
                T *= 3
            else:
                paths *= 4
        if 6 * T / dt * (paths if trial.random else 8) > budget:
            break
    if best is None:
        raise ThresholdError(
            f"Runs {face.where} overflow or become undefined even with small steps, so there is no "
            "estimate. The model may grow without bound there, or an event may empty a population."
        )
    if point.tolerance and best.error > point.tolerance:
        message = f"An estimate stopped at the error {best.error:.2g}, above the tolerance."
        warnings.warn(message, SymsdeWarning, stacklevel=2)
    return Value(best.value, best.error, "estimate")


def _require_one_attractor(face: Face, own: Dynamics, point: Point) -> None:
    """Without noise, runs from two starts may both miss a second attractor."""
    silent = own.states and not (own.noises or own.jumps or own.chains)
    if silent and has_several_attractors(face, own.states, point):
        raise ThresholdError(
            f"There is no unique long-run law {face.where}: {names(own.states)} has no noise, and "
            "more than one equilibrium that may attract."
        )


def _with_integral(dynamics: Dynamics, clock: sp.Symbol, expr: sp.Expr) -> Dynamics:
    """The dynamics with one more state, the integral of `expr` over time."""
    kicks = {k: sp.Dummy() for k in sp.ordered(expr.atoms(Kick))}
    form = linear_form(expr.xreplace(kicks), kicks.values())
    impulses = list(dynamics.impulses)
    for kick, symbol in kicks.items():
        size, period, rank = kick.args
        impulses.append(Ranked(Impulse({clock: form[symbol] * size}, period=period), int(rank)))
    return replace(
        dynamics,
        states=(*dynamics.states, clock),
        drift=FrozenMap({**dynamics.drift, clock: form.get(sp.S.One, sp.S.Zero)}),
        diffusion=FrozenMap({**dynamics.diffusion, clock: FrozenMap()}),
        impulses=merged(impulses),
    )


def _round(
    trial: Trial,
    clock: sp.Symbol,
    starts: list[dict[sp.Symbol, float]],
    T: float,
    dt: float,
    paths: int,
    seed: int,
) -> _Round | None:
    """Each run has a burn-in and two halves, each a third of it."""
    third, dt = trial.grid(T / 3, dt, 16)
    times = third * np.linspace(1, 3, 33)
    halves, wobble = [], 0.0
    for n, (step, start) in enumerate((step, start) for step in (dt, dt / 2) for start in starts):
        run = trial.run(3 * third, step, paths, seed + n, start, saveat=times)
        if run.failed.any():
            return None
        integral = run[clock]
        halves.append(np.diff(integral[:, ::16], axis=1) / third)
        if not trial.random:  # a cycle that the run cuts off anywhere
            line = np.linspace(integral[0, 0], integral[0, -1], 33)
            wobble = max(wobble, float(np.ptp(integral[0] - line)) / third)
    found = np.reshape(halves, (2, 2, -1, 2))  # step, start, path, half
    coarse, fine = found.mean(axis=(1, 3))
    mean = extrapolate(coarse, fine, run.weak_order)
    gaps = [abs(np.diff(found.mean(axis=others)).item()) for others in ((0, 2, 3), (0, 1, 2))]
    memory = max(gaps) + wobble + 1e-12 * abs(mean.value)
    return _Round(mean.value, _Z * mean.deviation, mean.correction, float(memory))
