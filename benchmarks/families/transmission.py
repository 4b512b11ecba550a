"""The incidences and birth laws that the epidemic families share."""

from benchmarks.families.draft import Varies

BIRTHS = {"inflow": 50, "logistic": 13, "births from all": 12, "births = deaths": 15, "closed": 10}
INCIDENCES = {
    "mass action": 35,
    "standard": 22,
    "saturated": 20,
    "Beddington-DeAngelis": 12,
    "non-monotone": 11,
}


def incidence(m, size, infectious_size=None, kinds=INCIDENCES):
    """A function of (S, I, total), and its slope in I where S and the total are at `size`."""
    kind, reach = m.weighted(kinds), infectious_size or size
    m.note(f"{kind} incidence")
    if kind == "mass action":
        return (lambda S, I, total: S * I), size
    if kind == "standard":
        return (lambda S, I, total: S * I / total), 1
    if kind == "non-monotone":
        a = m.parameter("a", 1 / reach**2, 20 / reach**2)
        return (lambda S, I, total: S * I / (1 + a * I**2)), size
    a = m.parameter("a", 0.3 / reach, 5 / reach)
    if kind == "saturated":
        return (lambda S, I, total: S * I / (1 + a * I)), size
    h = m.parameter("h", 0.2 / size, 2 / size)
    return (lambda S, I, total: S * I / (1 + h * S + a * I)), size / (1 + m.values[h] * size)


def transmission(m, name, threshold):
    """A coefficient from half to five times the value at which R0 is about 1."""
    return m.parameter(name, 0.5 * threshold, 5 * threshold, Varies.SIGNED)


def demography(m, classes, size, suffix="", laws=BIRTHS):
    """Births into the first class and deaths from all, which hold the total near `size`.

    Returns the death rate there, and whether the total is constant.
    """
    law, S, total = m.weighted(laws), classes[0], sum(classes)
    m.note(f"{law} ({S})")
    constant = law in ("births = deaths", "closed")
    if constant:
        eliminate = m.chance(0.5)
        m.conserve(classes, m.parameter(f"N{suffix}", size), eliminate)
    if law == "closed":
        return 0, True
    mu = m.parameter(f"mu{suffix}", 0.05, 0.3, Varies.WHITE)
    deaths, mortal = mu, classes
    if law == "inflow":
        m.drift[S] += m.parameter(f"Lambda{suffix}", m.values[mu] * size, None, Varies.POSITIVE)
        m.supplied.add(S)
    elif law == "logistic":
        r, K = m.parameter(f"r{suffix}", 0.2, 1, Varies.POSITIVE), m.parameter(f"K{suffix}", size)
        m.drift[S] += r * S * (1 - m.pick([S, total]) / K)
        mortal = classes[1:]
    elif law == "births from all":
        b = m.parameter(f"b{suffix}", 1.5 * m.values[mu], 4 * m.values[mu], Varies.POSITIVE)
        m.drift[S] += b * total
        deaths += m.parameter(f"c{suffix}", m.value(b - mu) / size) * total
    else:
        m.drift[S] += mu * sum(classes[1:])
        mortal = classes[1:]
    for x in mortal:
        m.drift[x] -= deaths * x
    return m.value(deaths.xreplace(dict.fromkeys(classes, 0) | {S: size})), constant


def compartments(m, names, size):
    """The susceptible class, and others that start small."""
    first, *others = names
    return [m.state(first, size, (0.5, 0.9)), *(m.state(x, size, (0.03, 0.15)) for x in others)]
