"""A search for a path of the noise that leads from a state to an attracting face.

By Stroock and Varadhan's support theorem, the process can follow the Stratonovich drift plus any
smooth path in place of each noise; any sequence of regimes; and any jumps. Many such paths are
integrated at once, and those that come closest to the face are cloned.
"""

from collections.abc import Mapping, Sequence
from enum import Enum

import numpy as np
import sympy as sp

from symsde.model.differentials import t
from symsde.persistence.structure.face import Face
from symsde.persistence.structure.flows import relative
from symsde.persistence.structure.knots import knots, series_in
from symsde.persistence.structure.parameter_values import Point
from symsde.persistence.structure.periods import mark_values, moments_in_time, periods, span_of_data
from symsde.persistence.structure.scales import natural_scales
from symsde.persistence.structure.siphons import Present

_PATHS, _ROUNDS, _STEPS, _MOST_EXTENSIONS = 96, 30, 40, 8
_DEPTH = 14  # e-folds by which the absent states must fall, with the residents down by at most 5


class Reach(Enum):
    ARRIVES, APPROACHES, STAYS = range(3)


def reach(
    face: Face,
    sinks: Sequence[Present],
    start: Mapping[sp.Symbol, float],
    point: Point,
    patient: bool = False,
) -> Reach:
    """Whether some path from the start arrives at one of the sinks, or at least keeps nearing.

    If `patient`, the search goes on for longer while it gains.
    """
    best: list[float] = []
    with np.errstate(all="ignore"):
        paths = _Paths(face, start, point)
        for _ in range(_MOST_EXTENSIONS if patient else 1):
            for _ in range(_ROUNDS):
                for _ in range(_STEPS):
                    paths.step()
                distances = np.nan_to_num(paths.distance(sinks), nan=np.inf)
                best.append(min([distances.min(), *best[-1:]]))
                if best[-1] < -_DEPTH:
                    return Reach.ARRIVES
                paths.select(distances)
            gains = -np.diff(best[-_ROUNDS:][_ROUNDS // 3 :: _ROUNDS // 3 - 1])
            if not (gains.min() > 0.1 or gains[-1] > gains[0] / 3 > 1e-3):
                return Reach.STAYS
    return Reach.APPROACHES


class _Paths:
    """Arrays have the paths along their last axis. z is ln x, or x/scale if x may be negative."""

    def __init__(self, face: Face, start: Mapping[sp.Symbol, float], point: Point) -> None:
        self.face, self.point, self.draw = face, point, np.random.default_rng(0)
        self.own = own = face.dynamics.only(start)
        scales = natural_scales(face.dynamics, point)
        self.logs = np.array([[x in face.system.nonnegative] for x in own.states])
        self.scales = np.array([[scales[x]] for x in own.states])
        self.fields = [
            relative(flow, x) if x in face.system.nonnegative else flow / scales[x]
            for x in own.states
            for flow in (
                own.drift_between_jumps(x) - own.stratonovich_correction(x),
                *(own.diffusion[x].get(b, sp.S.Zero) for b in own.noises),
            )
        ]
        levels = np.array([[start[x]] for x in own.states])
        self.z = self._coordinates(
            levels * (1 + 1e-4 * self.draw.standard_normal((len(levels), _PATHS)))
        )
        self.origin = self._mortal_logs()
        self.pace, self.mixing = self._pace_and_mixing()
        cycles = periods(sp.Tuple(*own.expressions())) or ()
        self.longest = min((abs(point.number(c)) / 16 for c in cycles), default=np.inf)
        whole = sp.Tuple(*own.expressions())
        self.span = span_of_data(whole, point) if series_in(whole) else 0.0
        self.knots = np.append(knots(whole, self.span, point), self.span)
        self.time, self.h = np.zeros(_PATHS), np.full(_PATHS, 0.01 / self.pace)
        self.until, self.hold, self.strength = (np.zeros(_PATHS) for _ in range(3))
        self.control = np.zeros((len(own.noises), _PATHS))
        self.regimes = {chain: np.zeros(_PATHS) for chain in own.chains}
        self.marks = mark_values(own, point, _PATHS)
        self._new_habits(np.ones(_PATHS, bool))

    def _coordinates(self, x: np.ndarray) -> np.ndarray:
        return np.where(self.logs, np.log(x), x / self.scales)

    def _levels(self, z: np.ndarray) -> dict[sp.Symbol, np.ndarray]:
        x = np.where(self.logs, np.exp(z), z * self.scales)
        return dict(zip(self.own.states, x, strict=True))

    def _columns(self, z: np.ndarray, forcing: Mapping[sp.Symbol, np.ndarray]) -> np.ndarray:
        """(states, drift and then each noise, paths)."""
        found = self.point.arrays(self.fields, {**self._levels(z), **forcing})
        return found.reshape(len(z), -1, _PATHS)

    def _pace_and_mixing(self) -> tuple[float, np.ndarray]:
        """The drift's rate near the start; and a map from white controls to ones of that rate."""
        forcing = moments_in_time([*self.fields, t], self.point, _PATHS)
        near = self._columns(self.z + 0.3 * self.draw.standard_normal(self.z.shape), forcing)
        pace, *sizes = np.nan_to_num(abs(near), posinf=0).mean(axis=-1).max(axis=0).clip(1e-300)
        noises = self.own.noises
        rho = np.array([[self.point.number(self.own.rho(a, b)) for a in noises] for b in noises])
        if not noises or np.linalg.eigvalsh(rho)[0] > 1e-9:
            return pace, np.diag(pace / np.array(sizes))
        return pace, rho * pace / max(sizes)

    def _new_habits(self, which: np.ndarray) -> None:
        """How hard these paths push, and how long they keep to one control."""
        self.hold = np.where(which, 10 ** self.draw.uniform(-1.5, 3, _PATHS) / self.pace, self.hold)
        self.strength = np.where(which, 10 ** self.draw.uniform(-1, 1.5, _PATHS), self.strength)
        self.until = np.where(which, self.time, self.until)

    def _velocity(self, z: np.ndarray, time: np.ndarray) -> np.ndarray:
        columns = self._columns(z, {t: time, **self.regimes})
        return columns[:, 0] + (columns[:, 1:] * self.control).sum(axis=1)

    def step(self) -> None:
        """One step of Kutta's rule. It is refused if the velocity changes by much along it."""
        self._switch(self.time >= self.until)
        periods_ = [self.point.number(impulse.period) for impulse in self.own.impulses]
        pulses = [(np.floor(self.time / p + 1e-9) + 1) * p for p in periods_]
        first = self._velocity(self.z, self.time)
        speed = abs(first).max(axis=0)
        limits = [self.h, 0.25 / speed, *(end - self.time for end in (self.until, *pulses))]
        h = np.minimum(np.min(limits, axis=0), self.longest)
        if self.span:  # no step passes a knot of the data, or looks beyond it
            phase = (self.time + 1e-9 * self.span) % self.span
            h = np.minimum(
                h, self.knots[np.searchsorted(self.knots, phase)] - phase + 1e-9 * self.span
            )
        end = self.time + h * (1 - 1e-6 * bool(self.span))
        middle = self._velocity(self.z + h / 2 * first, self.time + h / 2)
        last = self._velocity(self.z + h * (2 * middle - first), end)
        change = np.maximum(abs(middle - first), abs(last - first))
        taken = (change <= 0.3 * abs(first) + 1e-4 / h).all(axis=0)
        self.z = np.where(taken, self.z + h * (first + 4 * middle + last) / 6, self.z)
        self.time = np.where(taken, self.time + h, self.time)
        self.h = np.where(taken, np.maximum(1.5 * h, self.h), h / 3).clip(max=1e9 / self.pace)
        for impulse, period, due in zip(self.own.impulses, periods_, pulses, strict=True):
            self._add(impulse.increments, taken & (self.time >= due - 1e-9 * period))

    def _switch(self, which: np.ndarray) -> None:
        if not which.any():
            return
        draw = self.draw
        fresh = self.mixing @ draw.standard_normal(self.control.shape) * self.strength
        self.control = np.where(which, fresh, self.control)
        for chain, regime in self.regimes.items():
            self.regimes[chain] = np.where(which, draw.integers(chain.size, size=_PATHS), regime)
        self.until = np.where(
            which, self.time + self.hold * draw.uniform(0.2, 2, _PATHS), self.until
        )
        self.marks = {mark: draw.permutation(values) for mark, values in self.marks.items()}
        for jump in self.own.jumps:
            possible = self.point.arrays([jump.rate], self._situation())[0] > 0
            self._add(jump.sizes, which & possible & (draw.random(_PATHS) < 0.5))

    def _situation(self) -> dict[sp.Symbol, np.ndarray]:
        return {**self._levels(self.z), t: self.time, **self.regimes, **self.marks}

    def _add(self, sizes: Mapping[sp.Symbol, sp.Expr], which: np.ndarray) -> None:
        if which.any():
            after = self.point.arrays(
                [x + sizes.get(x, 0) for x in self.own.states], self._situation()
            )
            self.z = np.where(which, self._coordinates(after), self.z)

    def _mortal_logs(self) -> dict[sp.Symbol, np.ndarray]:
        face = self.face
        states = face.system.lattice.ordered(face.present & face.system.mortal)
        levels = self.point.arrays([face.restrict(x) for x in states], self._levels(self.z))
        return dict(zip(states, np.log(levels + 1e-300), strict=True))

    def distance(self, sinks: Sequence[Present]) -> np.ndarray:
        """How far the absent states of the nearest sink have risen, in e-folds."""
        rises = {x: z - self.origin[x].mean() for x, z in self._mortal_logs().items()}

        def to(sink: Present) -> np.ndarray:
            absent = np.array([rise for x, rise in rises.items() if x not in sink])
            lowest = np.min([0 * self.time, *(rises[x] + 5 for x in rises if x in sink)], axis=0)
            # The mean rewards a first state's fall, which the others may follow only later.
            fall = 0.9 * absent.max(axis=0) + 0.1 * absent.clip(-_DEPTH - 5).mean(axis=0)
            return np.where(lowest < 0, np.maximum(fall, 1 - _DEPTH), fall) - lowest

        return np.min([*map(to, sinks)], axis=0)

    def select(self, distances: np.ndarray) -> None:
        """The worse half become copies of the best. The first third of the paths are left alone."""
        order = np.argsort(distances)
        worse = order[_PATHS // 2 :]
        worse = worse[worse >= _PATHS // 3]
        better = self.draw.choice(order[: _PATHS // 8], len(worse))
        for values in (
            *(self.z, self.control, self.time, self.h, self.until, self.hold, self.strength),
            *self.regimes.values(),
        ):
            values[..., worse] = values[..., better]
        self._new_habits(np.isin(np.arange(_PATHS), worse) & (self.draw.random(_PATHS) < 0.7))
