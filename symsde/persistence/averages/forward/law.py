"""The long-run law on one grid."""

from dataclasses import dataclass

import numpy as np

from symsde.persistence.averages.forward import Unsolved
from symsde.persistence.averages.forward.generator import generator, impulse_matrix
from symsde.persistence.averages.forward.invariant_vector import Pinned, chain_law
from symsde.persistence.averages.forward.periodic_law import by_cyclic_chain, by_shooting
from symsde.persistence.averages.forward.process import Process


@dataclass(frozen=True)
class Law:
    """`during` has weights over (step, regime, node), and `before` those at the ends of steps.

    A stationary law has one step. `overall` is the mean over time, by regime and then by axis.
    """

    axes: list[np.ndarray]
    fineness: int
    marks: int
    during: np.ndarray
    before: np.ndarray
    overall: np.ndarray

    def marginal(self, k: int) -> np.ndarray:
        return np.moveaxis(self.overall, 1 + k, 0).reshape(len(self.axes[k]), -1).sum(axis=1)

    def mode_on(self, axes: list[np.ndarray]) -> int:
        """The node of another grid that is nearest to the heaviest of this one."""
        regime, *at = np.unravel_index(np.argmax(self.overall), self.overall.shape)
        near = [np.argmin(abs(z - own[i])) for z, own, i in zip(axes, self.axes, at, strict=True)]
        return int(np.ravel_multi_index((regime, *near), (len(self.overall), *map(len, axes))))


def law_on(
    process: Process, axes: list[np.ndarray], fineness: int, marks: int, guide: Law | None = None
) -> Law:
    """By the monotone generator, or given a rough law as a `guide` by that of third order."""
    monotone = guide is None
    pin = None if guide is None else guide.mode_on(axes)
    if process.period is None:
        L = generator(process, axes, np.zeros(1), monotone, marks)
        during = before = (chain_law(L) if pin is None else Pinned(L, pin).invariant)[None]
        lengths = np.ones(1)
    else:
        ends, lengths = process.period.steps(fineness)
        L = generator(process, axes, ends - lengths / 2, monotone, marks)
        cuts = set(process.period.cuts)
        impulses = [impulse_matrix(process, axes, e, monotone) if e in cuts else None for e in ends]
        if monotone and len(axes) < 2:
            during = before = by_cyclic_chain(L, lengths, impulses)
        else:
            during, before = by_shooting(L, lengths, impulses, pin, monotone)
    if not np.isfinite(during).all():
        raise Unsolved("the discrete law is not finite")
    shape = len(lengths), len(process.regimes), -1
    overall = (lengths @ during / lengths.sum()).reshape(shape[1], *map(len, axes))
    return Law(axes, fineness, marks, during.reshape(shape), before.reshape(shape), overall)
