"""The linear program and the graph search behind a verdict."""

from collections.abc import Hashable, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter

import numpy as np

from symsde.persistence.directions import HUGE


def persistence_weights(rates: Sequence[Sequence[float]]) -> np.ndarray | None:
    """Weights p > 0 with rates @ p > 0 in every row, if there are any."""
    rows = np.minimum(np.array(rates, float), HUGE)
    if (rows < -HUGE / 10).any() or not (rows > 0).any(axis=1).all():
        return None  # an unbounded loss outweighs any gain
    n = rows.shape[1]
    if (rows.sum(axis=1) > 0).all():
        return np.full(n, 1 / n)
    from scipy.optimize import linprog

    # Each row is measured by its largest gain, so that slow invasions count as fast ones do.
    rows = rows / rows.max(axis=1, keepdims=True)
    constraints = np.hstack([-np.vstack([rows, np.eye(n)]), np.ones((len(rows) + n, 1))])
    result = linprog(
        np.append(np.ones(n), 0),
        constraints,
        np.zeros(len(constraints)),
        bounds=[(0, None)] * n + [(1, 1)],
    )
    if result.status != 0 or not (rows @ result.x[:n] > 1e-12 * abs(rows) @ result.x[:n]).all():
        return None
    return result.x[:n] / result.x[:n].sum()


def has_cycle(graph: Mapping[Hashable, Sequence[Hashable]]) -> bool:
    try:
        TopologicalSorter(graph).prepare()
    except CycleError:
        return True
    return False
