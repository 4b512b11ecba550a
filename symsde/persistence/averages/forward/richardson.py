"""The limit of values on finer and finer grids, and its error."""

from collections.abc import Sequence

import numpy as np


def limit(
    counts: Sequence[int], values: Sequence[float], noise: float, orders: Sequence[int] | None
) -> tuple[float, float] | None:
    """From the last three grids; None unless they converge. Changes below `noise` need not.

    The values are extrapolated if they show one of the `orders`, which are None where kinks make
    convergence erratic. No error rests on one difference, which may be small by chance.
    """
    if len(values) < 3:
        return None
    h = counts[-1] / np.array(counts[-3:], float)
    early, late = np.diff(values[-3:])

    def left(order: float) -> np.ndarray:
        """What each difference says is left on the last grid, if that is the order."""
        return np.array([early, late]) / -np.diff(h**order)

    if max(abs(early), abs(late)) <= noise:
        return values[-1], 3 * float(abs(left(1)).max())
    if orders is None:
        return (values[-1], 2 * float(abs(left(1)).max())) if abs(late) < abs(early) else None
    for order in orders:
        first, second = left(order)
        if abs(first - second) < 0.2 * abs(second):
            gap = abs(values[-1] + second - (values[-2] + first * h[1] ** order))
            return values[-1] + second, max(2.5 * gap, (0.4 if order < 3 else 1) * abs(second))
    first, second = abs(left(1))
    if second > first:
        return None
    first, second = abs(left(2))
    if second > first:
        return values[-1], 1.5 * float(abs(left(1)).max())
    return values[-1], 2 * float(first)
