"""Compartment models of one host."""

from benchmarks.families.draft import Varies
from benchmarks.families.transmission import compartments, demography, incidence, transmission

SIZES = [1, 1, 10, 100, 1000]


def epidemic(m):
    """SIS to SEIRS, perhaps with vaccination, quarantine or relapse."""
    kind = m.weighted({"SIS": 22, "SIR": 25, "SIRS": 20, "SEIR": 18, "SEIRS": 10, "SEIS": 5})
    extra = m.weighted({"": 6, "vaccination": 1.5, "quarantine": 1.3, "relapse": "R" in kind})
    m.note(f"{kind} with {extra}" if extra else kind)
    names = [*dict.fromkeys(kind), *{"vaccination": "V", "quarantine": "Q"}.get(extra, "")]
    size = m.pick(SIZES)
    classes = compartments(m, names, size)
    S, E, I, R, V, Q = map(dict(zip(names, classes, strict=True)).get, "SEIRVQ")
    deaths, constant = demography(m, classes, size)

    gamma = m.parameter("gamma", 0.1, 0.5, Varies.POSITIVE)
    m.flow(I, R or S, gamma * I)
    removal = deaths + m.values[gamma]
    if not constant and m.chance(0.6):
        m.drift[I] -= m.parameter("alpha", 0.02, 0.2) * I
    if R and kind.endswith("S"):
        m.flow(R, S, m.parameter("delta", 0.03, 0.4) * R)
    if extra == "relapse":
        m.flow(R, I, m.parameter("eta", 0.02, 0.3) * R)
    if Q:
        isolation = m.parameter("kappa", 0.05, 0.4)
        m.flow(I, Q, isolation * I)
        m.flow(Q, R or S, m.parameter("rho", 0.1, 0.5) * Q)
        removal += m.values[isolation]
    if E:
        onset = m.parameter("epsilon", 0.2, 1)
        m.flow(E, I, onset * E)
        removal *= 1 + deaths / m.values[onset]

    contacts, slope = incidence(m, size)
    beta = transmission(m, "beta", removal / slope)
    m.flow(S, E or I, beta * contacts(S, I, sum(classes)))
    if V:
        m.flow(S, V, m.parameter("phi", 0.03, 0.3, Varies.POSITIVE) * S)
        m.flow(V, S, m.parameter("omega", 0.03, 0.3) * V)
        if m.chance(0.5):
            m.flow(V, E or I, m.parameter("leak", 0.05, 0.5) * beta * contacts(V, I, sum(classes)))
    if (V or R) and (constant or S in m.supplied):
        m.pulses["vaccination"] = {S: -S, V or R: S}


def strains(m):
    """Two strains that compete for hosts."""
    kind = m.pick(["cross-immunity", "superinfection", "mutation", "coinfection"])
    m.note(f"two strains with {kind}")
    size = m.pick(SIZES)
    names = ["S", "I_1", "I_2", *(["I_12"] if kind == "coinfection" else [])]
    S, I1, I2, *both = classes = compartments(m, names, size)
    deaths, constant = demography(m, classes, size)
    contacts, slope = incidence(m, size)
    total, returning = sum(classes), constant or m.chance(0.5)

    removal = {}
    for I in classes[1:]:
        gamma = m.parameter(f"gamma{I.name[1:]}", 0.1, 0.5, Varies.POSITIVE)
        m.drift[I] -= gamma * I
        m.drift[S] += gamma * I if returning else 0
        removal[I] = deaths + m.values[gamma]
    for I, other in ((I1, I2), (I2, I1)):
        beta = transmission(m, f"beta{I.name[1:]}", removal[I] / slope)
        m.flow(S, I, beta * contacts(S, I + sum(both), total))
        if both:
            m.flow(other, both[0], beta * contacts(other, I + both[0], total))
        if kind == "superinfection" and I == I2:
            m.flow(I1, I2, m.parameter("rho", 0.2, 1.5) * beta * contacts(I1, I2, total))
    if kind == "mutation":
        m.flow(I1, I2, m.parameter("nu", 0.01, 0.1) * I1)
