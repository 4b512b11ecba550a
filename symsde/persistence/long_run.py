"""Where the states end up: on an attracting face, with a stock used up, or growing without end."""

from contextlib import suppress
from dataclasses import dataclass

from sympy.utilities.iterables import subsets

from symsde.calculus.algebra import is_zero
from symsde.errors import ThresholdError
from symsde.persistence.boundary import SLIGHT, Boundary, BoundaryLaw
from symsde.persistence.boundary_laws import ABSORBED, direction_laws
from symsde.persistence.community import Community
from symsde.persistence.hypotheses.exhaustion import exhausted, is_spared
from symsde.persistence.structure.directions import is_homogeneous
from symsde.persistence.structure.face import Face
from symsde.persistence.structure.flows import flows
from symsde.persistence.structure.invaders import invaders, is_absorbed
from symsde.persistence.structure.linear_forms import linear_form
from symsde.persistence.structure.notation import names
from symsde.persistence.structure.siphons import Present

NO_POPULATION = (
    "The model has no population: no state, and no set of states, has an invariant zero."
)


@dataclass(frozen=True)
class Outcome:
    """The states that stay, and those of which that is `unsure`.

    `law` has the rates of the others where they are known. If not `is_stationary`, those that stay
    have no one law: they grow, or keep whatever level is left to them.
    """

    present: Present
    law: BoundaryLaw
    unsure: Present = frozenset()
    is_stationary: bool = True


@dataclass(frozen=True)
class LongRun:
    """`outcomes` is empty if there is no verdict; the `spent` states die out all the same."""

    outcomes: list[Outcome]
    reason: str
    spent: Present = frozenset()
    is_growing: bool = False


def long_run(community: Community) -> LongRun:
    try:
        _require_applicable(community)
    except ThresholdError as error:
        return LongRun([], str(error))
    try:
        return _by_rates(community, community.everyone)
    except ThresholdError as error:
        for other_way in (_by_proportions, _by_exhaustion):
            with suppress(ThresholdError):
                if (found := other_way(community)) is not None:
                    return (
                        found
                        if found.outcomes
                        else LongRun([], f"{found.reason} {error}", found.spent)
                    )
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


def attractors(community: Community, whole: Present) -> list[BoundaryLaw]:
    """The laws that attract within a face. It raises where the theory gives no answer."""
    if community.carries_law(whole):
        return [BoundaryLaw(whole)]
    community.require_bounded(whole)
    laws = community.laws_inside(whole)
    # The others must repel together as well as singly, or a cycle of them might attract too.
    rest = Boundary(community.system, whole, [law for law in laws if not law.attracts])
    sinks = [law for law in laws if law.attracts]
    if rest.laws and not rest.repels():
        raise rest.why_undecided(community.rate)
    if not sinks:
        raise ThresholdError(f"There is no law {community.face(whole).where}, and none attracts.")
    return sinks


def _by_rates(community: Community, whole: Present) -> LongRun:
    laws = attractors(community, whole)
    if laws[0].present == whole:
        reason = _why_all_persist(community, whole)
    else:
        places = dict.fromkeys(_why_it_attracts(community, law) for law in laws)
        text = "; ".join(places)
        reason = f"{text[0].upper()}{text[1:]}. No other law on the boundary attracts."
        if absorbed := {x for law in laws for x, v in law.rates.items() if v is ABSORBED}:
            reason += (
                f" The noise of {community.system.label(absorbed)} does not shrink in proportion, "
                "so zero is reached in finite time, as if at a rate of minus infinity."
            )
        if len(places) > 1:
            reason += " The outcome may depend on the start and on chance."
    return LongRun([Outcome(law.present, law) for law in laws], reason)


def _why_it_attracts(community: Community, law: BoundaryLaw) -> str:
    where = community.face(law.present).where
    if any(rate.value == -SLIGHT for _, rate in law.exits):
        return f"{where}, every absent population declines, though not all exponentially"
    if not law.sizes:
        return f"{where}, every absent population has a negative rate"
    group, rate = next(iter(law.sizes.items()))
    return (
        f"{where}, the proportions of {names(group)} settle as they vanish together, and their sum "
        f"then has the rate {rate.value:.4g}"
    )


