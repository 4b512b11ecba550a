"""The generator of the process on a grid, whose transpose is the forward equation.

The monotone form is that of a Markov chain: finite volumes with Scharfetter and Gummel's
exponential fitting. It gets tails and barriers right, but has first order where noise is missing,
and leaves out the correlation of two coordinates. The other form has third order whatever the
noise, and weights of both signs. Its error in a mean depends on how smooth the solution of
Poisson's equation is, so it does well even where the density is singular.
"""

from collections.abc import Iterator
from itertools import product
from math import prod

import numpy as np
from scipy import sparse, special

from symsde.persistence.averages.forward import Unsolved
from symsde.persistence.averages.forward.grid import differences, interpolation, mesh
from symsde.persistence.averages.forward.process import Local, Process

Entries = Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]  # rows, columns and values
_CENTRED = range(-2, 3), range(-1, 2)
_MOST_ENTRIES = 2e7


def generator(
    process: Process, axes: list[np.ndarray], times: np.ndarray, monotone: bool, marks: int
) -> sparse.csr_array:
    """One diagonal block for each time, over (regime, node). The ends of the axes reflect."""
    index = _index(process, axes, len(times))
    at = process.place(mesh(axes), times)

    def entries() -> Entries:
        if axes:
            local = process.local(at, marks)
            if monotone:
                yield from _fitted(process, axes, times, marks, local, index)
            else:
                yield from _upwind_biased(axes, local, index)
        for i, j, rate in process.switches(at):
            yield index[:, i], index[:, j], _checked(rate).reshape(index[:, i].shape)
        for rate, landing in process.jumps(at, marks):
            landing = [np.where(rate == 0, 0, z) for z in landing]
            for rows, columns, weight in _moves(axes, landing, index, monotone):
                yield rows, columns, _checked(rate).reshape(index.shape) * weight

    rates = _matrix(entries(), index.size, diagonal=False)
    return sparse.csr_array(rates - sparse.diags_array(rates.sum(axis=1)))


def impulse_matrix(
    process: Process, axes: list[np.ndarray], time: float, monotone: bool
) -> sparse.csr_array | None:
    """Where the impulses at that time take each node, if there are any."""
    if not (impulses := process.impulses_at(time)):
        return None
    index = _index(process, axes, 1)
    landing = process.coordinates(process.after(impulses, process.place(mesh(axes), time)))
    return _matrix(_moves(axes, landing, index, monotone), index.size, diagonal=True)


def _index(process: Process, axes: list[np.ndarray], times: int) -> np.ndarray:
    shape = (times, len(process.regimes), *map(len, axes))
    return np.arange(prod(shape), dtype=np.int32).reshape(shape)


def _checked(rate: np.ndarray) -> np.ndarray:
    if (rate < 0).any():
        raise Unsolved("a rate is negative")
    return rate


def _matrix(entries: Entries, size: int, diagonal: bool) -> sparse.csr_array:
    parts = [(np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0))]
    count = 0
    for rows, columns, values in entries:
        kept = (values != 0) & (diagonal | (rows != columns))
        parts.append((rows[kept], columns[kept], values[kept]))
        if (count := count + len(parts[-1][0])) > _MOST_ENTRIES:
            raise Unsolved("the matrix is too large")
    rows, columns, values = map(np.concatenate, zip(*parts, strict=True))
    if not np.isfinite(values).all():
        raise Unsolved("a coefficient is not finite on the grid")
    return sparse.csr_array((values, (rows, columns)), shape=(size, size))


def _along(values: np.ndarray, k: int, size: int) -> np.ndarray:
    return values.reshape(-1, *[1] * (size - 1 - k))


def _moves(
    axes: list[np.ndarray], landing: list[np.ndarray], index: np.ndarray, monotone: bool
) -> Entries:
    shape = (*index.shape[:2], prod(index.shape[2:]))
    first = index.reshape(shape)[:, :, :1]
    stencils = []
    for k, (z, to) in enumerate(zip(axes, landing, strict=True)):
        if np.isnan(to).any():
            raise Unsolved("an event leaves the domain")
        stride = prod(index.shape[3 + k :])
        parts = interpolation(z, np.broadcast_to(to, shape), 2 if monotone else 4)
        stencils.append([(stride * i, w) for i, w in parts if abs(w).max() > 1e-11])
    for corner in product(*stencils):
        columns = (first + sum(i for i, _ in corner)).astype(np.int32).reshape(index.shape)
        yield index, columns, np.prod([w for _, w in corner], axis=0).reshape(index.shape)


def _fitted(
    process: Process,
    axes: list[np.ndarray],
    times: np.ndarray,
    marks: int,
    local: Local,
    index: np.ndarray,
) -> Entries:
    for k, z in enumerate(axes):
        faces = [*axes[:k], (z[1:] + z[:-1]) / 2, *axes[k + 1 :]]
        between = process.local(process.place(mesh(faces), times), marks)
        lower, upper = ((*[slice(None)] * (2 + k), s) for s in (slice(-1), slice(1, None)))
        shape = index[lower].shape
        gap = _along(np.diff(z), k, len(axes))
        volume = np.broadcast_to(_along(np.gradient(z), k, len(axes)), index.shape)
        D = np.maximum(between.diffusion[k, k], 0).reshape(shape)
        log = np.log(np.maximum(local.diffusion[k, k], 1e-300)).reshape(index.shape)
        speed = (
            between.drift[k].reshape(shape) - D * np.clip(log[upper] - log[lower], -30, 30) / gap
        )
        against = np.where(D > 0, D / gap / special.exprel(abs(speed) * gap / D), 0)
        yield index[lower], index[upper], (against + np.maximum(speed, 0)) / volume[lower]
        yield index[upper], index[lower], (against + np.maximum(-speed, 0)) / volume[upper]


def _upwind_biased(axes: list[np.ndarray], local: Local, index: np.ndarray) -> Entries:
    size = len(axes)
    for k, z in enumerate(axes):
        drift, D = local.drift[k].reshape(index.shape), local.diffusion[k, k].reshape(index.shape)
        up = differences(z, 1, range(-1, 3), range(2))
        down = differences(z, 1, range(-2, 2), range(-1, 1))
        second = differences(z, 2, *_CENTRED)
        second[3, 0], second[1, -1] = 2 / (z[1] - z[0]) ** 2, 2 / (z[-1] - z[-2]) ** 2
        for offset in (-2, -1, 1, 2):
            a, b, c = (_along(w[offset + 2], k, size) for w in (up, down, second))
            yield index, np.roll(index, -offset, 2 + k), drift * np.where(drift > 0, a, b) + D * c
    if size == 2 and local.diffusion[0, 1].any():
        mixed = 2 * local.diffusion[0, 1].reshape(index.shape)
        first, other = (differences(z, 1, *_CENTRED) for z in axes)
        for i, j in product(range(5), repeat=2):
            yield (
                index,
                np.roll(index, (2 - i, 2 - j), (2, 3)),
                mixed * np.outer(first[i], other[j]),
            )
