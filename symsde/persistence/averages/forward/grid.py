"""Stretched axes, with the weights of finite differences and of interpolation on them."""

from dataclasses import dataclass
from math import factorial

import numpy as np


@dataclass(frozen=True)
class Axis:
    """From `low` to `high`. Nodes crowd within a width of each centre, and thin out smoothly."""

    low: float
    high: float
    centres: np.ndarray
    widths: np.ndarray

    def nodes(self, count: int) -> np.ndarray:
        def level(z: np.ndarray) -> np.ndarray:
            return np.arcsinh((z[:, None] - self.centres) / self.widths).sum(axis=1)

        ends = np.array([self.low, self.high])
        reach = np.arcsinh((ends[:, None] - self.centres) / self.widths)
        table = self.centres + self.widths * np.sinh(np.linspace(reach[0], reach[1], 200))
        samples = np.sort(table.ravel())
        wanted = np.linspace(level(ends)[0], level(ends)[1], count)
        z = np.interp(wanted, level(samples), samples)
        for _ in range(3):
            slope = (1 / np.hypot(z[:, None] - self.centres, self.widths)).sum(axis=1)
            z -= (level(z) - wanted) / slope
        return z


def differences(z: np.ndarray, order: int, *stencils: range) -> np.ndarray:
    """Weights of a derivative for the offsets -2 to 2, by the first stencil that fits a node."""
    weights = np.zeros((5, len(z)))
    for stencil in reversed(stencils):
        at, offsets = np.arange(-stencil[0], len(z) - stencil[-1]), np.array(stencil)
        gaps = z[at[:, None] + offsets] - z[at, None]
        unit = gaps[:, -1:] - gaps[:, :1]
        powers = (gaps / unit)[:, None] ** np.arange(len(stencil))[:, None]
        found = np.linalg.inv(powers)[:, :, order] * factorial(order) / unit**order
        weights[:, at] = 0
        weights[offsets + 2, at[:, None]] = found
    return weights


def interpolation(
    z: np.ndarray, at: np.ndarray, points: int
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Lagrange's nodes and weights. What lies outside the axis goes to its end."""
    at = np.clip(at, z[0], z[-1])
    first = np.clip(np.searchsorted(z, at) - points // 2, 0, len(z) - points)
    found = []
    for i in range(points):
        weight = np.ones(at.shape)
        for j in range(points):
            if j != i:
                weight *= (at - z[first + j]) / (z[first + i] - z[first + j])
        found.append((first + i, weight))
    return found


def mesh(axes: list[np.ndarray]) -> list[np.ndarray]:
    """The coordinates of all nodes, flattened."""
    return [z.ravel() for z in np.meshgrid(*axes, indexing="ij")]
