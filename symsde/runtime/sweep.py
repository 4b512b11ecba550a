"""Runs over a grid of parameter values or initial states, in one call and one build."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import sympy as sp

from symsde.errors import ModelError, SimulationError, suggest
from symsde.model.model import Model, as_model
from symsde.model.symbols import name_of
from symsde.model.values import read_number
from symsde.runtime.dispatch import require_memory
from symsde.runtime.execute import Options, execute
from symsde.runtime.run import Run
from symsde.runtime.tables import optional


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    """A `Run` at each point of a grid. `grid` maps each axis' name to its values.

    `sweep[x]` and the methods give what a run's give, with the grid's axes in front.
    """

    grid: dict[str, np.ndarray]
    runs: tuple[Run, ...]  # the last axis varies fastest

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.grid.values()))

    @property
    def t(self) -> np.ndarray:
        return self.runs[0].t

    @property
    def seed(self) -> int:
        return self.runs[0].seed

    @property
    def failed(self) -> np.ndarray:
        return self._stacked(lambda run: run.failed)

    def at(self, point: Mapping[Any, float]) -> Run:
        """The run at one point, given as a value for each axis."""
        given = {name_of(key): value for key, value in point.items()}
        if given.keys() != self.grid.keys():
            raise SimulationError(
                f"Give one value for each of {', '.join(self.grid)}; got {point}."
            )
        index = []
        for name, axis in self.grid.items():
            index.append(int(np.argmin(abs(axis - given[name]))))
            if abs(axis[index[-1]] - given[name]) > 1e-12 * abs(axis).max():
                raise SimulationError(
                    f"{name} = {given[name]} is not on the grid; the nearest is {axis[index[-1]]}."
                )
        return self.runs[np.ravel_multi_index(index, self.shape)]

    def __getitem__(self, x: Any) -> np.ndarray:
        return self._stacked(lambda run: run[x])

    def final(self, x: Any) -> np.ndarray:
        return self._stacked(lambda run: run.final(x))

    def mean(self, x: Any) -> np.ndarray:
        """NaN at a point where every path failed."""
        return self._stacked(lambda run: self.t * np.nan if run.failed.all() else run.mean(x))

    def std(self, x: Any) -> np.ndarray:
        """NaN at a point where every path failed."""
        return self._stacked(lambda run: self.t * np.nan if run.failed.all() else run.std(x))

    def time_average(self, x: Any) -> np.ndarray:
        return self._stacked(lambda run: run.time_average(x))

    def growth_rate(self, x: Any) -> np.ndarray:
        return self._stacked(lambda run: run.growth_rate(x))

    def to_xarray(self) -> Any:
        """The runs' Datasets along the grid's axes. The axis of a state x's start is "x(0)"."""
        xr, first = optional("xarray"), self.runs[0].to_xarray()
        axes = {f"{n}(0)" if n in self.runs[0].states else n: v for n, v in self.grid.items()}
        sets = [run.to_xarray().reset_coords() for run in self.runs]
        data = {
            name: (
                (*axes, *array.dims),
                np.reshape([s[name] for s in sets], self.shape + array.shape),
            )
            for name, array in sets[0].items()
        }
        return xr.Dataset(
            data, axes | {name: first[name].values for name in first.dims}, first.attrs
        )

    def __repr__(self) -> str:
        axes = " by ".join(f"{len(values)} values of {name}" for name, values in self.grid.items())
        return f"Sweep over {axes}, with {self.runs[0].paths} paths at each point"

    def _stacked(self, read: Callable[[Run], np.ndarray]) -> np.ndarray:
        found = np.stack([read(run) for run in self.runs])
        return found.reshape(self.shape + found.shape[1:])


def read_axes(model: Model, over: Any) -> dict[sp.Symbol, np.ndarray]:
    """The checked values of each axis of a grid, keyed by its parameter or state."""
    if not isinstance(over, Mapping) or not over:
        raise ModelError(f"The grid is {over!r}; give a dict such as {{sigma: [0.1, 0.2, 0.3]}}.")
    known = {s.name: s for s in (*model.parameters, *model.states) if isinstance(s, sp.Symbol)}
    axes = {}
    for key, given in over.items():
        if (name := name_of(key)) not in known:
            raise ModelError(
                f"The model has no parameter or state {name!r}. {suggest(name, known)}"
            )
        if known[name] in axes:
            raise ModelError(f"The grid gives {name} twice; keep one of the two.")
        listed = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else []
        numbers = [read_number(known[name], value, f"A value of {name}") for value in listed]
        if not numbers or not all(isinstance(number, float) for number in numbers):
            raise ModelError(f"The grid gives {name} {given!r}; give it a list of numbers.")
        axes[known[name]] = np.array(numbers)
    return axes


def sweep(
    model: Model,
    T: float,
    dt: float,
    *,
    over: Mapping[Any, Iterable[float]],
    values: Mapping[Any, Any] | None = None,
    initial: Mapping[Any, Any] | None = None,
    **options: Any,
) -> Sweep:
    """Simulates at every combination of the values in `over`, whose keys are parameters or states.

    It takes the arguments of `simulate`, but for `increments`. Each point gets the paths that
    `simulate` would give there, so all points share their random numbers.
    """
    known = [field.name for field in fields(Options) if field.name != "increments"]
    for name in options.keys() - set(known):
        raise SimulationError(f"sweep has no argument {name!r}. {suggest(name, known)}")
    model = as_model(model).with_values(values, initial)
    axes = read_axes(model, over)
    points = int(np.prod([float(len(axis)) for axis in axes.values()]))
    require_memory(points, 300 * points)
    starts = {s: axis[0] for s, axis in axes.items() if s in model.states}
    model = model.with_values({s: axis[0] for s, axis in axes.items() if s not in starts}, starts)
    mesh = (axis.ravel() for axis in np.meshgrid(*axes.values(), indexing="ij"))
    runs = execute(model, Options(T, dt, **options), dict(zip(axes, mesh, strict=True)))
    return Sweep({symbol.name: axis for symbol, axis in axes.items()}, tuple(runs))
