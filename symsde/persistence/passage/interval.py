"""The generator of a diffusion on one interval, as (u'' + h u')/g for z on the whole line.

So the scale density is exp(-integral of h), and the speed density is g over that.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from symsde.persistence.averages.quadrature import NODES

STEEPEST = 230.0  # asinh of the largest h. Noise that is weaker than this is as good as none.
CRITICAL = 1e-12  # an h that is 0 but for the rounding of the model's values


@dataclass(frozen=True)
class Tail:
    """Three points, from the last that is followed inwards, with h towards the end, and ln g."""

    z: np.ndarray
    outward: np.ndarray  # asinh h
    log_g: np.ndarray

    @property
    def span(self) -> float:
        return float(abs(self.z[0] - self.z[1]))

    @property
    def pull(self) -> float:
        return math.sinh(min(max(self.outward[0], -STEEPEST), STEEPEST))

    @property
    def is_settled(self) -> bool:
        return bool(np.ptp(self.outward) <= 1e-13 * abs(self.outward[0]))


@dataclass(frozen=True)
class Interval:
    """`series` are Chebyshev's, of asinh h and ln g between the `pieces`, as (terms, 2, panels).

    They end where each side was `followed` to, and are constant from there to its `tails`.
    """

    pieces: np.ndarray
    series: np.ndarray
    followed: Mapping[int, Tail]
    tails: Mapping[int, Tail]
    is_silent: bool

    @property
    def edges(self) -> np.ndarray:
        """Of panels on which the coefficients are smooth."""
        return np.unique(np.concatenate([self.pieces, *(t.z for t in self.tails.values())]))

    def on(self, edges: np.ndarray, nodes: np.ndarray = NODES) -> tuple[np.ndarray, np.ndarray]:
        """h and ln g as (panels, nodes), for a refinement of `self.edges`."""
        own, series = self.pieces, self.series
        which = (np.searchsorted(own, edges[:-1], side="right") - 1).clip(0, len(own) - 2)
        offset = (edges[:-1] - own[which])[:, None] + np.diff(edges)[:, None] * (nodes + 1) / 2
        place = (2 * offset / np.diff(own)[which, None] - 1).clip(-1, 1)
        steep, log_g = chebyshev.chebval(place, series[:, :, which, None], tensor=False)
        for side, tail in self.followed.items():
            beyond = side * (edges[:-1] + edges[1:]) / 2 > abs(tail.z[0])
            steep[beyond], log_g[beyond] = side * tail.outward[0], tail.log_g[0]
        # Capping h and g alike keeps the drift.
        excess = np.maximum(abs(steep) - STEEPEST, 0)
        return np.sinh(steep.clip(-STEEPEST, STEEPEST)), log_g - excess
