"""Faces where noise may be too weak to reach an attracting boundary from everywhere.

With noise in every direction, one attracting law on a face's boundary rules out a law inside it.
Without, the inside may hold an attractor of its own, as a strong Allee effect has.
"""

import numpy as np
import sympy as sp

from symsde.model.differentials import t
from symsde.persistence.face import Face
from symsde.persistence.forcing import moments_in_time
from symsde.persistence.forms import Kick
from symsde.persistence.point import Point


def is_degenerate(face: Face, point: Point) -> bool:
    """Whether the Brownian noise of the units present is singular, at some sampled states."""
    own = face.dynamics
    units = [
        u
        for u in face.present
        if u in face.system.populations or u not in face.system.closure(face.present - {u})
    ]
    states = [x for x in own.states if x in face.system.states_of(units)]
    if any(not own.diffusion[x] for x in states):
        return True
    entries = [own.covariance(x, y) for x in states for y in states]
    draw, count = np.random.default_rng(0), 24
    at = {x: 10 ** draw.uniform(-2, 2, count) for x in own.states} | moments_in_time(
        [*entries, t], point, count
    )
    covariance = np.nan_to_num(point.arrays(entries, at)).T.reshape(count, len(states), len(states))
    scale = np.sqrt(abs(np.einsum("kii->ki", covariance))) + 1e-300
    least = (
        np.linalg.eigvalsh(covariance / scale[:, :, None] / scale[:, None, :])[:, 0]
        if states
        else np.ones(1)
    )
    forced = sp.Tuple(*entries).has(
        t, *own.chains
    )  # then it is enough that the noise comes at times
    return not (least.max() if forced else least.min()) > 1e-9


def inner_equilibrium(face: Face, point: Point) -> bool:
    """Whether the averaged drift has a zero inside the face that is not a saddle."""
    from scipy.optimize import root

    system = face.system
    own = face.dynamics.only(system.relevant)
    logs = np.array([x in system.nonnegative for x in own.states])
    fields = []
    for x in own.states:
        plain = own.expected_change(x) + system.impulse_rate(own, x)
        field = (
            sp.Add(*(c * a for a, c in face.balances[x].items()))
            if x in face.balances
            else plain / (x if x in system.nonnegative else 1)
        )
        fields.append(field.replace(Kick, lambda size, period: size / period))
    forcing = moments_in_time(
        [*fields, t], point, 256 if sp.Tuple(*fields).has(t, *own.chains) else 1
    )

    def drift(z: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            at = dict(zip(own.states, np.where(logs, np.exp(np.clip(z, -60, 60)), z), strict=True))
            return np.nan_to_num(point.arrays(fields, at | forcing).mean(axis=1), nan=1e30)

    draw, n = np.random.default_rng(0), len(own.states)
    centre = np.log([abs(point.starts.get(x) or 1.0) for x in own.states])
    for spread in np.repeat([1.0, 3.0, 8.0], 12):
        found = root(
            drift, centre + spread * (draw.standard_normal() + draw.standard_normal(n) / 2)
        )
        if not found.success or abs(found.x - centre).max() > 25:
            continue
        jacobian = np.transpose(
            [(drift(found.x + e) - drift(found.x - e)) / 2e-5 for e in 1e-5 * np.eye(n)]
        )
        rates = np.linalg.eigvals(jacobian)
        genuine = (
            abs(rates).min() > 1e-9 * abs(rates).max()
            and abs(drift(found.x)).max() < 1e-6 * abs(rates).min()
        )
        # An odd number of growing directions marks a saddle, which only divides basins.
        if genuine and (rates.real > 0).sum() % 2 == 0:
            return True
    return False
