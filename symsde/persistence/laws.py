"""What users get for a face: rates, long-run means and stationary laws, as formulas and numbers."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from symsde.display import Displayable
from symsde.errors import ThresholdError, report
from symsde.model.differentials import t
from symsde.model.dynamics import symbols_in
from symsde.model.lookup import adopt, find_state
from symsde.model.substitution import formulas, substitute
from symsde.model.symbols import as_expression
from symsde.persistence import speed
from symsde.persistence.community import Community
from symsde.persistence.face import Face, face_of
from symsde.persistence.forms import Average, names
from symsde.persistence.formulas import average, spelt_out
from symsde.persistence.invasion import carries_law, likely_face, rate_formula
from symsde.persistence.named import Shape
from symsde.persistence.setting import Setting, Values
from symsde.persistence.structure import Unit
from symsde.persistence.system import Present
from symsde.persistence.value import Value


@dataclass(frozen=True, repr=False)
class _OnFace(Displayable):
    _setting: Setting
    residents: tuple[sp.Symbol, ...]

    @cached_property
    def _face(self) -> Face:
        system = self._setting.system
        return face_of(system, likely_face(system, set(map(system.population, self.residents))))

    @property
    def condition(self) -> sp.Basic:
        """What the parameters must satisfy for the residents to persist, so that this exists."""
        return carries_law(self._face.system, self._face.present)

    def _locate(
        self, values: Values, initial: Values, tolerance: float | None
    ) -> tuple[Setting, Community, Present]:
        setting = self._setting.at(values, initial)
        community = setting.community(tolerance)
        require_replaceable(community)
        return (
            setting,
            community,
            community.face_with(set(map(community.system.population, self.residents))),
        )


def require_replaceable(community: Community) -> None:
    for total in community.system.totals:
        if total.replaces is None:
            raise ThresholdError(
                f"{total.sum} is conserved and made of populations alone, so no face has a unique "
                "law. Write the model without one of them, as the total less the others."
            )


@dataclass(frozen=True, repr=False)
class Rate(_OnFace):
    """The growth rate of `population` when rare, with just `residents` present."""

    population: Unit

    @property
    def formula(self) -> sp.Expr:
        """The rate, with each average that has no closed form standing by its name."""
        return rate_formula(self._face, self.population)

    @property
    def expr(self) -> sp.Expr:
        """The rate, with averages over a known density written as integrals."""
        return spelt_out(self._face, self.formula)

    @property
    def name(self) -> str:
        return f"lambda({names(self.population)} | {names(self.residents)})"

    def evaluate(
        self, values: Values = None, *, initial: Values = None, tolerance: float | None = None
    ) -> Value:
        """The number, or a ThresholdError if the residents do not persist at these values.

        `tolerance` is the error at which an estimate stops. `initial` fixes conserved totals.
        """
        _, community, present = self._locate(values, initial, tolerance)
        return community.rate(present, community.system.population(self.population[0]))

    def __repr__(self) -> str:
        return f"{self.name} = {self.formula}"


@dataclass(frozen=True, repr=False)
class Mean(_OnFace):
    """The long-run time average of `of`, with just `residents` present."""

    of: sp.Expr

    @property
    def formula(self) -> sp.Expr:
        return average(self._face, self._face.restrict(self.of))

    @property
    def expr(self) -> sp.Expr:
        return spelt_out(self._face, self.formula)

    @property
    def name(self) -> str:
        return str(Average(self.of, sp.Tuple(*self.residents)))

    def evaluate(
        self, values: Values = None, *, initial: Values = None, tolerance: float | None = None
    ) -> Value:
        """As for a rate."""
        setting, community, present = self._locate(values, initial, tolerance)
        return community.mean(present, on_face(setting, community, present, self.of))

    def __repr__(self) -> str:
        return f"{self.name} = {self.formula}"


def on_face(setting: Setting, community: Community, present: Present, expr: sp.Expr) -> sp.Expr:
    """A user's function of the state as one of the states that move on a face, all bounded."""
    face = face_of(community.system, present)
    expr = face.restrict(substitute(expr, formulas(setting.model.values)))
    if not (states := face.states_in(expr)) <= community.system.relevant:
        community.require_bounded(present, states)
    return expr


