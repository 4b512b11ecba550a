"""The error and the speed of each function: `python -m benchmarks.functions [NAME ...]`.

CC and SYMSDE_CFLAGS choose the build. Errors are taken against the C library's long double
functions, so this needs a system where those are wider than a double, such as Linux on x86-64.
"""

import ctypes
import subprocess
import sys
import tempfile
import timeit
from pathlib import Path

import numpy as np

from symsde.codegen.toolchain import find_toolchains
from tests.codegen.arguments import BINARY, RANGES, arguments

SAMPLES, TIMED = 400_000, 1024
SOURCE = r"""
#include "functions.h"
typedef sy_vec loose __attribute__((aligned(8)));
#define ONE(f, a, b) f(a)
#define TWO(f, a, b) f(a, b)
#define LOOPS(f, CALL) \
    void vector_##f(loose *out, loose *a, loose *b, int n, int times) { \
        while (times--) for (int i = 0; i < n / SY_W; i++) out[i] = CALL(sy_##f, a[i], b[i]); \
    } \
    void scalar_##f(double *out, double *a, double *b, int n, int times) { \
        while (times--) for (int i = 0; i < n; i++) out[i] = CALL(f, a[i], b[i]); \
    } \
    void vector_chain_##f(double *out, double *a, double *b, int n, int times) { \
        sy_vec v = {0}; \
        for (int i = 0; i < n * times; i++) \
            v = CALL(sy_##f, v * 0 + a[i % TIMED], sy_splat(b[i % TIMED])); \
        *out = v[0]; \
    } \
    void scalar_chain_##f(double *out, double *a, double *b, int n, int times) { \
        double v = 0; \
        for (int i = 0; i < n * times; i++) v = CALL(f, v * 0 + a[i % TIMED], b[i % TIMED]); \
        *out = v; \
    } \
    void error_##f(double *out, double *a, double *b, int n, int unused) { \
        for (int i = 0; i < n; i++) { \
            long double exact = CALL(f##l, a[i], b[i]); \
            double ulp = ldexp(1, fmax(logbl(exact), -1022) - 52); \
            if (isnan(exact) || isinf((double)exact)) \
                out[i] = out[i] == (double)exact || (isnan(exact) && isnan(out[i])) ? 0 : NAN; \
            else out[i] = fabsl(out[i] - exact) / ulp; \
        } \
    }
"""


def build(names, folder):
    source, binary = Path(folder, "loops.c"), Path(folder, "loops.so")
    loops = [f"LOOPS({name}, {'TWO' if name in BINARY else 'ONE'})" for name in names]
    source.write_text("\n".join([f"#define TIMED {TIMED}", SOURCE, *loops]))
    subprocess.run(find_toolchains()[0].command(source, binary), check=True)
    return ctypes.CDLL(str(binary))


def worst_error(library, name):
    given = arguments(name, SAMPLES)
    out = np.empty(given.shape[1])
    for job in ("vector", "error"):
        library[f"{job}_{name}"](out.ctypes, given[0].ctypes, given[-1].ctypes, len(out), 1)
    return out.max(), given[:, out.argmax()].tolist()


def nanoseconds(loop, name):
    a = np.random.default_rng(0).uniform(*RANGES[name][0], TIMED)
    pointers = [array.ctypes for array in (np.empty(TIMED), a, np.full(TIMED, 2.7))]
    seconds = min(timeit.repeat(lambda: loop(*pointers, TIMED, 20), number=1, repeat=15))
    return seconds / (20 * TIMED) * 1e9


def main(names=tuple(RANGES)):
    print(
        "| Function | Worst ulp | ns a value | C library | ns of waiting | C library | Worst at |"
    )
    print("|---" * 7 + "|")
    with tempfile.TemporaryDirectory() as folder:
        library = build(names, folder)
        for name in names:
            error, where = worst_error(library, name)
            jobs = ("vector", "scalar", "vector_chain", "scalar_chain")
            times = [f"{nanoseconds(library[f'{job}_{name}'], name):.3g}" for job in jobs]
            print(f"| {name} | {error:.2f} | {' | '.join(times)} | {where} |")


if __name__ == "__main__":
    main(sys.argv[1:] or tuple(RANGES))
