"""Delayed values: the reference for templates/kernel/memory.pyx.j2."""

import numpy as np

from symsde.runtime.reference.paths import Paths
from symsde.schemes.program import CELL, H, Memory


class Past:
    def __init__(self, paths: Paths, memory: Memory) -> None:
        self.paths, self.memory = paths, memory
        self.lanes = np.arange(len(paths.everywhere))
        self.rings = np.zeros((paths.task.memory, len(self.lanes), len(memory.kept)))
        paths.s[H] = np.float64(paths.task.plan.grid.dt)
        paths.apply(memory.begin)

    def recall(self, cell: int) -> None:
        """At a point of the grid: notes the states that are delayed, and sets their values."""
        paths, size, running = self.paths, len(self.rings), self.paths.running()
        self.rings[cell % size] = paths.get(self.memory.kept)
        for slot, ring, back in self.memory.reads:
            share, whole = np.modf(np.minimum(paths.s[back], cell))
            late, early = (
                self.rings[(cell - whole.astype(int) - more) % size, self.lanes, ring]
                for more in (0, 1)
            )
            paths.update({slot: np.where(share, late + share * (early - late), late)}, running)
        paths.set((CELL, H), (np.float64(cell), np.float64(paths.task.plan.grid.dt)))
        paths.apply(self.memory.history, running)
