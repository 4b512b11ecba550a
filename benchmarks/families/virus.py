"""A virus within a host: target cells, infected cells and virions."""

from benchmarks.families.draft import Varies
from benchmarks.families.transmission import INCIDENCES, compartments, incidence, transmission


def virus(m):
    extra = m.pick(["", "", "latent cells", "immune cells", "cell-to-cell spread", "cell division"])
    m.note(f"virus with {extra}" if extra else "virus")
    size = m.pick([1, 10, 1000])
    T, I = compartments(m, "TI", size)
    d = m.parameter("d", 0.05, 0.3, Varies.WHITE)
    delta, c = m.parameter("delta", 0.3, 1, Varies.SIGNED), m.parameter("c", 1, 3, Varies.SIGNED)
    k = m.parameter("k", 2, 30, Varies.POSITIVE)
    burst = m.value(k / c)
    V = m.state("V", burst * size, (0.03, 0.15))
    m.supplied.add(T)
    m.drift[T] += m.parameter("Lambda", m.values[d] * size) - d * T
    m.drift[I] -= delta * I
    m.drift[V] += k * I - c * V

    contacts, slope = incidence(m, size, burst * size, INCIDENCES | {"standard": 8})
    beta = transmission(m, "beta", m.values[delta] / (burst * slope))
    infected = I
    if extra == "latent cells":
        infected = m.state("L", size, (0.03, 0.15))
        m.flow(infected, I, m.parameter("epsilon", 0.3, 1) * infected)
        m.drift[infected] -= d * infected
    m.flow(T, infected, beta * contacts(T, V, T + I))
    if extra == "immune cells":
        Z = m.state("Z", size, (0.03, 0.15))
        m.drift[I] -= m.parameter("p", 0.5 / size, 2 / size) * I * Z
        m.drift[Z] += Z * (m.parameter("s", 1 / size, 5 / size) * I - m.parameter("b", 0.05, 0.3))
    elif extra == "cell-to-cell spread":
        m.flow(T, I, m.parameter("beta_c", 0.05 / size, 0.5 / size, Varies.POSITIVE) * T * I)
    elif extra == "cell division":
        m.drift[T] += m.parameter("r", 0.05, 0.5) * T * (1 - T / m.parameter("K", 1.5 * size))
