"""Arguments at which to try the vector functions, for the tests and for benchmarks/functions.py."""

import numpy as np

BINARY = ("pow", "atan2")
_ANGLES = [(-4, 4), (0.5, 1.1), (-1e3, 1e3), (0, 1.4e7), (0, 1.1e12)]
# The usual range of each function's first argument, then those where its method is at its worst.
RANGES = {
    "exp": [(-5, 5), (-746, 710)],
    "expm1": [(-2, 2), (0.3, 0.45), (-40, 40), (-746, 710)],
    "log": [(0, 4), (0.6, 1.7)],
    "log1p": [(-1, 3), (-0.4, 0.7)],
    "pow": [(0, 4), (0.69, 0.72), (1.39, 1.44), (0, 1e4)],
    "sin": _ANGLES,
    "cos": _ANGLES,
    "tan": _ANGLES,
    "asin": [(-1, 1), (0.45, 0.6)],
    "acos": [(-1, 1), (0.45, 0.6)],
    "atan": [(-4, 4), (0.4, 0.7)],
    "atan2": [(-4, 4), (0.4, 0.7)],
    "sinh": [(-4, 4), (0.3, 1.2), (-40, 40), (-711, 711)],
    "cosh": [(-4, 4), (0.3, 1.4), (-40, 40), (-711, 711)],
    "tanh": [(-3, 3), (0.5, 0.9), (-21, 21)],
    "asinh": [(-4, 4), (0, 0.6)],
    "acosh": [(1, 5), (1, 1.15)],
    "atanh": [(-1, 1), (0, 0.3)],
    "erf": [(-3, 3), (0.8, 1.2), (-7, 7)],
    "erfc": [(-3, 3), (0, 4), (0, 28)],
    "floor": [(-4, 4), (-(2.0**53), 2.0**53)],
    "ceil": [(-4, 4), (-(2.0**53), 2.0**53)],
}


def arguments(name, n):
    """A row for each argument, with n values of each of several kinds."""
    draw = np.random.default_rng(4)

    def sizes(least, most, count=n):
        return draw.choice([-1, 1], count) * 2 ** draw.uniform(least, most, count)

    kinds = [draw.uniform(*ends, n) for ends in RANGES[name]]
    kinds += [sizes(-60, 4), 1 + sizes(-53, -1), -1 + sizes(-53, -1), sizes(-1074, 1023.99)]
    if name in ("sin", "cos", "tan"):
        right_angles = np.round(sizes(0, 40)) * (np.pi / 2)
        kinds += [right_angles, right_angles + sizes(-40, -1)]
    first = np.concatenate(kinds)
    if name not in BINARY:
        return first[None]
    count = len(first)
    if name == "pow":
        with np.errstate(all="ignore"):
            to_the_ends = draw.uniform(-750, 715, count) / np.log(abs(first))
        options = [draw.uniform(-33, 33, count), np.round(sizes(0, 6, count)), to_the_ends]
        options.append(sizes(-10, 10, count))
    else:
        options = [sizes(-1074, 1023.99, count), draw.uniform(-4, 4, count)]
        options += [first / sizes(0, 8, count), first / 2 * draw.uniform(-2, 2, count)]
        return np.stack([np.choose(draw.integers(4, size=count), options), first])
    return np.stack([first, np.choose(draw.integers(4, size=count), options)])