def _why_all_persist(community: Community, whole: Present) -> str:
    system = community.system
    if not system.populations:
        return f"{NO_POPULATION} A state that is fed does not die out."
    if not (residents := system.residents(whole)):
        return "Every population starts at 0, and stays there."
    if not (laws := community.laws_inside(whole)):
        return f"Nothing can bring {names(residents)} to 0."
    if len(laws) == 1 and len(growing := [b for b, v in laws[0].exits if v.low > SLIGHT]) == 1:
        return f"The rate of {names(growing[0])} when rare is positive, so it persists."
    if (weights := Boundary(system, whole, laws).weights()) is None:
        return (
            "All persist: every law of the boundary is invaded, and no cycle of invasions holds "
            "them. That criterion is proved for models without noise, and is taken to hold with it."
        )
    if any(law.sizes for law in laws):
        return (
            "All persist. Some states vanish in a ratio, so their proportions have laws too. With "
            "positive weights on the states, on their sum and on their shares of it, the sum of "
            "the rates is positive on every law of the boundary."
        )
    listed = ", ".join(f"{w:.3g}" for w in weights.values())
    return (
        f"All persist: with the weights ({listed}) on {', '.join(weights)}, the sum of the rates "
        "is positive on every law of the boundary."
    )


def _by_proportions(community: Community) -> LongRun | None:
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


def _at_rest(face: Face) -> Present:
    """The states that nothing moves, or that only pass a conserved sum to and fro linearly."""
    system = face.system
    own = system.dynamics.only(face.present).map(lambda expr: system.limit(expr, face.zeros))
    still = {x for x in face.present if not any(flows(own, x))}
    for total in (*face.totals, *system.totals):
        held = total.sum.free_symbols & face.present
        linear = all(set(linear_form(own.drift[x], own.states)) <= held for x in held)
        if linear and not any(flow for x in held for flow in flows(own, x)[1:]):
            still |= held
    return frozenset(still)


def _by_exhaustion(community: Community) -> LongRun | None:
    """For states that use up a stock. What they leave either has a law, or does not move."""
    system, whole = community.system, community.everyone
    present = whole
    while gone := exhausted(community.face(present), community.point):
        if not system.lattice.is_face(present.difference(gone)):
            break
        present = present.difference(gone)
    face, spent = community.face(present), whole - present
    reason = (
        "Nothing moves from the start."
        if not spent
        else (
            f"A weighted sum of the states never grows in the mean, and falls while any of "
            f"{system.label(spent)} is present, so that must run out."
        )
    )
    still = _at_rest(face)
    if not still.isdisjoint(system.mortal) and (present - still).isdisjoint(system.mortal):
        unsure = frozenset(x for x in still if not is_spared(community.face(whole), x, spent))
        alone = (x for x in unsure if system.lattice.is_face(whole - {x}))
        risked = [x for x in alone if is_absorbed(community.face(whole - {x}), x)]
        if not unsure.difference(risked).isdisjoint(system.members):
            return LongRun([], reason, spent)
        if risked:
            reason += f" By chance, {system.label(risked)} may reach 0 before that."
        if kept := still.difference(unsure, system.distances):
            reason += (
                f" The final level of {system.label(kept)} is positive, and depends on the path."
            )
        ends = (present.difference(lost) for lost in subsets(system.lattice.ordered(risked)))
        unsure = unsure.difference(risked)
        return LongRun(
            [Outcome(end, BoundaryLaw(end), unsure, False) for end in ends], reason, spent
        )
    if not spent:
        return None
    with suppress(ThresholdError):
        if not face.totals and still.isdisjoint(system.mortal):
            rest = _by_rates(community, present)
            return LongRun(rest.outcomes, f"{reason} {rest.reason}", spent)
    return LongRun([], reason, spent)
