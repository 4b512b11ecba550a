"""Fits the coefficients in the headers of functions: `python -m benchmarks.fits [NAME ...]`.

The method is Lawson's reweighted least squares on Chebyshev nodes, made linear for a ratio by
dividing by the last denominator. Coefficients are rounded one by one, and the rest fitted again.
"""

import sys

import mpmath as mp
from mpmath import asin, atan, atanh, cos, cosh, erf, erfc, exp, pi, sin, sinh, sqrt, tanh

NODES, ROUNDS = 90, 16


def of_square(f):
    return lambda z: f(sqrt(z))


def odd(f, end, terms):
    """f(x) = x + x^3 P(x^2), to a relative error."""
    weight = of_square(lambda x: x**3 / f(x))
    return of_square(lambda x: (f(x) - x) / x**3), weight, 0, end**2, terms


def erfcx(x):
    return exp(x * x) * erfc(x)


# The function, the weight of its error, the interval, and the terms above and below the line.
FITS = {
    "exp": (lambda r: (exp(r) - 1 - r) / r**2, lambda r: abs(r), -0.349, 0.349, 10),
    "log": odd(atanh, 0.1716, 7),
    "pow": (of_square(lambda s: (atanh(s) - s - s**3 / 3) / s**5), lambda z: z * z, 0, 0.02945, 7),
    "sin": odd(sin, 0.7856, 6),
    "cos": (of_square(lambda r: (cos(r) - 1 + r * r / 2) / r**4), lambda z: z * z, 0, 0.6172, 6),
    "asin": odd(asin, 0.5, 12),
    "atan": odd(atan, 0.5, 12),
    "sinh": odd(sinh, 0.3466, 5),
    "cosh": (of_square(lambda r: (cosh(r) - 1) / r**2), lambda z: z, 0, 0.1202, 6),
    "tanh": (of_square(lambda r: (r - tanh(r)) / r**3), lambda z: z, 0, 0.49, 3, 4),
    "erf": (of_square(lambda x: erf(x) / x - 1), lambda z: 1, 0, 1, 12),
    "erf_far": (erfcx, lambda x: exp(-x * x), 1, 6, 6, 7),
    "erfc": (lambda x: sqrt(pi) - (1 / erfcx(x) - 1) / x, lambda x: x * erfcx(x), 0, 27.5, 10, 11),
}


def fit(f, weight, low, high, above, below=1):
    """The coefficients of P and Q, from the constant up, and the worst weighted error of P/Q."""
    shares = [(1 - cos(pi * (i + 0.5) / NODES)) / 2 for i in range(NODES)]
    xs = [low + (high - low) * share ** (2 if high > 2 else 1) for share in shares]
    ys, weights = [f(x) for x in xs], [weight(x) for x in xs]
    columns = [[x**j for x in xs] for j in range(above)]
    columns += [[-y * x**j for x, y in zip(xs, ys, strict=True)] for j in range(1, below)]
    emphasis, q, n = [1] * NODES, [1], len(columns)

    def value(coefficients, x):
        return mp.fdot((c, x**j) for j, c in enumerate(coefficients))

    def errors(p, q):
        points = zip(xs, ys, weights, strict=True)
        return [abs(w * (value(p, x) / value(q, x) - y)) for x, y, w in points]

    for turn in range(ROUNDS):
        scale = [e * (w / value(q, x)) ** 2 for e, w, x in zip(emphasis, weights, xs, strict=True)]
        rows = [[s * c for s, c in zip(scale, column, strict=True)] for column in columns]
        gram = mp.matrix([[mp.fdot(row, column) for column in columns] for row in rows])
        right = mp.matrix([mp.fdot(row, ys) for row in rows])
        found = list(mp.lu_solve(gram, right))
        p, q = found[:above], [1, *found[above:]]
        if turn > 2:
            emphasis = [e * error * 1e17 for e, error in zip(emphasis, errors(p, q), strict=True)]
    for j in range(n):
        found[j] = float(mp.lu_solve(gram[j:, j:], right[j:, 0])[0])
        right -= gram[:, j] * found[j]
    p, q = found[:above], [1.0, *found[above:]]
    return p, q, float(max(errors(p, q)))


if __name__ == "__main__":
    mp.mp.dps = 120
    for name in sys.argv[1:] or FITS:
        p, q, error = fit(*FITS[name])
        print(f"{name}, within {error:.1e}:", p, *([q] if len(q) > 1 else []), sep="\n    ")