@dataclass(frozen=True, repr=False)
class Law(_OnFace):
    """The long-run law of the face with just `residents` present.

    If one state moves on the face and it is an autonomous diffusion, `state` is that state and the
    law has a density. `marginal(x)` gives the same for any state that moves on its own.
    """

    _chosen: sp.Symbol | None = None

    @cached_property
    def state(self) -> sp.Symbol | None:
        moving = [x for x in self._face.dynamics.states if x in self._face.system.relevant]
        return self._chosen or (moving[0] if len(moving) == 1 else None)

    @cached_property
    def _shape(self) -> Shape | None:
        found = None if self.state is None else self._face.shape(self.state)
        return None if found is None else found[1]

    def marginal(self, state: Any) -> "Law":
        return Law(self._setting, self.residents, find_state(self._setting.model, state))

    @property
    def name(self) -> str | None:
        """ "gamma", "inverse gamma", "log-normal", "normal", "point mass", or None."""
        return None if self._shape is None else self._shape.name

    @property
    def parameters(self) -> dict[str, sp.Expr]:
        """The parameters of a named law."""
        return {} if self._shape is None else dict(self._shape.parameters)

    @property
    def density(self) -> sp.Expr | None:
        """The density as a formula in `state`, on `support`; None if there is no formula."""
        return None if self._shape is None else self._shape.density

    @property
    def support(self) -> tuple[sp.Expr, sp.Expr] | None:
        return None if self._shape is None else self._shape.support

    def pdf(
        self, points: Iterable[float], values: Values = None, *, initial: Values = None
    ) -> np.ndarray:
        """The density of `state` at these points."""
        _, community, present = self._locate(values, initial, None)
        face = face_of(community.system, present)
        lone = None if self.state is None else face.lone_diffusion(self.state)
        try:
            law = None if lone is None else speed.stationary(*lone, community.point)
        except speed.NotSmooth:
            law = None
        if not isinstance(law, speed.Density):
            raise ThresholdError(
                f"No density is derived {face.where}: that needs one state with noise that "
                f"moves on "
                "its own, with no forcing, regimes or jumps. Use mean and moment, or a "
                "histogram of a run."
            )
        return law.pdf(np.asarray(points, float))

    def mean(self, of: Any = None) -> Mean:
        """The long-run mean of a state or of any function of the states; by default of `state`."""
        model = self._setting.model
        if of is None and self.state is None:
            raise ThresholdError(f"Say which mean you want, as in law.mean({model.states[0]}).")
        of = self.state if of is None else find_state(model, of) if isinstance(of, str) else of
        expr = adopt(model, as_expression(of, "The function to average"))
        strangers = symbols_in(expr) - {t, *model.states, *model.parameters, *model.chains}
        report(f"{expr} holds {s}, which is not in the model." for s in strangers)
        return Mean(self._setting, self.residents, expr)

    def moment(self, order: Any, of: Any = None) -> Mean:
        return self.mean(self.mean(of).of ** as_expression(order, "The order of a moment"))

    @property
    def means(self) -> dict[sp.Expr, Mean]:
        """The means that have closed forms: of states, and of terms that the balance identities
        give."""
        face = self._face
        terms = (a for form in face.balances.values() for a in form if not face.is_forcing(a))
        states = (x for x in self._setting.model.states if x not in face.zeros)
        found = {e: Mean(self._setting, self.residents, e) for e in (*states, *terms)}
        return {
            e: m
            for e, m in found.items()
            if not any(not face.is_forcing(a.args[0]) for a in m.formula.atoms(Average))
        }

    def __repr__(self) -> str:
        parameters = ", ".join(f"{name} {value}" for name, value in self.parameters.items())
        head = f"Law {self._face.where}" + (
            f": {self.state} is {self.name}, with {parameters}" if self.name else ""
        )
        return "\n  ".join([head, *map(repr, self.means.values())])
