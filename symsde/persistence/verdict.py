"""Who is left in the long run."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field

import sympy as sp

from symsde.calculus.algebra import is_zero
from symsde.display import Displayable
from symsde.errors import ThresholdError
from symsde.model.model import Model
from symsde.persistence.community import Community
from symsde.persistence.hypotheses.accessibility import is_degenerate
from symsde.persistence.hypotheses.assumptions import Grounds
from symsde.persistence.rates import Rate
from symsde.persistence.setting import Setting
from symsde.persistence.structure.face import Face, face_of
from symsde.persistence.structure.notation import names
from symsde.persistence.structure.siphons import Unit, smallest_units
from symsde.persistence.structure.system import Present, states_of
from symsde.persistence.value import Value

NO_POPULATION = (
    "The model has no population: no state, and no set of states, has an invariant zero."
)


@dataclass(frozen=True, repr=False)
class Verdict(Displayable):
    """`outcomes` lists the sets of populations that can be left; it is empty if not `decided`.

    `rates` has the rates that were found on the way. `assumptions` says what was checked and what
    was assumed.
    """

    model: Model
    outcomes: list[frozenset[sp.Symbol]]
    reason: str
    assumptions: list[str]
    rates: dict[Rate, Value] = field(default_factory=dict)

    @property
    def decided(self) -> bool:
        return bool(self.outcomes)

    @property
    def conditions(self) -> list[sp.Basic]:
        """The inequalities in the parameters that hold here, one for each rate of known sign."""
        signed = ((rate, v) for rate, v in self.rates.items() if v.low > 0 or v.high < 0)
        return [(sp.Gt if v.low > 0 else sp.Lt)(rate.expr, 0, evaluate=False) for rate, v in signed]

    @property
    def summary(self) -> str:
        """The outcomes in a few words."""
        left = [names(x for x in self.model.states if x in outcome) for outcome in self.outcomes]
        if len(left) > 1:
            return " or ".join(f"{{{text}}}" for text in left)
        return left[0] if left else "undecided"

    def __repr__(self) -> str:
        head = f"Left in the long run: {self.summary}" if self.decided else "Undecided"
        lines = [head, self.reason]
        lines += [f"{rate.name} = {value}" for rate, value in self.rates.items()]
        return "\n  ".join([*lines, *self.assumptions])


def attractors(community: Community) -> list[Present]:
    """The faces whose laws attract. It raises where the theory gives no answer."""
    community.require_applicable()
    whole = community.everyone
    for x, increment in community.system.listed:
        if x in states_of(whole) and is_zero(community.point.substituted(x + increment)):
            raise ThresholdError(
                f"An impulse at a listed time removes all of {x}. Classify from the state after "
                "the last of these impulses, and leave them out."
            )
    if community.carries_law(whole):
        return [whole]
    community.require_bounded(whole)
    laws = community.laws_inside(whole)
    sinks = [law for law in laws if community.attracts(law, whole)]
    # The others must repel together as well as singly, or a cycle of them might attract too.
    rest = community.boundary([law for law in laws if law not in sinks], whole)
    if rest.uninvaded() or (rest.has_cycle() and rest.weights() is None):
        raise rest.why_undecided(community.rate)
    return sinks


def classify(setting: Setting, tolerance: float | None) -> Verdict:
    community = setting.community(tolerance)
    if not community.system.populations:
        return Verdict(setting.model, [], NO_POPULATION, [])
    try:
        faces = attractors(community)
        reason = " ".join([_reason(community, faces), *_survivors(community, faces)])
    except ThresholdError as error:
        faces, reason = [], str(error)
    outcomes = list(dict.fromkeys(frozenset(community.system.residents(face)) for face in faces))
    grounds = Grounds()
    grounds.add(community.grounds)
    grounds.add(_grounds(community, bool(faces)))
    return Verdict(setting.model, outcomes, reason, grounds.lines(), _rates(setting, community))


def _rates(setting: Setting, community: Community) -> dict[Rate, Value]:
    """The rates on every law of the boundary, as far as they exist."""
    system, whole, found = community.system, community.everyone, {}
    with suppress(ThresholdError):
        community.require_applicable()
        # Where laws differ only in their environment, the later and richer one is kept.
        for law in filter(community.carries_law, system.inside(whole)):
            for unit in system.populations:
                if unit in whole - law:
                    found[Rate(setting, system.residents(law), unit)] = community.rate(law, unit)
    return found


def _reason(community: Community, faces: list[Present]) -> str:
    system, whole = community.system, community.everyone
    if faces == [whole]:
        if not (residents := system.residents(whole)):
            return "Every population starts at 0, and stays there."
        if sum(unit in whole for unit in system.populations) == 1:
            return f"The rate of {names(residents)} when rare is positive, so it persists."
        weights = community.boundary(community.laws_inside(whole), whole).weights()
        listed = ", ".join(f"{w:.3g}" for w in (() if weights is None else weights))
        return (
            f"All persist: with the weights ({listed}) on {system.label(whole)}, the sum of the "
            "rates is positive on every law of the boundary."
        )
    places = (face_of(system, face).where for face in faces)
    text = "; ".join(f"{where}, every absent population has a negative rate" for where in places)
    text = f"{_capitalised(text)}. No other law on the boundary attracts."
    if len(faces) > 1:
        text += " Which of these is reached depends on chance and on the start."
    return text


def _survivors(community: Community, faces: list[Present]) -> Iterator[str]:
    """On environment that lasts though nothing feeds it any more, which readers would miss."""
    for face in (face_of(community.system, present) for present in faces):
        for unit, sure in _unfed(community, face):
            yield (
                f"{_capitalised(face.where)}, {names(unit)} "
                f"{'does not die out' if sure else 'may remain'}, but is not listed: it counts as "
                "environment, since its zero is not invariant."
            )


def _unfed(community: Community, face: Face) -> Iterator[tuple[Unit, bool]]:
    """The environment that may last by itself on a face, and whether it surely does."""
    system = community.system
    fed = system.closure(system.populations_of(face.residents))
    yield from ((unit, True) for unit in system.ordered(face.present - fed))
    if downstream := set(system.dynamics.states) - system.relevant:
        for unit in smallest_units(system.dynamics, face.zeros, system.known):
            if downstream.issuperset(unit):
                rate = Value(0.0)
                with suppress(ThresholdError):
                    rate = community.rate(face.present, unit)
                if rate.high >= 0:
                    yield unit, rate.low > 0


def _capitalised(text: str) -> str:
    return text[0].upper() + text[1:]


def _grounds(community: Community, decided: bool) -> Grounds:
    """What the verdict rests on, beyond what was noted face by face."""
    system, point, whole = community.system, community.point, community.everyone
    checked = [f"{c.sum} is conserved, at {point.numbers[c.symbol]:g}." for c in system.totals]
    assumed = []
    if decided and system.residents(whole):
        if is_degenerate(face_of(system, whole), point):
            assumed.append(
                "The noise is degenerate. Each face is taken to have at most one long-run law "
                "that attracts within it."
            )
        else:
            checked.append("The populations' noise is non-degenerate at sampled states.")
    if absent := system.residents(set(system.populations) - whole):
        checked += [f"{names(absent)} starts at 0 and stays there; the verdict is on the others."]
    if system.listed:
        assumed.append(
            "Impulses at listed times remove no population outright, and so do not affect the "
            "long run."
        )
    assumed.append(
        "The coefficients are regular enough for a unique solution, and the averages in the "
        "rates are finite."
    )
    return Grounds(checked, assumed)
