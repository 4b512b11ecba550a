"""Saved values of a state in logarithms, packed so that reading its levels is only a copy.

NumPy's exponential can take longer than the run, and a kernel has the levels anyway.
 A positive number is the
level itself. Where the logarithm u is beyond ±650, and a float might not hold the level, u is
kept: as it is if negative, and else as -1/u.
"""

import numpy as np

_LIMIT = 650  # a level may be e**45 off its logarithm after it underflowed, but not within this
_BLOCK = 2**15  # numbers that are searched while the copy has them in the cache


def packed(logarithms: np.ndarray, levels: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        beyond = np.where(logarithms < 0, logarithms, -1 / logarithms)
    return np.where(abs(logarithms) <= _LIMIT, levels, beyond)


def levels_of(values: np.ndarray) -> np.ndarray:
    levels, rows = np.empty(values.shape), max(1, _BLOCK // values[0].size)
    with np.errstate(over="ignore", under="ignore"):
        for first in range(0, len(values), rows):
            block = levels[first : first + rows]
            block[:] = values[first : first + rows]
            if not block.min() > 0:
                beyond = block <= 0
                block[beyond] = np.exp(logarithms_of(block[beyond]))
    return levels


def logarithms_of(values: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        logarithms, beyond = np.log(values), values <= 0
        logarithms[beyond] = np.where((kept := values[beyond]) < -1, kept, -1 / kept)
    return logarithms
