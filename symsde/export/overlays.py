"""What the theory, or the model without its noise, says about a run: the curves drawn over it."""

from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp

from symsde.errors import SimulationError, ThresholdError
from symsde.model.frozen import FrozenMap
from symsde.model.model import Model, derive
from symsde.persistence.laws import Law
from symsde.persistence.thresholds import Thresholds, thresholds
from symsde.runtime.run import Run
from symsde.runtime.simulate import simulate


def _model(run: Run) -> Model | None:
    """The model with the run's numbers. A run that was loaded from a file has none."""
    model = run._model
    if not isinstance(model, Model):
        return None
    numbers = {name: value for name, value in run.values.items() if isinstance(value, float)}
    return model.with_values(numbers, {x: run.initial[x.name] for x in model.states})


def without_noise(run: Run, required: bool) -> Run | None:
    """The solution with no Brownian noise, and with jumps replaced by their mean effect."""
    model = _model(run)
    if model is None or model.chains:
        if required:
            raise SimulationError(
                "There is no deterministic solution for a model with regimes, or for a run that "
                "was loaded from a file. Leave `deterministic` unset."
            )
        return None
    return _solve(model, run.T, run.dt, tuple(run.t), run.method, bool(run.log_states), run.backend)


@lru_cache(maxsize=4)
def _solve(
    model: Model,
    T: float,
    dt: float,
    times: tuple[float, ...],
    method: str,
    logs: bool,
    backend: str,
) -> Run:
    own = model.dynamics
    drift = {}
    for x in own.states:
        plain = (j for j in own.jumps if x in j.sizes and not j.differential.compensated)
        written = own.drift[x] - (
            own.stratonovich_correction(x) if model.calculus == "stratonovich" else 0
        )
        drift[x] = written + sp.Add(*(jump.rate * jump.mean(jump.sizes[x]) for jump in plain))
    quiet = replace(
        own, drift=FrozenMap(drift), diffusion=own.diffusion.map(lambda _: FrozenMap()), jumps=()
    )
    skeleton = derive(quiet.only(own.states), model.values, model.initial)
    # A pure jump model may have been run with any step at all.
    step = min(dt, T / 2000)
    return simulate(
        skeleton, T, step, method=method, log=None if logs else False, saveat=times, backend=backend
    )


def _attractors(run: Run) -> list[tuple[Thresholds, frozenset[sp.Symbol]]]:
    if (model := _model(run)) is None:
        return []
    th = thresholds(model, backend=run.backend)
    return [(th, outcome) for outcome in th.classify().outcomes]


def growth_rates(run: Run, name: str) -> list[float]:
    """The limit of ln x/t under each outcome."""
    found = []
    for th, left in _attractors(run):
        with suppress(ThresholdError):  # a state of the environment has no rate
            found.append(0.0 if name in map(str, left) else th.rate(name, left).evaluate().value)
    return found


def means(run: Run, name: str) -> list[float]:
    """The long-run mean under each outcome, where it is known without a run."""
    found = []
    for th, left in _attractors(run):
        law = th.law(left)
        with suppress(ThresholdError):
            if (
                name in map(str, law.means)
                or name in {x.name for u in th.populations for x in u} - set(map(str, left))
                or _has_density(law, name)
            ):
                found.append(law.mean(name).evaluate().value)
    return found


def _has_density(law: Law, name: str) -> bool:
    return (
        name not in map(str, law._setting.model.chains)
        and law.marginal(name).pdf([1.0]) is not None
    )


def density(run: Run, name: str, derived: Any, points: np.ndarray) -> np.ndarray | None:
    if isinstance(derived, Law):
        return derived.marginal(name).pdf(points)
    if derived is None and len(found := _attractors(run)) == 1:
        th, left = found[0]
        with suppress(ThresholdError):
            return (
                th.law(left).marginal(name).pdf(points)
                if _has_density(th.law(left), name)
                else None
            )
    return derived(points) if callable(derived) else None
