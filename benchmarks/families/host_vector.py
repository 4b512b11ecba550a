"""Diseases that a vector carries. With both totals constant this is Ross and Macdonald's model."""

from benchmarks.families.draft import Varies
from benchmarks.families.transmission import BIRTHS, INCIDENCES, compartments, demography, incidence


def host_vector(m):
    recovered, latent = m.chance(0.4), m.chance(0.2)
    m.note(f"{'SIR' if recovered else 'SIS'} host and {'SEI' if latent else 'SI'} vector")
    size = m.pick([1, 10, 100])
    swarm = size * m.pick([1, 2, 5])
    Sh, Ih, *Rh = hosts = compartments(m, ["S_h", "I_h", "R_h"][: 2 + recovered], size)
    Sv, Iv, *Ev = vectors = compartments(m, ["S_v", "I_v", "E_v"][: 2 + latent], swarm)
    host_deaths, constant = demography(m, hosts, size, "_h")
    vector_deaths, _ = demography(m, vectors, swarm, "_v", BIRTHS | {"closed": 0})
    gamma = m.parameter("gamma", 0.1, 0.5, Varies.POSITIVE)
    m.flow(Ih, Rh[0] if Rh else Sh, gamma * Ih)
    if Ev:
        m.flow(Ev[0], Iv, m.parameter("epsilon", 0.3, 1) * Ev[0])

    # Standard incidence divides both directions by the number of hosts, which must then last.
    kinds = INCIDENCES if constant or Sh in m.supplied else INCIDENCES | {"standard": 0}
    bites, slope = incidence(m, size, kinds=kinds)
    onto_vectors = m.parameter("beta_v", 0.2 / slope, 0.8 / slope, Varies.POSITIVE)
    loop = m.values[onto_vectors] * slope**2 * swarm / size
    threshold = (host_deaths + m.values[gamma]) * vector_deaths / loop
    onto_hosts = m.parameter("beta_h", 0.6 * threshold, 16 * threshold, Varies.POSITIVE)
    m.flow(Sh, Ih, onto_hosts * bites(Sh, Iv, sum(hosts)))
    m.flow(Sv, Ev[0] if Ev else Iv, onto_vectors * bites(Sv, Ih, sum(hosts)))
