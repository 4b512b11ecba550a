"""`thresholds`: the way in to rates, laws and verdicts."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any

import sympy as sp

from symsde.display import Displayable
from symsde.errors import ThresholdError
from symsde.model.lookup import as_model, find_parameter
from symsde.model.model import Model
from symsde.persistence.chart import Chart, chart
from symsde.persistence.critical import critical_formula, critical_value
from symsde.persistence.crosscheck import CrossCheck, crosscheck
from symsde.persistence.forms import names
from symsde.persistence.laws import Law, Rate
from symsde.persistence.setting import Setting, Values
from symsde.persistence.verdict import Verdict, classify

_MOST_LISTED = 5  # populations, for `rates` to list every face


@dataclass(frozen=True, repr=False)
class Thresholds(Displayable):
    """The extinction and persistence thresholds of a model. Each is derived when first asked
    for."""

    _setting: Setting

    @property
    def model(self) -> Model:
        return self._setting.model

    @property
    def populations(self) -> tuple[tuple[sp.Symbol, ...], ...]:
        """Each is one state whose zero is invariant, or several that vanish only together."""
        return self._setting.system.populations

    @property
    def environment(self) -> tuple[sp.Symbol, ...]:
        return tuple(
            x for x in self.model.states if not any(x in unit for unit in self.populations)
        )

    @property
    def conserved(self) -> dict[sp.Symbol, sp.Expr]:
        """The symbols that stand in formulas for conserved sums of states, and those sums."""
        return {total.symbol: total.sum for total in self._setting.system.totals}

    def _residents(self, keys: Any) -> tuple[sp.Symbol, ...]:
        system = self._setting.system
        listed = keys if isinstance(keys, Iterable) and not isinstance(keys, str) else [keys]
        return system.residents(set(map(system.population, listed)))

    def rate(self, population: Any, residents: Iterable[Any] = ()) -> Rate:
        """The growth rate of a population when rare, with just the `residents` present."""
        unit, present = self._setting.system.population(population), self._residents(residents)
        if unit[0] in present:
            raise ThresholdError(
                f"{names(unit)} is among the residents, where its mean growth rate is 0. "
                "Leave it out of them to get its rate when rare."
            )
        return Rate(self._setting, present, unit)

    def law(self, residents: Iterable[Any] = ()) -> Law:
        """The long-run law with just the `residents` present: its density, means and moments."""
        return Law(self._setting, self._residents(residents))

    @cached_property
    def _listing(self) -> tuple[list[Rate], list[str]]:
        """The rates on the faces that can carry a law, and why any have no formula."""
        units, rates, problems = self.populations, [], []
        for size in range(len(units) if len(units) <= _MOST_LISTED else 1):
            for present in combinations(units, size):
                for rate in (
                    self.rate(u[0], [p[0] for p in present]) for u in units if u not in present
                ):
                    try:
                        if (
                            size > 2 or rate.condition is not sp.false
                        ) and rate.formula is not None:
                            rates.append(rate)
                    except ThresholdError as error:
                        problems.append(str(error))
        return rates, list(dict.fromkeys(problems))

    @property
    def rates(self) -> list[Rate]:
        """The rates on the faces that may carry a law; past five populations, on the empty face."""
        return list(self._listing[0])

    def classify(
        self, values: Values = None, *, initial: Values = None, tolerance: float | None = None
    ) -> Verdict:
        """Who is left in the long run, or why the theory does not say."""
        return classify(self._setting.at(values, initial), tolerance)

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

        Without a bracket: its formula, where the rate can be solved for the parameter.
        """
        rate, symbol = self.rate(population, residents), find_parameter(self.model, parameter)
        if bracket is None:
            return critical_formula(rate, symbol)
        return critical_value(rate, symbol, bracket, values, tolerance)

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
        return crosscheck(
            self._setting.at(values, initial), T, dt, paths, seed, averages, tolerance
        )

    def __repr__(self) -> str:
        lines = ["populations: " + ("; ".join(map(names, self.populations)) or "none")]
        lines += [f"environment: {names(self.environment)}"] if self.environment else []
        lines += [
            f"{symbol} = {total}, which is conserved" for symbol, total in self.conserved.items()
        ]
        lines += [*map(repr, self.rates), *self._listing[1]]
        return "\n  ".join(
            [f"Thresholds of {self.model.name}" if self.model.name else "Thresholds", *lines]
        )


def thresholds(model: Model, *, backend: str = "cython") -> Thresholds:
    """The model's extinction and persistence thresholds. No values are needed until numbers are.

    `backend` runs the estimates of averages that have no formula; "numpy" needs no compiler.
    """
    if backend not in ("cython", "numpy"):
        raise ThresholdError(f'backend is {backend!r}; give "cython" or "numpy".')
    return Thresholds(Setting(as_model(model), backend))
