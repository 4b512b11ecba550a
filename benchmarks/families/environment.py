"""Noise, regimes, seasons, jumps and pulses, for any drift."""

import sympy as sp
from sympy import stats

import symsde as ss
from benchmarks.families.draft import Varies


def disturb(m):
    """One kind of noise, unless the family brought its own, and perhaps some events."""
    free = m.free
    if not any(noise != 0 for noise in m.noise.values()):
        kinds = {independent: 40, shared: 9, missing: 12, quadratic: 9} if free else {}
        kinds |= {on_a_parameter: 14} if _parameters(m, Varies.WHITE) else {}
        kinds |= {ornstein_uhlenbeck: 7} if _parameters(m, Varies.SIGNED) else {}
        kind = m.weighted(kinds | {log_normal: 7, regimes: 3})
        kind(m, free)
        if free and kind in (on_a_parameter, ornstein_uhlenbeck, log_normal) and m.chance(0.35):
            independent(m, free)
    for event, probability in {regimes: 0.13, seasons: 0.13, jumps: 0.13, pulses: 0.1}.items():
        if m.chance(probability):
            event(m, free)


def _parameters(m, level):
    """Those that may be disturbed. One that changes sign must not push a state through zero."""

    def keeps_signs(p):
        return all(f.diff(p).subs(x, 0) == 0 for x, f in m.drift.items())

    allowed = [p for p, varies in m.varies.items() if varies >= level]
    return allowed if level == Varies.POSITIVE else list(filter(keeps_signs, allowed))


def _replace(m, p, expr):
    del m.varies[p]
    m.drift = {x: f.xreplace({p: expr}) for x, f in m.drift.items()}


def _intensities(m, states):
    """Mild noise; at times one is strong, as where a paper shows that noise brings extinction."""
    strong = m.pick(states) if m.chance(0.3) else None
    ranges = {x: (0.6, 1.4) if x == strong else (0.05, 0.5) for x in states}
    ranges |= {x: (0.03, 0.25) for x in states if x in m.supplied}
    return {x: m.parameter(f"sigma_{x}", *ranges[x]) for x in states}


def _own_noise(m, states):
    for x, sigma in _intensities(m, states).items():
        m.noise[x] += sigma * x * ss.brownian(f"B_{x}")


def independent(m, states):
    m.note("independent noise")
    _own_noise(m, states)


def missing(m, states):
    sure = m.pick(states)
    silent = m.pick([x for x in states if x != sure] or [None])
    noisy = [x for x in states if x == sure or (x != silent and m.chance(0.5))]
    m.note(f"noise on {' '.join(map(str, noisy))} only")
    _own_noise(m, noisy)


def shared(m, states):
    m.note("one shared noise")
    dB = ss.brownian("B")
    for x, sigma in _intensities(m, states).items():
        m.noise[x] += sigma * x * dB


def quadratic(m, states):
    m.note("quadratic noise")
    for x, sigma in _intensities(m, states).items():
        steep = m.parameter(f"varsigma_{x}", 0.02 / m.size[x], 0.25 / m.size[x])
        m.noise[x] += (sigma + steep * x) * x * ss.brownian(f"B_{x}")


def on_a_parameter(m, _):
    p = m.pick(_parameters(m, Varies.WHITE))
    m.note(f"white noise on {p}")
    size = abs(m.values[p]) if p.is_positive else 1
    sigma, dW = m.parameter("sigma", 0.15 * size, 1.2 * size), ss.brownian("W")
    for x, f in m.drift.items():
        m.noise[x] += sigma * sp.factor_terms(f.diff(p)) * dW


def _reverting(m, spread):
    """A speed of reversion, and the noise that gives about this standard deviation."""
    speed = m.parameter("theta", 0.3, 2)
    volatility = m.parameter("xi", spread * (2 * m.values[speed]) ** 0.5)
    return speed, volatility, ss.brownian("W")


def ornstein_uhlenbeck(m, _):
    p = m.pick(_parameters(m, Varies.SIGNED))
    m.note(f"Ornstein-Uhlenbeck {p}")
    size = abs(m.values[p]) if p.is_positive else 1
    speed, volatility, dW = _reverting(m, size * m.number(0.15, 0.8))
    g = m.state("g", real=True)
    _replace(m, p, g)
    m.drift[g], m.noise[g], m.initial[g] = speed * (p - g), volatility * dW, m.values[p]


def log_normal(m, _):
    """Written with a Gaussian exponent, or with the parameter itself as a positive state."""
    p = m.pick(p for p in _parameters(m, Varies.POSITIVE) if p.is_positive)
    m.note(f"log-normal {p}")
    speed, volatility, dW = _reverting(m, m.number(0.15, 0.6))
    g = m.state("g", real=m.chance(0.5))
    if g.is_positive:
        _replace(m, p, g)
        m.drift[g] = g * (speed * (sp.log(p) - sp.log(g)) + volatility**2 / 2)
        m.noise[g], m.initial[g] = volatility * g * dW, m.values[p]
    else:
        _replace(m, p, p * sp.exp(g))
        m.drift[g], m.noise[g], m.initial[g] = -speed * g, volatility * dW, 0


def regimes(m, _):
    if not m.varies or any(note.startswith("regimes") for note in m.notes):
        return
    count = m.weighted({2: 4, 3: 1})
    Q = [[0 if i == j else m.pick([0.25, 0.5, 1, 2]) for j in range(count)] for i in range(count)]
    for i, row in enumerate(Q):
        row[i] = -sum(row)
    chain, first = ss.MarkovChain("zeta", Q), m.pick(m.varies)
    switched = [p for p in m.varies if p == first or m.chance(0.3)]
    m.note(f"regimes in {' '.join(map(str, switched))}")
    for p in switched:
        ends = (0.3 * m.values[p], 2 * m.values[p]) if p.is_positive else (-1, 1)
        others = [m.parameter(f"{p}_r{i}", *ends) for i in range(1, count)]
        _replace(m, p, chain.select(p, *others))


def seasons(m, _):
    if m.varies:
        p = m.pick(m.varies)
        m.note(f"seasons in {p}")
        wave = m.pick([sp.sin, sp.cos])(m.pick([1, 2 * sp.pi, sp.pi / 6]) * ss.t)
        _replace(m, p, p * (1 + m.parameter("amplitude", 0.1, 0.9) * wave))


def jumps(m, states):
    if not states:
        return
    first, marked = m.pick(states), m.chance(0.3)
    struck = [x for x in states if x == first or m.chance(0.6)]
    m.note(f"{'marked ' if marked else ''}jumps in {' '.join(map(str, struck))}")
    mark = stats.Uniform("u", 0, 1) if marked else None
    compensated = m.chance(0.7)
    dN = ss.poisson("J", rate=m.pick([0.2, 0.5, 1]), compensated=compensated, mark=mark)
    for x in struck:
        # Upward jumps that are not compensated could outrun a linear death rate.
        ends = (-0.25, 0.25) if x in m.supplied else (-0.5, 0.5)
        size = m.parameter(f"jump_{x}", ends[0], ends[1] if compensated else -0.02)
        m.noise[x] += size * (mark if marked else 1) * x * dN


def pulses(m, states):
    culled = [x for x in states if x not in m.supplied]
    options = {f"culls of {x}": {x: -x} for x in culled}
    if m.pulses and (not options or m.chance(0.7)):
        options = m.pulses
    if options:
        name, q = m.pick(options), m.parameter("q", 0.1, 0.6)
        m.note(f"pulsed {name}")
        m.impulses.append(({x: q * e for x, e in options[name].items()}, m.pick([1, 2, 5])))
