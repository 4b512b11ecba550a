"""Hand-written Numba loops, as a careful user would write them.

Each draws from `np.random.Generator(SFC64)`, the fastest source of normals that Numba has, with
fastmath, and returns the end states as (paths, states). Coefficients that depend on time alone are
tabulated once for all paths.
"""

import numpy as np
from numba import njit

fast = njit(fastmath=True, nogil=True, error_model="numpy")
ANTI_PREDATOR = 0.05, 0.8, 0.6, 0.8, 0.8, 0.24, 0.01, 0.1, 0.1


def generator(seed):
    return np.random.Generator(np.random.SFC64(seed))


@njit(fastmath=True, error_model="numpy", inline="always")
def _predator_step(rng, x, y, h, root, numbers):
    """Milstein."""
    r, k, beta, a, mu, b, eta, s1, s2 = numbers
    w1, w2 = root * rng.standard_normal(), root * rng.standard_normal()
    eaten = beta * x * y / (a + x * x)
    return (
        x + (r * x * (1 - x / k) - eaten) * h + s1 * x * (w1 + s1 / 2 * (w1 * w1 - h)),
        y + (mu * eaten - b * y - eta * x * y) * h + s2 * y * (w2 + s2 / 2 * (w2 * w2 - h)),
    )


@fast
def anti_predator(rng, paths, steps, h, numbers):
    out, root = np.empty((paths, 2)), np.sqrt(h)
    for p in range(paths):
        x = y = 0.45
        for _ in range(steps):
            x, y = _predator_step(rng, x, y, h, root, numbers)
        out[p] = x, y
    return out


@fast
def anti_predator_saving(rng, out, steps, h, numbers):
    """Fills out[path, state, save], at even distances from the start on."""
    root, saves = np.sqrt(h), out.shape[2] - 1
    for p in range(len(out)):
        x = y = out[p, 0, 0] = out[p, 1, 0] = 0.45
        between = steps // saves
        for save in range(1, saves + 1):
            for _ in range(between):
                x, y = _predator_step(rng, x, y, h, root, numbers)
            out[p, 0, save], out[p, 1, save] = x, y


@fast
def tanh_and_sine(rng, paths, steps, saves, h):
    """Euler, which is Milstein here. It keeps `saves` values of each path, and returns the last."""
    out, noise, between = np.empty((paths, saves)), np.sqrt(h) / 2, steps // saves
    for p in range(paths):
        x = 0.5
        for save in range(saves):
            for _ in range(between):
                x += (np.tanh(2 * x) - np.sin(x)) * h + noise * rng.standard_normal()
            out[p, save] = x
    return out[:, -1:]


@fast
def seasonal_holling2(rng, paths, steps, h):
    """Euler, in plain coordinates."""
    out, root = np.empty((paths, 2)), np.sqrt(h)
    sines, cosines = 0.1 * np.sin(np.arange(steps) * h), 0.1 * np.cos(np.arange(steps) * h)
    for p in range(paths):
        x, y = 0.7, 0.5
        for i in range(steps):
            s, c, eaten = sines[i], cosines[i], x * y / (1 + x)
            noise_x = (0.1 + s) * x * rng.standard_normal() - (
                0.3 + s
            ) * eaten * rng.standard_normal()
            noise_y = (0.2 + c) * y * rng.standard_normal() + (
                0.1 + c
            ) * eaten * rng.standard_normal()
            x, y = (
                x + (x * (1.2 + s - (0.8 + s) * x) - (0.7 + s) * eaten) * h + root * noise_x,
                y + (-y * (0.05 + c + (0.7 + c) * y) + (0.6 + c) * eaten) * h + root * noise_y,
            )
        out[p] = x, y
    return out


@fast
def toxicant_levy(rng, paths, steps, h):
    """Milstein in plain coordinates, broken at each jump. h divides the period of the pulses."""
    out, period, root = np.empty((paths, 2)), round(1 / h), np.sqrt(h)
    for p in range(paths):
        x, y, c1, c2, ce = 0.6, 0.6, 0.2, 0.3, 0.65
        wait, to_pulse = rng.standard_exponential(), period
        for _ in range(steps):
            left, root_span = h, root
            while True:
                jumps = wait < left
                span = wait if jumps else left
                if span != h:
                    root_span = np.sqrt(span)
                w1 = 0.4 * root_span * rng.standard_normal()
                w2 = 0.4 * root_span * rng.standard_normal()
                f1 = 0.8 - 0.03 - 0.08 - 0.6 * c1 - 0.3 * x - 0.2 * y / (1 + x + x * x)
                f2 = 0.6 - 0.01 - 0.08 - 0.6 * c2 - 1.1 * y / (1 + x)
                x += x * (f1 * span + w1 + w1 * w1 / 2)
                y += y * (f2 * span + w2 + w2 * w2 / 2)
                c1 += (0.4 * ce - c1) * span
                c2 += (0.5 * ce - c2) * span
                ce -= 0.8 * ce * span
                wait, left = wait - span, left - span
                if not jumps:
                    break
                x, y, wait = 1.03 * x, 1.01 * y, rng.standard_exponential()
            to_pulse -= 1
            if to_pulse == 0:
                ce, to_pulse = ce + 0.2, period
        out[p] = x, y
    return out


@fast
def lotka_volterra(rng, paths, steps, h, r, A, s):
    """Milstein. The product runs down columns, which vectorises better than a sum along rows."""
    n, root, columns = len(r), np.sqrt(h), A.T.copy()
    out, growth = np.full((paths, n), 0.5), np.empty(n)
    for p in range(paths):
        x = out[p]
        for _ in range(steps):
            for i in range(n):
                growth[i] = r[i]
            for j in range(n):
                x_j = x[j]
                for i in range(n):
                    growth[i] -= columns[j, i] * x_j
            for i in range(n):
                w = s[i] * root * rng.standard_normal()
                x[i] += x[i] * ((growth[i] - s[i] * s[i] / 2) * h + w + w * w / 2)
    return out
