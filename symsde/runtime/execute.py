"""Turns a model and the arguments of a run into tasks, and carries them out."""

import secrets
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import sympy as sp

from symsde.codegen.build import expect_kernel, load_kernel
from symsde.errors import SchemeError, SymsdeWarning
from symsde.model.lookup import require_values
from symsde.model.model import Model
from symsde.runtime import native
from symsde.runtime.complaints import complaints
from symsde.runtime.conservation import lost_totals
from symsde.runtime.coupling import unseen_stiffness
from symsde.runtime.dispatch import dispatch
from symsde.runtime.gather import Points, gather, notes_of
from symsde.runtime.increments import standardise
from symsde.runtime.machine import default_threads, require_memory
from symsde.runtime.options import Options, check, read_averages, read_tolerance, whole
from symsde.runtime.plan import Grid, Plan
from symsde.runtime.prepare import Prepared, prepare
from symsde.runtime.progress import progress_of
from symsde.runtime.reference import driver as reference
from symsde.runtime.run import Run
from symsde.runtime.starts import require_in_domain, starts_of
from symsde.runtime.task import Task, area_terms
from symsde.schemes.scheme import schemes

_BACKENDS = {"cython": native.run, "numpy": reference.run}


def execute(model: Model, options: Options, swept: Mapping[sp.Symbol, np.ndarray]) -> list[Run]:
    """One run for each grid point. `swept` has each point's value of some parameters or starts."""
    require_values(model)
    grid, paths = Grid.of(options.T, options.dt), whole(options.paths, "paths", 1)
    # A drawn seed fits a double, which is how other languages read a number in JSON.
    seed = secrets.randbits(53) if options.seed is None else whole(options.seed, "seed", 0)
    threads = default_threads() if options.threads is None else whole(options.threads, "threads", 1)
    check(options, _BACKENDS)
    times, averages = grid.save_times(options.saveat), read_averages(model, options.averages)

    if options.backend == "cython" and options.executor is None:
        expect_kernel()
    prepared, given = _prepare_for(model, options, averages)
    points = len(next(iter(swept.values()))) if swept else 1
    numbers = np.tile(np.array([given[p] for p in prepared.inputs], float), (points, 1))
    for symbol in swept.keys() - set(model.states):
        numbers[:, prepared.inputs.index(symbol)] = swept[symbol]
    prepared.check(numbers)
    starts = starts_of(model, swept, points)
    require_in_domain(model, prepared, starts)
    bounds = prepared.bounds.table(numbers, starts, model.states)
    program, parameters = prepared.program, prepared.parameters(numbers, bounds)
    kept = (paths if options.keep_paths else 4) * len(program.coordinates) * len(times)
    require_memory(points * paths, points * (kept + 2 * paths * len(program.slots)))

    terms = np.zeros(points, int)
    if program.areas:
        rates = prepared.at_levels(prepared.pace, parameters, starts)[:, 0]
        terms = area_terms(program.noises, grid, rates)

    runs: dict[int, Run] = {}
    notes = []
    with progress_of(options.progress, points * paths) as progress:
        for group, impulses in _groups(prepared, numbers, grid, terms):
            plan = Plan.of(grid, times, options.burn_in, impulses)
            overrides = [{s: float(v[point]) for s, v in swept.items()} for point in group]
            rows = Points(parameters[group], starts[group], overrides)
            task = _task(prepared, options, plan, seed, paths, rows, int(terms[group[0]]))
            quick = not program.jump and task.count * grid.steps * len(program.slots) < 10**5
            workers = 0 if quick or options.backend == "numpy" else threads
            out, moments = dispatch(task, workers, options.executor, progress)
            notes.append(notes_of(program, out))
            found = gather(
                model, prepared, task, out, moments, notes[-1], rows, averages, options.splits
            )
            runs.update(zip(group, found, strict=True))
    ordered = [runs[point] for point in range(points)]
    noted = {slot: np.concatenate([part[slot] for part in notes]) for slot in notes[0]}
    lines = [*complaints(ordered, noted), *unseen_stiffness(ordered, prepared, parameters)]
    if lines := [*lines, *lost_totals(ordered, prepared, parameters)]:
        warnings.warn(" ".join(lines), SymsdeWarning, stacklevel=3)
    return ordered


def _prepare_for(
    model: Model, options: Options, averages: tuple[sp.Expr, ...]
) -> tuple[Prepared, dict[sp.Symbol, float]]:
    """Steps that adapt need order 1: with less, they may solve another equation."""
    adaptive = read_tolerance(options) > 0
    prepared, given = prepare(model, options.method, options.log, averages, options.splits)
    if not adaptive or prepared.scheme.strong[prepared.noise] >= 1:
        return prepared, given
    if options.method is None:
        return prepare(model, "milstein", options.log, averages, options.splits)
    fit = [repr(s.name) for s in schemes().values() if s.strong.get(prepared.noise, 0) >= 1]
    raise SchemeError(
        f"A tolerance needs a method of order 1 or above, and {options.method!r} has order "
        f"{prepared.strong:g} under this model's {prepared.noise} noise. Use {' or '.join(fit)}."
    )


def _groups(
    prepared: Prepared, numbers: np.ndarray, grid: Grid, terms: np.ndarray
) -> Iterator[tuple[list[int], list[np.ndarray]]]:
    """The grid points with the same terms for Lévy areas and times of impulses; and those times."""
    tables = [tape.table(numbers).tolist() for tape in prepared.schedules]
    groups: dict[tuple[Any, ...], list[int]] = {}
    for point in range(len(numbers)):
        key = terms[point], *(tuple(table[point]) for table in tables)
        groups.setdefault(key, []).append(point)
    for (_, *schedules), group in groups.items():
        pairs = zip(prepared.dynamics.impulses, schedules, strict=True)
        yield group, [grid.impulse_times(i.times is None, schedule) for i, schedule in pairs]


def _task(
    prepared: Prepared,
    options: Options,
    plan: Plan,
    seed: int,
    paths: int,
    points: Points,
    terms: int,
) -> Task:
    parameters, starts, _ = points
    program, lanes, width = prepared.program, len(starts) * paths, starts.shape[1]
    given, areas_given = None, False
    if options.increments is not None:
        numbers = parameters[:, : len(prepared.inputs)]
        mixing = prepared.mixing(numbers)[0] if prepared.dynamics.correlation else None
        given, areas_given = standardise(options.increments, paths, plan, program, mixing)

    code: Any = program
    constants, batch = parameters, 8192
    if options.backend == "cython":
        code, constants = prepared.emitted.source, prepared.constants.table(constants)
        if options.executor is None:
            load_kernel(code)  # here, where Ctrl-C can reach the compiler
        # Long enough to hide Python's overhead, and short enough to share out.
        batch = max(64, 2**20 // (plan.grid.steps * width) // 64 * 64)
        if plan.grid.steps > 10**4 or options.tolerance:
            batch = min(batch, -(-lanes // 128) * 16)
        if program.wait:  # the grid says nothing of the cost, and lanes idle as each share ends
            batch = min(4096, -(-lanes // 512) * 32)
    if not options.keep_paths:
        batch = max(8, min(batch, 2**18 // (width * len(plan.times))) // 8 * 8)
    return Task(
        backend=_BACKENDS[options.backend],
        code=code,
        plan=plan,
        seed=seed,
        paths=paths,
        first=0,
        count=lanes,
        constants=constants,
        starts=prepared.coordinates_of(starts),
        slots=len(program.slots),
        given=given,
        terms=0 if areas_given else terms,
        tolerance=read_tolerance(options),
        keep_paths=bool(options.keep_paths),
        batch=batch,
    )
