"""The NumPy backend: the same program and random streams as a kernel, evaluated as written."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp

from symsde.codegen.job import RESET, SAVE, STREAMS
from symsde.model.differentials import t as TIME
from symsde.model.laws import GammaVariate, NormalVariate
from symsde.runtime.random import Streams, gamma_of, normal_of, uniform_of
from symsde.runtime.tape import Tape
from symsde.runtime.task import Output, Task
from symsde.schemes import program as names
from symsde.schemes.program import BUDGET, CAUSE, SINCE, UNTIL, Cause, Program, Routine


def run(task: Task, out: Output, halt: np.ndarray) -> None:
    with np.errstate(all="ignore"):
        _Paths(task).run(out, halt)


@lru_cache(maxsize=64)
def _tape(routine: Routine, inputs: tuple[sp.Symbol, ...]) -> Tape:
    return Tape(inputs, [*(expr for _, expr in routine.updates), *routine.results], routine.locals)


class _Paths:
    """`self.s` holds a value for each symbol: a scalar, or an array over the paths."""

    def __init__(self, task: Task) -> None:
        self.task, self.program = task, task.code
        program: Program = task.code
        point, path = np.divmod(task.first + np.arange(task.count), task.paths)
        self.steps, self.parts, self.events = (Streams(task.seed, path, n) for n in range(STREAMS))
        self.everywhere = np.ones(task.count, bool)
        self.tapes: dict[int, Tape] = {}
        timing = TIME, names.H, names.ROOT_H, SINCE, UNTIL, names.PICK
        scratch = *timing, *program.normals, *program.areas, *program.stage, *program.variates
        self.s: dict[sp.Symbol, Any] = dict.fromkeys((*program.slots, *scratch), np.float64(0))
        values = task.constants[0] if len(task.constants) == 1 else task.constants[point].T
        self.set(program.parameters, values)
        self.set(program.coordinates, task.starts[point].T)
        self.apply(program.start)
        if program.jump:
            self.s[BUDGET] = -np.log(uniform_of(self.events.next()))

    def set(self, symbols: Sequence[sp.Symbol], values: Any) -> None:
        self.s.update(zip(symbols, values, strict=True))

    def get(self, symbols: Sequence[sp.Symbol]) -> np.ndarray:
        """As (paths, symbols)."""
        return self.columns([self.s[symbol] for symbol in symbols])

    def columns(self, values: Sequence[Any]) -> np.ndarray:
        return np.stack(np.broadcast_arrays(self.everywhere, *values)[1:], axis=1).astype(float)

    def apply(self, routine: Routine, where: np.ndarray | None = None) -> list[Any]:
        """Makes the routine's updates in the paths `where`, and returns its results."""
        if id(routine) not in self.tapes:
            self.tapes[id(routine)] = _tape(routine, tuple(self.s))
        values = self.tapes[id(routine)](self.s.values())
        self.update(dict(zip((slot for slot, _ in routine.updates), values, strict=False)), where)
        return values[len(routine.updates) :]

    def update(self, values: Mapping[sp.Symbol, Any], where: np.ndarray | None) -> None:
        for slot, value in values.items():
            self.s[slot] = value if where is None else np.where(where, value, self.s[slot])

    def fail(self, where: np.ndarray, cause: Cause) -> None:
        first = self.program.coordinates[0]
        self.update({first: np.nan, CAUSE: float(cause)}, where & np.isfinite(self.s[first]))

    def run(self, out: Output, halt: np.ndarray) -> None:
        plan, program, grid = self.task.plan, self.program, self.task.plan.grid
        cell, done, saves = 0, 0.0, 0
        for target, offset, action in zip(plan.cells, plan.offsets, plan.actions, strict=True):
            while cell < target or done < offset:
                if halt[0]:
                    return
                if done == 0:
                    z = self.draw(cell)
                now = np.float64(cell * grid.dt + done)
                length = np.float64((grid.dt if cell < grid.steps - 1 else grid.last) - done)
                if cell < target:
                    self.advance(z, now, length)
                    cell, done = cell + 1, 0.0
                else:
                    part, z = self.split(z, (offset - done) / length, self.everywhere)
                    self.advance(part, now, offset - done)
                    done = offset
            if action == SAVE:
                saved = program.coordinates if self.task.keep_paths else program.levels
                out.saved[:, :, saves] = self.get(saved)
                saves += 1
            elif action == RESET:
                out.origin[:] = self.get(program.coordinates)
                self.set(program.integrals, np.zeros(len(program.integrals)))
            elif action >= 0:
                self.s[TIME] = np.float64(min(cell * grid.dt + done, grid.T))
                self.apply(program.impulses[action])
        out.final[:] = self.get(program.slots)

    def draw(self, cell: int) -> np.ndarray:
        z, given = self.steps.normals(len(self.program.normals)), self.task.given
        if given is not None:
            z[: given.shape[2]] = given[:, cell].T
        return z

    def split(self, z: np.ndarray, share: Any, where: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The Brownian bridge: the normals of the first `share` of a step, and of the rest."""
        fresh, early, late = self.parts.normals(len(z), where), np.sqrt(share), np.sqrt(1 - share)
        first, rest = early * z + late * fresh, late * z - early * fresh
        return np.where(where, first, z), np.where(where, rest, z)

    def advance(self, z: np.ndarray, t: Any, h: Any) -> None:
        """A step that each path breaks at its own jumps."""
        if not self.program.jump:
            self.diffuse(z, t, h, None)
            return
        active = self.everywhere
        while active.any():
            window, bound, least = self.bound_rates(t, h, active)
            bad = active & ~((bound * h <= names.MAX_JUMPS) & (least >= 0))
            if bad.any():
                self.fail(bad & (least < 0), Cause.NEGATIVE_RATE)
                self.fail(bad & (bound >= least), Cause.TOO_MANY_JUMPS)
                self.fail(bad, Cause.NOT_FINITE)
            hit = active & ~bad & (self.s[BUDGET] < bound * window)
            broken = hit | (~bad & (window < h))
            span = np.where(broken, window, h)
            span = np.where(hit, np.minimum(span, self.s[BUDGET] / bound), span)
            part, z = self.split(z, span / h, broken) if broken.any() else (z, z)
            self.diffuse(part, t, span, active)
            self.update({BUDGET: self.s[BUDGET] - bound * span}, active)
            t, h, active = t + span, h - span, broken
            if hit.any():
                self.leap(t, hit)

    def bound_rates(self, t: Any, h: Any, active: np.ndarray) -> tuple[Any, Any, Any]:
        """A window from t of at most h, a bound on the total rate in it, and the least rate."""
        wide = active & np.isfinite(self.s[self.program.coordinates[0]]) & self.program.thinned
        for halvings in range(names.MAX_HALVINGS + 1):
            self.set((SINCE, UNTIL), (t, t + h))
            bound, least = self.apply(self.program.rates)
            wide = wide & ~(bound * h <= names.CROWDED)
            if halvings == names.MAX_HALVINGS or not wide.any():
                break
            h = np.where(wide, h / 2, h)
        return h, bound, least

    def leap(self, t: np.ndarray, hit: np.ndarray) -> None:
        """What happens at a candidate time for a jump, in the paths that have reached one."""
        self.set((TIME, names.PICK), (t, uniform_of(self.events.next(hit))))
        for symbol, variate in self.program.variates.items():
            self.s[symbol] = self.variate(variate, self.events.next(hit))
        self.apply(self.program.jump, hit)
        self.update({BUDGET: -np.log(uniform_of(self.events.next(hit)))}, hit)

    def variate(self, variate: sp.Expr, words: np.ndarray) -> np.ndarray:
        if isinstance(variate, GammaVariate):
            (shape,) = _tape(Routine(results=variate.args[1:]), tuple(self.s))(self.s.values())
            return gamma_of(words, shape)
        return normal_of(words) if isinstance(variate, NormalVariate) else uniform_of(words)

    def diffuse(self, z: np.ndarray, t: Any, h: Any, active: np.ndarray | None) -> None:
        self.set((TIME, names.H, names.ROOT_H), (t, h, np.sqrt(h)))
        self.set(self.program.normals, z)
        if self.program.areas:
            self.set(self.program.areas, self.areas(z, active))
        if self.program.newton:
            self.solve(self.everywhere if active is None else active)
        self.apply(self.program.step, active)

    def areas(self, z: np.ndarray, active: np.ndarray | None) -> np.ndarray:
        m, (terms, tail) = self.program.noises, self.task.area_series()
        if not terms:
            return z[m:]
        j, k = np.triu_indices(m, 1)
        gamma = self.parts.normals(m, active)
        total = tail * (z[j] * gamma[k] - z[k] * gamma[j] + z[m:])
        for r in range(1, terms + 1):
            alpha, beta = np.split(self.parts.normals(2 * m, active), 2)
            beta = (beta - np.sqrt(2) * z[:m]) / r
            total += beta[j] * alpha[k] - beta[k] * alpha[j]
        return total / (2 * np.pi)

    def solve(self, active: np.ndarray) -> None:
        """Newton's method for the stage of an implicit scheme."""
        program, n = self.program, len(self.program.stage)
        stage = self.get(program.coordinates[:n])
        unsolved = active & np.isfinite(stage).all(axis=1)
        for _ in range(names.NEWTON_ITERATIONS):
            self.set(program.stage, stage.T)
            out = self.columns(self.apply(program.newton))
            jacobian = out[:, 2 * n :].reshape(-1, n, n)
            regular = np.isfinite(out).all(axis=1) & (np.linalg.slogdet(jacobian)[0] != 0)
            change = np.full_like(stage, np.nan)
            change[regular] = np.linalg.solve(jacobian[regular], out[regular, :n, None])[..., 0]
            stage[unsolved] += change[unsolved]
            close = abs(change) <= names.NEWTON_TOLERANCE * out[:, n : 2 * n]
            unsolved = unsolved & ~close.all(axis=1)
            if not unsolved.any():
                break
        self.fail(unsolved, Cause.NEWTON)
        stage[unsolved, 0] = np.nan
        self.set(program.stage, stage.T)
