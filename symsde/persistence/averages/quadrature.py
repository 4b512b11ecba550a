"""Clenshaw–Curtis panels: whole arrays of integrals, with their running values and errors.

SciPy's `quad` gives no running integral, which the logarithm of a speed density needs.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

_DEGREE = 24
NODES = chebyshev.chebpts2(_DEGREE + 1)
TO_SERIES = np.linalg.inv(chebyshev.chebvander(NODES, _DEGREE))
_RUNNING = chebyshev.chebval(NODES, chebyshev.chebint(TO_SERIES, lbnd=-1))
ROUNDS, MOST_PANELS = 60, 20_000


def nodes(edges: np.ndarray) -> np.ndarray:
    """(panels, nodes), with both ends of each panel."""
    return edges[:-1, None] + np.diff(edges)[:, None] * (NODES + 1) / 2


def running(values: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """The integral from each panel's left end to each of its nodes."""
    return values @ _RUNNING * np.diff(edges)[:, None] / 2


def errors(values: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """For each panel, the size of the last terms of its series, times its width."""
    return abs(values @ TO_SERIES[-4:].T).sum(axis=1) * np.diff(edges)


def halved(edges: np.ndarray, which: np.ndarray) -> np.ndarray:
    return np.union1d(edges, (edges[:-1] + edges[1:])[which] / 2)


def integrate(
    function: Callable[[np.ndarray], np.ndarray], edges: np.ndarray
) -> tuple[float, float]:
    """The integral over the span of `edges`, and its error."""
    most = max(MOST_PANELS, 30 * len(edges))
    for _ in range(ROUNDS):
        values = function(nodes(edges))
        areas, error = running(values, edges)[:, -1], errors(values, edges)
        rough = error > 1e-14 * abs(areas).sum()
        if not rough.any() or len(edges) > most:
            break
        edges = halved(edges, rough)
    return float(areas.sum()), float(error.sum() + 1e-14 * abs(areas).sum())
