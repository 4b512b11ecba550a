"""Whether the states of a face stay bounded in probability."""

from collections.abc import Callable

import numpy as np
import sympy as sp

from symsde.errors import ThresholdError
from symsde.persistence.averages.averaging import Averager
from symsde.persistence.averages.trial_runs import Trial
from symsde.persistence.hypotheses.assumptions import Grounds
from symsde.persistence.hypotheses.lyapunov_function import SAMPLES, lyapunov_stages
from symsde.persistence.structure.domain import distance_to
from symsde.persistence.structure.face import Face
from symsde.persistence.structure.linear_forms import expression
from symsde.persistence.structure.notation import names
from symsde.persistence.structure.parameter_values import Point
from symsde.persistence.structure.scales import natural_scales
from symsde.persistence.value import Value

States = frozenset[sp.Symbol]


class Unbounded(ThresholdError):
    """The states of the face `present` can grow without bound."""

    present: States


def bounded(face: Face, states: States, point: Point, slowest: Callable[[], float]) -> Grounds:
    """Why the states are taken as bounded. It raises if they visibly are not."""
    if (grounds := by_lyapunov(face, states, point, f" {face.where}")) is not None:
        return grounds
    title = f"Boundedness {face.where}"
    if (far := _growth_far_out(face, states, point)) is not None:
        if far.high < 0:
            says = f"the mean per-capita growth of {names(states)} is negative far out"
            return Grounds(checked=[f"{title}: {says}."])
    elif not _grows_in_trials(Trial(face, face.dynamics.only(states), point), slowest()):
        says = "no linear Lyapunov function shows it, but trial runs did not grow"
        return Grounds(assumed=[f"{title}: {says}."])
    growing = names(x for x in face.dynamics.states if x in states)
    error = Unbounded(
        f"The model is unbounded {face.where}: {growing} can grow without bound, so there is no "
        "stationary law there. The theory needs something, such as crowding, that limits growth."
    )
    error.present = face.present
    raise error


def by_lyapunov(face: Face, states: States, point: Point, where: str = "") -> Grounds | None:
    """None if no linear Lyapunov function is found."""
    if (stages := lyapunov_stages(face, states, point)) is None:
        return None
    grounds, walls = Grounds(), [w for w in face.walls(point) if w.has(*states)]
    held = face.system.nonnegative.union(*(wall.free_symbols for wall in walls))
    if signed := [x for x in face.dynamics.states if x in states - held]:
        grounds.assumed += [f"{names(signed)}, which may be negative, is bounded in probability."]
    if found := [str(distance_to(wall)) for wall in walls if wall not in face.edges]:
        grounds.checked += [f"{', '.join(found)} stays positive{where}, by sampled states."]
    sums = (" + ".join(f"{w:.3g} {x}".removeprefix("1 ") for x, w in V.items()) for V in stages)
    if V := ", and then V = ".join(sums):
        grounds.checked += [
            f"Boundedness{where}: V = {V} has LV <= -cV at all of {SAMPLES} far-out states."
        ]
    return grounds


def _growth_far_out(face: Face, states: States, point: Point) -> Value | None:
    """For a population alone: its mean per-capita growth when huge, if that needs no run."""
    x, *others = states
    if others or x not in face.balances:
        return None
    growth = expression(face.balances[x]).xreplace(
        {x: sp.Float(1e30 * natural_scales(face.dynamics, point)[x])}
    )
    return Averager(face, point, lambda: 1.0).average(face.restrict(growth), simulate=False)


def _grows_in_trials(trial: Trial, slowest: float) -> bool:
    """Whether runs from the start, or from far above it, overflow or keep on growing."""
    dt = 0.1 / trial.pace(trial.starts())
    T = min(max(200 / slowest, 2000 * dt), 1e5 * dt)
    for starts in map(trial.starts, (1, 100)):
        run = trial.run(T, dt, 64, 1, starts, method="tamed", saveat=np.linspace(T / 4, T, 48))
        with np.errstate(all="ignore"):
            sizes = np.log(np.max([abs(run[x] / v) for x, v in starts.items()], axis=0) + 1e-3)
        if run.failed.any() or not sizes.max() < 200:
            return True
        gain = sizes[:, -16:].mean(axis=1) - sizes[:, :16].mean(axis=1)
        if gain.mean() > 0.25 + 4 * gain.std() / np.sqrt(len(gain)):
            return True
    return False
