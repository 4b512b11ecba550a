"""Faces where noise may be too weak to reach an attracting boundary from everywhere.

With noise in every direction, one attracting law on a face's boundary rules out a law inside it.
Without, the inside may hold an attractor of its own, as a strong Allee effect has.
"""

from collections.abc import Callable, Iterator

import numpy as np
import sympy as sp

from symsde.errors import ThresholdError
from symsde.model.differentials import t
from symsde.model.dynamics import Dynamics
from symsde.persistence.face import Face
from symsde.persistence.forcing import moments_in_time
from symsde.persistence.forms import expression
from symsde.persistence.grounds import Grounds
from symsde.persistence.notation import Kick
from symsde.persistence.point import Point
from symsde.persistence.system import states_of


def no_inner_attractor(face: Face, point: Point) -> Grounds:
    """For a face whose boundary attracts. It raises if something inside may attract too."""
    if not is_degenerate(face, point):
        return Grounds()
    if next(_inner_equilibria(face, point), None) is not None:
        raise ThresholdError(
            f"The noise is degenerate {face.where}, and the drift has an equilibrium inside that "
            "face while its boundary attracts too: the outcome depends on the start."
        )
    says = (
        f"The noise is degenerate {face.where}. That face is taken to hold no attractor, since "
        "its boundary attracts and a search found no equilibrium inside it but saddles."
    )
    return Grounds(assumed=[says])


def is_degenerate(face: Face, point: Point) -> bool:
    """Whether the Brownian noise of the units present is singular, at some sampled states."""
    own, states = face.dynamics, _unfed_states(face)
    if not states:
        return False
    if any(not own.diffusion[x] for x in states):
        return True
    entries = [own.covariance(x, y) for x in states for y in states]
    draw, count = np.random.default_rng(0), 24
    at = {x: 10 ** draw.uniform(-2, 2, count) for x in own.states}
    at |= moments_in_time([*entries, t], point, count)
    covariance = np.nan_to_num(point.arrays(entries, at)).T.reshape(count, len(states), len(states))
    scale = np.sqrt(abs(np.einsum("kii->ki", covariance))) + 1e-300
    least = np.linalg.eigvalsh(covariance / scale[:, :, None] / scale[:, None, :])[:, 0]
    # Under forcing it is enough that the noise comes at times.
    forced = sp.Tuple(*entries).has(t, *own.chains)
    return not (least.max() if forced else least.min()) > 1e-9


def _unfed_states(face: Face) -> list[sp.Symbol]:
    """The states of the units that could vanish here by themselves."""
    system, present = face.system, face.present
    units = (
        u for u in present if u in system.populations or u not in system.closure(present - {u})
    )
    unfed = states_of(units)
    return [x for x in face.dynamics.states if x in unfed]


def _field(face: Face, own: Dynamics, x: sp.Symbol) -> sp.Expr:
    """The mean rate of change of x, or of ln x if it is positive."""
    if x in face.balances:
        field = expression(face.balances[x])
    else:
        field = own.expected_change(x) + face.system.impulse_rate(own, x)
        field /= x if x in face.system.nonnegative else 1
    return field.replace(Kick, lambda size, period: size / period)


def _inner_equilibria(face: Face, point: Point) -> Iterator[dict[sp.Symbol, float]]:
    """The zeros of the averaged drift inside the face that a search finds, but for saddles."""
    from scipy.optimize import root

    own = face.dynamics.only(face.system.relevant)
    logs = [x in face.system.nonnegative for x in own.states]
    fields = [_field(face, own, x) for x in own.states]
    forced = sp.Tuple(*fields).has(t, *own.chains)
    forcing = moments_in_time([*fields, t], point, 256 if forced else 1)

    def state(z: np.ndarray) -> dict[sp.Symbol, float]:
        return dict(zip(own.states, np.where(logs, np.exp(np.clip(z, -60, 60)), z), strict=True))

    def drift(z: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.nan_to_num(point.arrays(fields, state(z) | forcing).mean(axis=1), nan=1e30)

    draw, n = np.random.default_rng(0), len(own.states)
    centre = np.log([abs(point.starts.get(x) or 1.0) for x in own.states])
    for spread in np.repeat([1.0, 3.0, 8.0], 12):
        found = root(
            drift, centre + spread * (draw.standard_normal() + draw.standard_normal(n) / 2)
        )
        if found.success and abs(found.x - centre).max() <= 25 and _may_attract(drift, found.x):
            yield state(found.x)


def _may_attract(drift: Callable[[np.ndarray], np.ndarray], z: np.ndarray) -> bool:
    """Whether z is a true, isolated zero that attracts, or that a cycle may surround."""
    slopes = [(drift(z + e) - drift(z - e)) / 2e-5 for e in 1e-5 * np.eye(len(z))]
    rates = np.linalg.eigvals(np.transpose(slopes))
    slowest, fastest = abs(rates).min(), abs(rates).max()
    genuine = slowest > 1e-9 * fastest and abs(drift(z)).max() < 1e-6 * slowest
    # An odd number of growing directions marks a saddle, which only divides basins.
    return genuine and (rates.real > 0).sum() % 2 == 0
