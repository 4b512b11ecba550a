"""The probability of having stopped by a date, from the backward equation.

Its Laplace transform in time, u'' + hu' = sgu, is solved exactly on cells in which h and g are held
constant. That adds no diffusion where the noise is weak, and loses no rate as small as exp(-200).
Cells are halved and the results extrapolated. A filtered Fourier series inverts the transform.
"""

import math
from collections.abc import Sequence

import numpy as np

from symsde.persistence.passage.green import Crossing, solve
from symsde.persistence.passage.refusal import refusal
from symsde.persistence.passage.routes import Route

# Time is counted in the last date of a group, whose first is at least 1/_SPREAD of that.
_SPREAD, _PERIOD, _DAMPING = 4, 4.0, 6.5
_TOLERANCE, _USEFUL = 1e-6, 1e-3  # as shares of the probability by a few times the date
_BRIEF = math.log(1e-10)  # a time that is left out
_REMOTE = 30.0  # minus the logarithm of a chance that is left out
_FEWEST_TERMS, _MOST_TERMS, _MOST_WORK = 128, 4096, 1e7
_GAUSS, _WEIGHTS = np.polynomial.legendre.leggauss(3)


def by_dates(routes: Sequence[Route], dates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Probabilities and their errors, at dates that are positive and finite."""
    found, errors, waiting = np.zeros_like(dates), np.zeros_like(dates), np.ones(len(dates), bool)
    while waiting.any():
        unit = dates[waiting].max()
        group = waiting & (dates >= unit / _SPREAD)
        for route in routes:
            value, error = _by_route(route, dates[group] / unit, unit)
            found[group] += value
            errors[group] += error
        waiting &= ~group
    return found, errors


def _by_route(route: Route, times: np.ndarray, unit: float) -> tuple[np.ndarray, np.ndarray]:
    parts = [_Cells(crossing, math.log(unit)) for crossing in route.crossings]

    def transform(level: int, s: np.ndarray) -> np.ndarray:
        return np.sum([part.log_transform(level, s) for part in parts], axis=0)

    # By Chernoff's bound, this is above the probability by one period after the last date.
    size = min(math.e * np.exp(transform(2, np.array([0.2 + 0j]))[0].real), 1) + 1e-300
    terms, cells = _FEWEST_TERMS, sum(part.counts.sum() for part in parts)
    while True:
        s = _DAMPING + 2j * np.pi / _PERIOD * np.arange(terms)
        coarse = transform(0, s)
        if _inverse(coarse, s, times)[1].max() < _TOLERANCE * size or terms >= _MOST_TERMS:
            break
        terms *= 2
    values: list[np.ndarray] = []
    for level in range(1, 12):
        fine = transform(level, s)
        value, error = _inverse(fine + (fine - coarse) / 3, s, times)
        coarse, values = fine, [*values, value]
        if level >= 3:
            # No error rests on one difference, which may be small by chance.
            early, late = abs(np.diff(values[-3:], axis=0))
            change = np.maximum(2 * late, early / 8)
            if change.max() < _TOLERANCE * size or cells * terms * 2**level > _MOST_WORK:
                break
    error += change + 1e-9 * size
    if not (error <= _USEFUL * size).all():
        date = unit * times[np.argmax(np.nan_to_num(error, nan=np.inf))]
        raise refusal(
            f"The backward equation does not settle at the date {date:g}, as when so little noise "
            "leaves the time of passage all but fixed."
        )
    lost = value <= error  # and so has no digit to show
    return np.where(lost, 0, value), error + lost * abs(value)


def _inverse(logs: np.ndarray, s: np.ndarray, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distribution function, and how much it changes with a quarter fewer terms."""
    terms = np.exp(logs) / s * 2 / _PERIOD
    terms[0] /= 2
    share = np.arange(len(s)) / len(s)
    whole, fewer = (
        np.polynomial.polynomial.polyval(
            np.exp(2j * np.pi / _PERIOD * times), terms * np.exp(-36 * (share / kept) ** 10)
        )
        * np.exp(_DAMPING * times)
        for kept in (1, 0.75)
    )
    # The change oscillates with the date, so that its real part may be small by chance.
    return whole.real, abs(whole - fewer)


class _Cells:
    """The part of a crossing in which paths spend any time to speak of, and what lies past it."""

    def __init__(self, crossing: Crossing, log_unit: float) -> None:
        self.crossing, self.log_unit = crossing, log_unit
        (h, log_g), edges, start = crossing.coefficients, crossing.edges, crossing.start
        log_g, log_width = log_g - log_unit, np.log(np.diff(edges))

        # Behind the start: per unit of z, the time to leave there, or to come up from there.
        if crossing.leaks:
            log_pace = crossing.log_a + log_g
        else:
            fall = h[0, 0] + (log_g[0, -1] - log_g[0, 0]) / (edges[1] - edges[0])
            log_first = log_g[0, 0] - math.log(fall) if fall > 1e-9 else math.inf
            log_pace = solve(edges, -h, log_g, log_first)
        spent = np.logaddexp.accumulate(log_pace.max(axis=1) + log_width)
        brief = min(int((spent < _BRIEF).sum()), len(h) - 1 if crossing.enter else start)
        self.first = max(brief, int((crossing.remoteness[:, -1] > _REMOTE).sum()))
        self.is_lumped = 0 < brief == self.first
        self.mass = 0.0 if crossing.leaks else np.exp(log_pace[self.first, 0])
        self.start = max(start, self.first)

        ahead = np.logaddexp.accumulate(((crossing.log_b + log_g).max(axis=1) + log_width)[::-1])
        self.last = max(len(h) - int((ahead < _BRIEF).sum()), self.start)
        if crossing.last_stretch[0] - log_unit > _BRIEF + 5 or (crossing.enter and not brief):
            raise refusal(
                f"By the date {math.exp(log_unit):g}, too much of the time is spent nearer to an "
                "end than the backward equation is followed."
            )
        change = np.ptp(np.arcsinh(h), axis=1) + np.ptp(log_g, axis=1)
        self.counts = np.ceil(1e-9 + 1.5 * change[self.first : self.last]).astype(int)

    def log_transform(self, level: int, s: np.ndarray) -> np.ndarray:
        """ln E[exp(-sT); the path leaves this way], with each cell halved `level` times."""
        crossing, counts = self.crossing, self.counts * 2**level
        places = np.append(0, np.cumsum(counts))
        edges = np.interp(
            np.arange(places[-1] + 1), places, crossing.edges[self.first :][: len(places)]
        )
        h, log_g = crossing.on(edges, _GAUSS)
        h, g = h @ _WEIGHTS / 2, self._g(log_g) @ _WEIGHTS / 2
        slope = np.exp(-crossing.log_a[self.first, 0]) + self._response(s)  # u'/u
        total, start = np.zeros_like(s), places[self.start - self.first]
        step = max(2**15 // len(s), 1)
        for i in range(0, len(h), step):
            cells = slice(i, i + step)
            width, sg = np.diff(edges)[cells, None], g[cells, None] * s
            up, down = _rates(h[cells, None], sg)
            gap = up + down
            fade, reach = np.exp(-gap * width), -np.expm1(-gap * width) / gap
            growth, kept, fed = (down + up * fade) / gap, (up + down * fade) / gap, sg * reach
            for k in range(len(growth)):
                growth[k] += slope * reach[k]
                slope = (fed[k] + slope * kept[k]) / growth[k]
            total -= (up * width + np.log(growth))[max(start - i, 0) :].sum(axis=0)
        log_b = np.append(crossing.log_b[:, 0], crossing.log_b[-1, -1])[self.last]
        top = max(log_b, 0)
        return total - top - np.log(math.exp(-top) + slope * math.exp(log_b - top))

    def _g(self, log_g: np.ndarray) -> np.ndarray:
        return np.exp((log_g - self.log_unit).clip(-700, 600))

    def _response(self, s: np.ndarray) -> np.ndarray:
        """What s adds to u'/u at the first edge."""
        if self.is_lumped:
            return s * self.mass
        h, log_g = (values[self.first, :1] for values in self.crossing.coefficients)
        return _rates(abs(h), self._g(log_g) * s)[0]


def _rates(h: np.ndarray, sg: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rates at which the two solutions on a cell rise and fall."""
    fast = (np.sqrt(h * h + 4 * sg) + abs(h)) / 2
    slow = sg / fast
    return np.where(h > 0, slow, fast), np.where(h > 0, fast, slow)
