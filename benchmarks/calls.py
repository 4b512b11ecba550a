"""The calls that people make, each against a Numba loop that keeps the same values."""

import numpy as np
import sympy as sp

import symsde as ss
from benchmarks import numba_loops as loops
from benchmarks.racing import HEADER, compare, reading
from benchmarks.workloads import anti_predator


def predator_loop(paths, steps, saves):
    def run():
        out = np.empty((paths, 2, saves + 1))  # NumPy's allocator, like ours, asks for huge pages
        loops.anti_predator_saving(loops.generator(1), out, steps, 1e-3, loops.ANTI_PREDATOR)
        return out[:, :, -1]

    return run


def main():
    print(HEADER)
    model, end = anti_predator(), {"saveat": [10]}
    for name, paths, steps, saves, options in (
        (
            "4,096 paths of 10,000 steps, `log=False`, end only",
            4096,
            10**4,
            1,
            end | {"log": False},
        ),
        ("The same in logarithms", 4096, 10**4, 1, end),
        ("The same with all defaults, so 1,000 saves", 4096, 10**4, 1000, {}),
        ("4,096 paths of 1,000 steps, every step saved", 4096, 1000, 1000, {}),
        ("One path of 5 million steps, all defaults", 1, 5 * 10**6, 1000, {}),
    ):
        ours = reading(model, paths, steps, 1e-3, **options)
        compare(name, ours, predator_loop(paths, steps, saves), steps)
    X = sp.Symbol("X", real=True)
    drift = sp.tanh(2 * X) - sp.sin(X)
    model = ss.Model({X: drift * ss.dt + ss.brownian("B") / 2}, initial={X: 0.5})
    ours = reading(model, 4096, 10**4, 1e-3)
    theirs = lambda: loops.tanh_and_sine(loops.generator(1), 512, 10**4, 1000, 1e-3)  # noqa: E731
    compare("dX = (tanh 2X − sin X) dt + dB/2, all defaults", ours, theirs, 10**4)
