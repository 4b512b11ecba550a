"""`thresholds`: the way in to rates, laws and verdicts."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import sympy as sp

from symsde.display import Displayable
from symsde.errors import ThresholdError
from symsde.model.lookup import as_model, find_parameter
from symsde.model.model import Model
from symsde.model.symbols import as_list
from symsde.persistence.chart import Chart, chart
from symsde.persistence.critical import critical_formula, critical_value
from symsde.persistence.crosscheck import CrossCheck, crosscheck
from symsde.persistence.hypotheses.certificates import Certificate, certificates_of
from symsde.persistence.laws import Law
from symsde.persistence.rates import Rate
from symsde.persistence.reproduction import Reproduction, reproduction_of
from symsde.persistence.setting import Setting, Values
from symsde.persistence.small_noise import Equilibrium, equilibrium
from symsde.persistence.structure.notation import names
from symsde.persistence.theorem.statement import Theorem, theorem
from symsde.persistence.verdict import Verdict, classify

_MOST_LISTED = 5  # populations, for `rates` to list every face


@dataclass(frozen=True, repr=False)
class Thresholds(Displayable):
    """The extinction and persistence thresholds of a model, each derived when first needed."""

    _setting: Setting

    @property
    def model(self) -> Model:
        return self._setting.model

    @property
    def populations(self) -> tuple[tuple[sp.Symbol, ...], ...]:
        """Each is a state, or several together, that can be absent or can outlive their source."""
        return self._setting.system.populations

    @property
    def environment(self) -> tuple[sp.Symbol, ...]:
        """The states that belong to no population."""
        return tuple(x for x in self.model.states if x not in self._setting.system.members)

    @property
    def conserved(self) -> dict[sp.Symbol, sp.Expr]:
        """The symbols that stand in formulas for conserved sums of states, and those sums."""
        totals, actual = self._setting.system.totals, self._setting.system.actual
        kept = (c for c in totals if c.from_start and not (actual and actual.what_changes(c.sum)))
        return {c.level: c.sum for c in kept}

    @property
    def assumptions(self) -> list[str]:
        """What the formulas take for granted about functions that have no body, and delays."""
        system, found = self._setting.system, []
        if listed := ", ".join(f"{call} = 0" for call in system.assumed):
            found += [f"It is assumed that {listed}. If that is not so, give the function a body."]
        if system.actual is not None and system.actual.dynamics.delays:
            found += [
                "Rates are derived with no delay, and given only where a delay leaves their means "
                "alone. Residents whose own equations are delayed are assumed to stay bounded."
            ]
        return found

    def _residents(self, keys: Any) -> tuple[sp.Symbol, ...]:
        return self._setting.system.named_residents(as_list(keys))

    def rate(self, population: Any, residents: Iterable[Any] = ()) -> Rate:
        """The growth rate of a population when rare, with just the `residents` present."""
        present = self._residents(residents)
        unit = self._setting.system.population(population, present)
        if not set(unit).isdisjoint(present):
            raise ThresholdError(
                f"{names(unit)} is among the residents, or is fed by them, so its mean growth rate "
                "is 0. Leave it, and what feeds it, out of them to get its rate when rare."
            )
        return Rate(self._setting, present, unit)

    def reproduction(
        self, population: Any, residents: Iterable[Any] = (), transmission: Any = None
    ) -> Reproduction:
        """R0 by the next generation matrix, and its counterpart with noise.

        `transmission` names the terms that are new infections: one, a list, or {state: terms}.
        """
        return reproduction_of(self.rate(population, residents), transmission)

    def law(self, residents: Iterable[Any] = ()) -> Law:
        """The long-run law with just the `residents` present: its density, means and moments."""
        return Law(self._setting, self._residents(residents))

    @cached_property
    def _listing(self) -> tuple[list[Rate], list[str]]:
        rates, omitted = [], []
        for rate in self._candidates():
            try:
                if rate.condition is not sp.false:
                    _ = rate.formula  # it raises if there is none
                    rates.append(rate)
            except ThresholdError as error:
                omitted.append(str(error))
        return rates, list(dict.fromkeys(omitted))

    def _candidates(self) -> Iterator[Rate]:
        system, units = self._setting.system, self.populations
        faces = system.lattice.bases
        if len(units) <= _MOST_LISTED:
            faces = system.lattice.inside(system.relevant)
        sets = dict.fromkeys(map(system.residents, faces))
        places = {r: [i for i, unit in enumerate(units) if unit[0] in r] for r in sets}
        whole = (r for r in sets if system.named_residents(r) == r)
        for residents in sorted(whole, key=lambda r: (len(places[r]), places[r])):
            absent = (unit for unit in units if set(unit).isdisjoint(residents))
            yield from (Rate(self._setting, residents, unit) for unit in absent)

    @property
    def rates(self) -> list[Rate]:
        """The rates on the faces that may carry a law; past five populations, on the empty face."""
        return list(self._listing[0])

    @property
    def omitted(self) -> list[str]:
        """Why any rate that has no formula is missing from `rates`."""
        return list(self._listing[1])

    def classify(
        self, values: Values = None, *, initial: Values = None, tolerance: float | None = None
    ) -> Verdict:
        """Who is left in the long run, or why the theory does not say."""
        return classify(self._setting.at(values, initial), tolerance)

    @property
    def certificates(self) -> list[Certificate]:
        """Lyapunov functions for existence, boundedness and moments, each verified exactly."""
        return list(certificates_of(self.model, self._setting.system))

    def theorem(self) -> Theorem:
        """Who is left in the long run, case by case in the parameters, and the hypotheses."""
        return self._theorem

    @cached_property
    def _theorem(self) -> Theorem:
        return theorem(self._setting)

    def equilibrium(self, residents: Iterable[Any], values: Values = None) -> Equilibrium:
        """The equilibrium with just the `residents`, and the law around it if noise is small."""
        return equilibrium(self._setting.at(values), self._residents(residents))

    def critical(
        self,
        population: Any,
        residents: Iterable[Any] = (),
        *,
        parameter: Any,
        bracket: tuple[float, float] | None = None,
        values: Values = None,
        tolerance: float | None = None,
    ) -> Any:
        """The value of `parameter` within `bracket` at which a rate changes sign.

        Without a bracket: its formula, with only `values` put in, where the rate can be solved.
        """
        rate = Thresholds(self._setting.at(values)).rate(population, residents)
        symbol = find_parameter(self.model, parameter)
        if bracket is None:
            return critical_formula(rate, symbol, values or ())
        return critical_value(rate, symbol, bracket, tolerance)

    def chart(
        self,
        over: Mapping[Any, Iterable[float]],
        values: Values = None,
        *,
        tolerance: float | None = None,
    ) -> Chart:
        """Rates and verdicts at every combination of the parameter values in `over`."""
        return chart(self._setting.at(values), over, tolerance)

    def crosscheck(
        self,
        values: Values = None,
        *,
        initial: Values = None,
        T: float | None = None,
        dt: float | None = None,
        paths: int = 256,
        seed: int = 0,
        averages: Iterable[Any] = (),
        tolerance: float | None = None,
    ) -> CrossCheck:
        """Simulates the full model, and sets measured growth rates and means beside derived ones.

        By default the horizon `T` and the step `dt` follow from the model's own rates.
        """
        setting = self._setting.at(values, initial)
        return crosscheck(setting, T, dt, paths, seed, averages, tolerance)

    def __repr__(self) -> str:
        lines = ["populations: " + ("; ".join(map(names, self.populations)) or "none")]
        lines += [f"environment: {names(self.environment)}"] if self.environment else []
        lines += [f"{N} = {total}, which is conserved" for N, total in self.conserved.items()]
        head = f"Thresholds of {self.model.name}" if self.model.name else "Thresholds"
        return "\n  ".join([head, *lines, *map(repr, self.rates), *self.omitted, *self.assumptions])


def thresholds(model: Model, *, backend: str = "cython") -> Thresholds:
    """The model's extinction and persistence thresholds. No values are needed until numbers are.

    `backend` runs the estimates of averages that have no formula; "numpy" needs no compiler.
    """
    if backend not in ("cython", "numpy"):
        raise ThresholdError(f'backend is {backend!r}; give "cython" or "numpy".')
    return Thresholds(Setting(as_model(model), backend))
