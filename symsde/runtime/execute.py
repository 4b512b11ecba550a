"""Turns a model and the arguments of a run into tasks, and carries them out."""

import secrets
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import sympy as sp

from symsde.codegen.build import load_kernel
from symsde.errors import SimulationError, SymsdeWarning
from symsde.model.differentials import t
from symsde.model.lookup import require_values
from symsde.model.model import Model
from symsde.model.substitution import substitute
from symsde.model.values import read_number
from symsde.runtime import native, reference
from symsde.runtime.complaints import complaints
from symsde.runtime.dispatch import dispatch
from symsde.runtime.gather import gather
from symsde.runtime.increments import standardise
from symsde.runtime.machine import default_threads, require_memory
from symsde.runtime.options import Options, check, read_averages, whole
from symsde.runtime.plan import Grid, Plan
from symsde.runtime.prepare import Prepared, prepare
from symsde.runtime.progress import progress_of
from symsde.runtime.run import Run
from symsde.runtime.tape import Tape
from symsde.runtime.task import Task
from symsde.schemes.coordinates import CUT, LOG
from symsde.schemes.underflow import LOG_ZERO

_BACKENDS = {"cython": native.run, "numpy": reference.run}


def execute(model: Model, options: Options, swept: Mapping[sp.Symbol, np.ndarray]) -> list[Run]:
    """One run for each grid point. `swept` has each point's value of some parameters or starts."""
    require_values(model)
    grid, paths = Grid.of(options.T, options.dt), whole(options.paths, "paths", 1)
    seed = secrets.randbits(63) if options.seed is None else whole(options.seed, "seed", 0)
    threads = default_threads() if options.threads is None else whole(options.threads, "threads", 1)
    check(options, _BACKENDS)
    times, averages = grid.save_times(options.saveat), read_averages(model, options.averages)

    prepared, given = prepare(model, options.method, options.log, averages)
    points = len(next(iter(swept.values()))) if swept else 1
    numbers = np.tile(np.array([given[p] for p in prepared.inputs], float), (points, 1))
    for symbol in swept.keys() - set(model.states):
        numbers[:, prepared.inputs.index(symbol)] = swept[symbol]
    prepared.check(numbers)
    starts = _starts(model, swept, points)
    _require_in_domain(model, prepared, starts)
    program = prepared.program
    kept = (paths if options.keep_paths else 4) * len(program.coordinates) * len(times)
    require_memory(points * paths, points * (kept + 2 * paths * len(program.slots)))

    runs: dict[int, Run] = {}
    with progress_of(options.progress, points * paths) as progress:
        for group, impulses in _by_schedule(prepared, numbers, grid):
            plan = Plan.of(grid, times, options.burn_in, impulses)
            task = _task(prepared, options, plan, seed, paths, numbers[group], starts[group])
            quick = not program.jump and task.count * grid.steps * len(program.slots) < 10**5
            workers = 0 if quick or options.backend == "numpy" else threads
            out, moments = dispatch(task, workers, options.executor, progress)
            overrides = [{s: float(v[point]) for s, v in swept.items()} for point in group]
            found = gather(model, prepared, task, out, moments, starts[group], averages, overrides)
            runs.update(zip(group, found, strict=True))
    ordered = [runs[point] for point in range(points)]
    if message := complaints(ordered, prepared, numbers):
        warnings.warn(message, SymsdeWarning, stacklevel=3)
    return ordered


def _starts(model: Model, swept: Mapping[sp.Symbol, np.ndarray], points: int) -> np.ndarray:
    """The initial states and regimes, as (points, levels)."""
    starts = np.empty((points, len(model.states) + len(model.chains)))
    starts[:, len(model.states) :] = [chain.initial for chain in model.chains]
    for i, x in enumerate(model.states):
        start = swept.get(x, model.initial[x])
        if isinstance(start, sp.Expr):
            fixed = {p: value for p, value in model.values.items() if p not in swept}
            formula = substitute(start, fixed).xreplace({t: sp.S.Zero})
            start = Tape(list(swept), [formula])(swept.values())[0]
            for value in np.unique(start):
                read_number(x, float(value), f"The initial value of {x}, {model.initial[x]},")
        starts[:, i] = start
    return starts


def _require_in_domain(model: Model, prepared: Prepared, starts: np.ndarray) -> None:
    """Refuses a start that the stepping coordinates cannot hold."""
    for i, least in enumerate(starts.min(axis=0)[: len(model.states)].tolist()):
        x, kind = model.states[i], prepared.program.kinds[i]
        if kind == CUT and least < 0:
            raise SimulationError(
                f"{x} starts at {least:g}, but the noise takes a root of it. Start it at 0 or "
                "above; or, if the power is a whole number, declare it with integer=True."
            )
        if kind == LOG and least == 0 and i in prepared.forced_logs:
            raise SimulationError(
                f"{x} starts at 0, which it could not leave in logarithms. "
                "Start it above 0, or leave out log=True."
            )


def _by_schedule(
    prepared: Prepared, numbers: np.ndarray, grid: Grid
) -> Iterator[tuple[list[int], list[np.ndarray]]]:
    """The grid points whose impulses come at the same times, and those times."""
    tables = [tape.table(numbers).tolist() for tape in prepared.schedules]
    groups: dict[tuple[tuple[float, ...], ...], list[int]] = {}
    for point in range(len(numbers)):
        groups.setdefault(tuple(tuple(table[point]) for table in tables), []).append(point)
    for schedules, group in groups.items():
        pairs = zip(prepared.dynamics.impulses, schedules, strict=True)
        yield group, [grid.impulse_times(i.times is None, schedule) for i, schedule in pairs]


def _task(
    prepared: Prepared,
    options: Options,
    plan: Plan,
    seed: int,
    paths: int,
    numbers: np.ndarray,
    starts: np.ndarray,
) -> Task:
    program, lanes = prepared.program, len(numbers) * paths
    given, areas_given = None, False
    if options.increments is not None:
        mixing = prepared.mixing(numbers)[0] if prepared.dynamics.correlation else None
        given, areas_given = standardise(options.increments, paths, plan, program, mixing)
    logs = [kind == LOG for kind in program.kinds]
    coordinates = starts.copy()
    with np.errstate(divide="ignore"):
        coordinates[:, logs] = np.maximum(np.log(starts[:, logs]), LOG_ZERO)

    code: Any = program
    constants, batch = prepared.parameters(numbers), 8192
    if options.backend == "cython":
        code, constants = prepared.emitted.source, prepared.constants.table(constants)
        if options.executor is None:
            load_kernel(code)  # here, where Ctrl-C can reach the compiler
        # Long enough to hide Python's overhead, and short enough to share out.
        batch = max(64, 2**20 // (plan.grid.steps * len(logs)) // 64 * 64)
        batch = min(batch, -(-lanes // 128) * 16) if plan.grid.steps > 10**4 else batch
    if not options.keep_paths:
        batch = max(8, min(batch, 2**18 // (len(logs) * len(plan.times))) // 8 * 8)
    return Task(
        backend=_BACKENDS[options.backend],
        code=code,
        plan=plan,
        seed=seed,
        paths=paths,
        first=0,
        count=lanes,
        constants=constants,
        starts=coordinates,
        slots=len(program.slots),
        noises=program.noises,
        given=given,
        areas_given=areas_given,
        keep_paths=bool(options.keep_paths),
        batch=batch,
    )
