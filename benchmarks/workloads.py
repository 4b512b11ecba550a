"""The models that the benchmarks run, beyond the catalogue's."""

import numpy as np
import sympy as sp

import symsde as ss


def competition_numbers(n):
    """Growth rates, a dense competition matrix under which all coexist, and noise intensities."""
    draw = np.random.default_rng(n)
    A = draw.uniform(0.1, 0.9, (n, n)) / n
    np.fill_diagonal(A, 1)
    return draw.uniform(0.8, 1.2, n), A, draw.uniform(0.1, 0.3, n)


def lotka_volterra(n, signed=False):
    """dx_i = x_i (r_i - sum of a_ij x_j) dt + s_i x_i dB_i, with a symbol for every number."""
    x, r, s = (sp.symbols(f"{letter}_:{n}", positive=True) for letter in "xrs")
    a = [sp.symbols(f"a_{i}_:{n}", **{"real" if signed else "positive": True}) for i in range(n)]
    dB = [ss.brownian(f"B_{i:03}") for i in range(n)]
    rates, A, noise = competition_numbers(n)
    symbols, numbers = [*r, *s, *sp.flatten(a)], [*rates, *noise, *A.ravel()]
    return ss.Model(
        {
            x[i]: x[i] * (r[i] - sp.Add(*map(sp.Mul, a[i], x))) * ss.dt + s[i] * x[i] * dB[i]
            for i in range(n)
        },
        values=dict(zip(symbols, map(float, numbers), strict=True)),
        initial=dict.fromkeys(x, 0.5),
    )


def anti_predator():
    return ss.catalog.get("anti_predator").scenario("near_threshold")
