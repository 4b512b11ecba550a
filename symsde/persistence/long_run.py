"""Where the states end up: on an attracting face, growing without end, or with a stock used up."""

from contextlib import suppress

from symsde.calculus.algebra import is_zero
from symsde.errors import ThresholdError
from symsde.persistence.attractors import attractors, by_rates
from symsde.persistence.boundary_laws import direction_laws
from symsde.persistence.closed_systems import by_exhaustion
from symsde.persistence.community import Community
from symsde.persistence.outcomes import LongRun, Outcome
from symsde.persistence.structure.directions import is_homogeneous
from symsde.persistence.structure.invaders import invaders
from symsde.persistence.structure.notation import names


def long_run(community: Community) -> LongRun:
    try:
        _require_applicable(community)
    except ThresholdError as error:
        return LongRun([], str(error))
    try:
        return by_rates(community, community.everyone)
    except ThresholdError as error:
        for other_way in (by_proportions, by_exhaustion):
            with suppress(ThresholdError):
                if (found := other_way(community)) is not None:
                    partly = LongRun([], f"{found.reason} {error}", found.spent)
                    return found if found.outcomes else partly
        return LongRun([], str(error))


def _require_applicable(community: Community) -> None:
    community.require_applicable()
    for x, increment in (p for i in community.system.listed for p in i.increments.items()):
        mortal = x in community.everyone & community.system.mortal
        if mortal and is_zero(community.point.substituted(x + increment)):
            raise ThresholdError(
                f"An impulse at a listed time removes all of {x}. Classify from the state after "
                "the last of these impulses, and leave them out."
            )


def by_proportions(community: Community) -> LongRun | None:
    """For a model that is the same at every size, as one with standard incidence may be."""
    system, whole = community.system, community.everyone
    base, group = whole - system.mortal, system.lattice.ordered(whole & system.mortal)
    if not group or not system.lattice.is_face(base):
        return None
    face = community.face(base)
    if not invaders(face, frozenset(group)).groups or not is_homogeneous(
        face, group, community.point
    ):
        return None
    community.require_bounded(base)
    shares = community.shares(base, group)
    attractors(shares, shares.system.relevant)  # it raises if the proportions need not settle
    outcomes = []
    for law in direction_laws(community, base, group, sharp=True):
        if all(rate.high < 0 for _, rate in law.exits[1:]):
            present = system.lattice.closure(base.union(x for x in group if law.paces[x].low > 0))
            if any(law.paces[x].high >= 0 for x in group if x not in present):
                return None
            outcomes.append(Outcome(present, law, is_stationary=False))
    rates = "; or ".join(", ".join(f"{o.law.paces[x].value:.4g}" for x in group) for o in outcomes)
    reason = (
        f"The equations of {names(group)} are the same at every size, and their proportions "
        f"settle. They then grow or decline exponentially, at the rates {rates}."
    )
    return LongRun(outcomes, reason, is_growing=any(o.present != base for o in outcomes))
