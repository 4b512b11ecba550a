"""From a backend's raw output to `Run`s."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import sympy as sp

from symsde.model.model import Model
from symsde.model.symbols import name_of
from symsde.runtime import native
from symsde.runtime.moments import Moments
from symsde.runtime.prepare import Prepared
from symsde.runtime.run import Run
from symsde.runtime.task import Output, Task
from symsde.schemes.program import CAUSE, LOWEST, SOUND
from symsde.version import __version__


def gather(
    model: Model,
    prepared: Prepared,
    task: Task,
    out: Output,
    moments: Moments | None,
    starts: np.ndarray,
    averages: Sequence[sp.Expr],
    overrides: Sequence[Mapping[sp.Symbol, float]],
) -> Iterator[Run]:
    """A run for each grid point of the task."""
    program, plan, width = prepared.program, task.plan, len(prepared.program.coordinates)
    sound, cause, lowest = (out.final[:, program.slots.index(s)] for s in (SOUND, CAUSE, LOWEST))
    ends, integrals = out.final[:, :width], out.final[:, -len(program.integrals) :]
    failed = ~np.isfinite(ends).all(axis=1)
    integrals /= 2 * (plan.grid.T - plan.burn_in)
    for array in (ends, integrals):
        array[failed] = np.nan
    for lane in np.flatnonzero(failed):
        broken = ~np.isfinite(out.saved[lane]).all(axis=0)
        out.saved[lane][:, np.logical_or.accumulate(broken)] = np.nan
    failed_at, touched = np.where(failed, sound, np.nan), (lowest < 0) & ~failed
    names = tuple(x.name for x in (*model.states, *model.chains))
    values = {name_of(p): v if isinstance(v, float) else str(v) for p, v in model.values.items()}
    for point, override in enumerate(overrides):
        lanes = slice(point * task.paths, (point + 1) * task.paths)
        yield Run(
            t=plan.times,
            states=names,
            failed=failed[lanes],
            failed_at=failed_at[lanes],
            touched=touched[lanes],
            T=plan.grid.T,
            dt=plan.grid.dt,
            burn_in=plan.burn_in,
            seed=task.seed,
            method=prepared.scheme.name,
            order=prepared.strong,
            weak_order=prepared.weak,
            backend="cython" if task.backend is native.run else "numpy",
            values=values | {p.name: v for p, v in override.items() if p.name in values},
            initial=dict(zip(names, starts[point].tolist(), strict=True)),
            version=__version__,
            _model=model,
            _kinds=program.kinds,
            _saved=out.saved[lanes] if moments is None else None,
            _statistics=None if moments is None else moments.statistics(point),
            _origin=out.origin[lanes],
            _final=ends[lanes],
            _averaged=(*names, *map(str, averages)),
            _averages=integrals[lanes],
            _causes=cause[lanes].astype(np.int8),
        )
