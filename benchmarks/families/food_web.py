"""Predators and prey."""

import sympy as sp

from benchmarks.families.draft import Varies

GROWTH = {"logistic": 40, "capacity": 25, "strong Allee": 11, "weak Allee": 11, "fear": 13}
RESPONSES = {
    "linear": 16,
    "Holling II": 24,
    "Holling III": 11,
    "Holling IV": 10,
    "Ivlev": 8,
    "ratio-dependent": 12,
    "Beddington-DeAngelis": 12,
    "Crowley-Martin": 7,
}
# Who eats whom, as (prey, predator).
WEBS = {
    "predator and prey": ["xy"],
    "food chain": ["xy", "yz"],
    "two predators": ["xy", "xz"],
    "two prey": ["xz", "yz"],
    "omnivory": ["xy", "yz", "xz"],
}


def grow(m, x, feared=None):
    """Gives x a law of growth that keeps it bounded."""
    law = m.weighted(GROWTH if feared else GROWTH | {"fear": 0})
    m.note(f"{law} growth of {x}")
    # Where r multiplies the crowding too, a spell of negative r would blow up.
    varies = {"logistic": Varies.SIGNED, "capacity": Varies.WHITE}.get(law, Varies.POSITIVE)
    r = m.parameter(f"r_{x}", 0.4, 1.5, varies)
    if law in ("capacity", "strong Allee"):
        growth = r * (1 - x / m.parameter(f"K_{x}", 1, 3))
        if law == "strong Allee":
            growth *= x - m.parameter(f"A_{x}", 0.05, 0.4)
    else:
        growth = r
        if law == "weak Allee":
            growth *= x / (x + m.parameter(f"A_{x}", 0.05, 0.4))
        elif law == "fear":
            growth /= 1 + m.parameter(f"fear_{x}", 0.2, 3) * feared
            growth -= m.parameter(f"d_{x}", 0.05, 0.3, Varies.SIGNED)
        growth -= m.parameter(f"c_{x}", 0.25 * m.values[r], 0.8 * m.values[r]) * x
    m.drift[x] += x * growth


def response(m, kind, x, y):
    """What one predator y takes of x, up to a factor."""
    if kind == "linear":
        return x
    h = m.parameter(f"h_{x}{y}", 0.4, 2)
    if kind in ("Beddington-DeAngelis", "Crowley-Martin"):
        w = m.parameter(f"w_{x}{y}", 0.2, 1.5)
        return x / ((1 + h * x) * (1 + w * y) if kind == "Crowley-Martin" else 1 + h * x + w * y)
    return {
        "Holling II": x / (h + x),
        "Holling III": x**2 / (h + x**2),
        "Holling IV": x / (h + x**2),
        "Ivlev": 1 - sp.exp(-h * x),
        "ratio-dependent": x / (x + h * y),
    }[kind]


def eat(m, x, y, kind=None, converted=True):
    if kind is None:
        kind = m.weighted(RESPONSES)
        m.note(kind)
    eaten = m.parameter(f"a_{x}{y}", 0.5, 2, Varies.WHITE) * response(m, kind, x, y) * y
    m.drift[x] -= eaten
    if converted:
        m.drift[y] += m.parameter(f"e_{x}{y}", 0.4, 0.95) * eaten


def starve(m, y):
    """A consumer's deaths, with or without crowding."""
    m.drift[y] -= m.parameter(f"d_{y}", 0.08, 0.5, Varies.SIGNED) * y
    if m.chance(0.55):
        m.drift[y] -= m.parameter(f"c_{y}", 0.05, 0.5) * y**2


def food_web(m):
    web = m.weighted(dict(zip(WEBS, [60, 16, 9, 10, 5], strict=True)))
    kind = m.weighted(RESPONSES)
    m.note(f"{web}, {kind}")
    states = {name: m.state(name) for name in sorted(set("".join(WEBS[web])))}
    links = [(states[x], states[y]) for x, y in WEBS[web]]
    leslie = len(links) == 1 and m.chance(0.25)
    for x, y in links:
        eat(m, x, y, kind, converted=not leslie)
    basal = [x for x in states.values() if all(x != y for _, y in links)]
    for x in states.values():
        if x in basal:
            grow(m, x, next(y for prey, y in links if prey == x))
        elif leslie:
            _leslie_gower(m, basal[0], x)
        else:
            starve(m, x)
    if len(basal) == 2 and m.chance(0.5):
        for x, y in (basal, basal[::-1]):
            m.drift[x] -= m.parameter(f"b_{x}{y}", 0.05, 0.6) * x * y


def _leslie_gower(m, x, y):
    modified = m.chance(0.6)
    m.note("modified Leslie-Gower" if modified else "Leslie-Gower")
    food = x + m.parameter("k", 0.1, 1) if modified else x
    m.drift[y] += y * (
        m.parameter("s", 0.1, 0.8, Varies.SIGNED) - m.parameter("f", 0.3, 1.5) * y / food
    )
