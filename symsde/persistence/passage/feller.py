"""Feller's test of an end, and the integral over a tail, from how fast an integrand falls there."""

import math

import numpy as np

from symsde.persistence.passage.interval import CRITICAL, Tail

_LEVEL = 1e-9  # a fall in a logarithm that may be rounding
_CLEAR = 0.03  # a rate of decay in z that no power of a logarithm has, that far out


def attracts(tail: Tail) -> bool | None:
    """Whether the scale measure is finite there, so that paths may tend to it. None if unclear."""
    if abs(tail.pull) <= CRITICAL or tail.is_settled or abs(tail.pull) > 100:
        return tail.pull > CRITICAL
    last, before = -np.diff(tail.outward) * np.sign(tail.pull)
    # A pull that is still fading, as one in ln x may be, could turn further out.
    if last < 0 and (before >= last or 3 * last**2 / (last - before) > abs(tail.outward[0])):
        return None
    return None if 0 < tail.pull < _CLEAR else tail.pull > 0


def is_reached(tail: Tail) -> bool | None:
    """Whether paths that tend to an end get there in finite time. None if unclear."""
    log_pull = tail.outward + np.log(-np.expm1(-2 * tail.outward))
    rest, doubt = beyond(tail.log_g - log_pull, tail.span)
    return None if math.isnan(rest) or doubt > 1 else rest < math.inf


def beyond(logs: np.ndarray, span: float) -> tuple[float, float]:
    """The logarithm of an integral past a tail, and its relative error.

    `logs` are those of the integrand at the tail's points. The result is NaN if they do not show
    whether it converges.
    """
    last, before = np.diff(logs)
    if logs[0] < -1e15:
        return -math.inf, 0.0
    if last <= _LEVEL:
        return math.inf, 0.0
    change = abs(last - before) / last
    if last / span < _CLEAR and change > 1e-6:
        return math.nan, 0.0
    return float(logs[0] - math.log(last / span)), float(min(10 * change + 1e-12 / last, 1))
