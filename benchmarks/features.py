"""Conditions, data and delays in dx = x (r - x) dt + s x dB, each against a Numba loop."""

import numpy as np
import sympy as sp

import symsde as ss
from benchmarks.numba_loops import fast, generator
from benchmarks.racing import HEADER, compare, reading

PATHS, STEPS, H, NOISE = 4096, 10**4, 0.01, 0.3


@fast
def watched(rng, paths, level, halve):
    """Milstein in x, with the bridge's test where a step ends near the level."""
    out, root = np.empty((paths, 1)), np.sqrt(H)
    for p in range(paths):
        x = 0.7
        for _ in range(STEPS):
            w = NOISE * root * rng.standard_normal()
            new = x + x * ((1 - x) * H + w + (w * w - NOISE**2 * H) / 2)
            gaps, variance = (x - level) * (new - level), (NOISE * x) ** 2 * H
            if gaps < 20 * variance and rng.random() < np.exp(-2 * gaps / variance):
                if not halve:
                    x = level
                    break
                new /= 2
            x = new
        out[p] = x
    return out


@fast
def forced(rng, paths, rates):
    out, root = np.empty((paths, 1)), np.sqrt(H)
    for p in range(paths):
        x = 0.7
        for rate in rates:
            w = NOISE * root * rng.standard_normal()
            x += x * ((rate - x) * H + w + (w * w - NOISE**2 * H) / 2)
        out[p] = x
    return out


@fast
def lagging(rng, paths, back):
    out, root, past = np.empty((paths, 1)), np.sqrt(H), np.empty(back)
    for p in range(paths):
        x, head = 0.7, 0
        past[:] = x
        for _ in range(STEPS):
            w, late = NOISE * root * rng.standard_normal(), past[head]
            past[head], head = x, head + 1 if head + 1 < back else 0
            x += x * ((1 - late) * H + w + (w * w - NOISE**2 * H) / 2)
        out[p] = x
    return out


def main():
    x = sp.Symbol("x", positive=True)

    def row(name, peer, growth=1 - x, impulses=(), **options):
        equation = x * growth * ss.dt + NOISE * x * ss.brownian("B")
        model = ss.Model({x: equation}, impulses=impulses, initial={x: 0.7})
        ours = reading(model, PATHS, STEPS, H, saveat=[STEPS * H], **options)
        compare(name, ours, lambda: peer(generator(1), PATHS // 4), STEPS)

    print(HEADER)
    for name, level in ("A stop that few paths reach", 0.1), ("A stop that most reach", 0.45):
        row(name, lambda rng, n, level=level: watched(rng, n, level, False), stop=x < level)
    spray = ss.Impulse({x: -x / 2}, when=x >= 1.2)
    row("An impulse on a condition", lambda rng, n: watched(rng, n, 1.2, True), impulses=[spray])
    times, levels = np.linspace(0, STEPS * H, 1001), generator(0).uniform(0.5, 1.5, 1001)
    rates = np.interp(np.arange(STEPS) * H, times, levels)
    row("A series", lambda rng, n: forced(rng, n, rates), ss.Series(times, levels) - x)
    row("A delay of 100 steps", lambda rng, n: lagging(rng, n, 100), 1 - ss.delayed(x, 1))
