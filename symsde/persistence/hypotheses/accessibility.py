"""Faces where noise may be too weak to reach an attracting boundary from everywhere.

With noise in every direction and at every state, one attracting law on a face's boundary rules out
a law inside it. Without, the inside may hold an attractor of its own, as a strong Allee effect has.
Noise that vanishes at a single level is enough for that, since no path need cross the level.
"""

from dataclasses import replace

import numpy as np
import sympy as sp

from symsde.errors import ThresholdError
from symsde.model.differentials import t
from symsde.model.frozen import FrozenMap
from symsde.persistence.hypotheses.assumptions import Grounds
from symsde.persistence.hypotheses.equilibria import inner_equilibria
from symsde.persistence.structure.ceilings import ceilings
from symsde.persistence.structure.face import Face
from symsde.persistence.structure.parameter_values import Point
from symsde.persistence.structure.periods import moments_in_time, periods
from symsde.persistence.structure.system import relative, states_of

_SAMPLES = 4000


def no_inner_attractor(face: Face, point: Point) -> Grounds:
    """For a face whose boundary attracts. It raises if something inside may attract too."""
    if not is_degenerate(face, point):
        return Grounds()
    for found in inner_equilibria(face, face.system.relevant, point):
        # Noise that vanishes at a saddle may turn it into an attractor or a wall.
        if not found.is_saddle or _is_quiet_at(face, found.state, point):
            raise ThresholdError(
                f"The noise is degenerate {face.where} (it misses some direction, or vanishes at "
                "some state), and the drift has an equilibrium inside that face while its "
                "boundary attracts too. The outcome may depend on the start and on chance."
            )
    says = (
        f"The noise is degenerate {face.where}. That face is taken to hold no attractor, since "
        "its boundary attracts and a search found no equilibrium inside it but saddles."
    )
    return Grounds(assumed=[says])


def is_degenerate(face: Face, point: Point) -> bool:
    """Whether the Brownian noise of the units present may be singular somewhere in the face."""
    own, states = face.dynamics, _unfed_states(face)
    if not states:
        return False
    inside = _inner_states(face, point)

    def steady(x: sp.Symbol) -> FrozenMap:
        noises = own.diffusion[x].items()
        return FrozenMap(
            (b, g) for b, g in noises if not _may_vanish(relative(g, x), inside, point)
        )

    own = replace(own, diffusion=FrozenMap((x, steady(x)) for x in states))
    if not all(own.diffusion.values()):
        return True
    entries = [own.covariance(x, y) for x in states for y in states]
    draw, count = np.random.default_rng(0), 24
    at = {x: 10 ** draw.uniform(-2, 2, count) for x in own.states}
    at |= moments_in_time([*entries, t], point, count)
    covariance = np.nan_to_num(point.arrays(entries, at)).T.reshape(count, len(states), len(states))
    scale = np.sqrt(abs(np.einsum("kii->ki", covariance))) + 1e-300
    least = np.linalg.eigvalsh(covariance / scale[:, :, None] / scale[:, None, :])[:, 0]
    # Under forcing it is enough that the noise comes at times.
    forced = sp.Tuple(*entries).has(t, *face.dynamics.chains)
    return not (least.max() if forced else least.min()) > 1e-9


def _inner_states(face: Face, point: Point) -> dict[sp.Symbol, np.ndarray]:
    """States of all sizes, but under any ceiling that repels and within any conserved total."""
    own, system, draw = face.dynamics, face.system, np.random.default_rng(0)
    tops, at = ceilings(own, point, repelling=True), {}
    for x in own.states:
        at[x] = 10 ** (draw.choice([1, 3, 15], _SAMPLES) * draw.uniform(-1, 1, _SAMPLES))
        if x in tops:
            at[x] = tops[x] * draw.uniform(0, 1, _SAMPLES)
        elif x not in system.nonnegative:
            at[x] *= draw.choice([-1, 1], _SAMPLES)
    for total in (total for total in system.totals if total.symbol.is_positive):
        parts = [x for x in own.states if total.sum.has(x)]
        shares = draw.dirichlet(np.ones(len(parts) + 1), _SAMPLES).T * point.numbers[total.symbol]
        at |= {x: shares[i] / float(total.sum.coeff(x)) for i, x in enumerate(parts)}
    return at


def _may_vanish(noise: sp.Expr, inside: dict[sp.Symbol, np.ndarray], point: Point) -> bool:
    """Whether a noise may fade with time, or some factor of it changes sign among these states."""
    if periods(noise) is None:
        return True
    if noise.free_symbols.isdisjoint(inside):
        return False
    parts = [noise, *(e.args[0] for e in noise.atoms(sp.Pow, sp.Abs)), *noise.atoms(sp.Add)]
    moments = {s: v[:, None] for s, v in moments_in_time([noise, t], point, 8).items()}
    signs = np.sign(point.arrays(parts, inside | moments))  # (parts, moments, states)
    return bool((signs != signs[..., :1]).any())


def _is_quiet_at(face: Face, state: dict[sp.Symbol, float], point: Point) -> bool:
    """Whether some unit's noise is far smaller at this state than near it."""
    variances = [face.dynamics.covariance(x, x) for x in _unfed_states(face) if x in state]
    moments = moments_in_time([*variances, t], point, 8)
    nudges = 1 + 0.01 * np.random.default_rng(0).standard_normal((len(state), 8))
    near = {x: value * nudge for (x, value), nudge in zip(state.items(), nudges, strict=True)}
    here, around = (point.arrays(variances, at | moments).sum(axis=1) for at in (state, near))
    return bool((here < 1e-6 * around).any())


def _unfed_states(face: Face) -> list[sp.Symbol]:
    """The states of the units that could vanish here by themselves."""
    system, present = face.system, face.present
    units = (
        u for u in present if u in system.populations or u not in system.closure(present - {u})
    )
    unfed = states_of(units)
    return [x for x in face.dynamics.states if x in unfed]
