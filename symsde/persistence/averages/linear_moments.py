"""The mean of a linear environment whose pulses may be proportional to it, as in vaccination."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import sympy as sp

from symsde.errors import ThresholdError
from symsde.model.differentials import t
from symsde.persistence.averages.speed_measure import lone_diffusion
from symsde.persistence.averages.way import Formulas, Numbers, Step, Way, equation
from symsde.persistence.structure.face import Face
from symsde.persistence.structure.notation import names
from symsde.persistence.structure.parameter_values import ROUNDING, Point
from symsde.persistence.value import Value


class LinearMoments(Way):
    name = "linear moments"
    takes = "direct"

    def applies(self) -> bool:
        return linear_environment(self.face, self.expr) is not None

    def step(self, formulas: Formulas) -> Step | None:
        """Without pulses the mean's equation is a budget, and the balance identities solve it."""
        linear = linear_environment(self.face, self.expr)
        if linear is None or (formula := linear.formula()) is None:
            return None
        m = sp.Function("m")
        before, after = (m(sp.Symbol(side)) for side in ("t^-", "t^+"))
        return self.gives(
            formula,
            f"The equation of {self.expr} is linear, so its expectation m follows the same "
            "equation without noise. The average is that of the periodic solution over a period.",
            equation(m(t).diff(t), linear.flow[0, 0] * m(t) + linear.flow[0, 1]),
            equation(after, linear.pulse[0, 0] * before + linear.pulse[0, 1]),
        )

    def number(self, numbers: Numbers) -> Value | None:
        face, x = self.face, self.expr
        if (linear := linear_environment(face, x)) is None:
            return None
        # For a lone diffusion, the speed measure tells a heavy tail from having no law at all.
        may_diverge = face.system.nonnegative.issuperset(linear.states)
        return linear.mean(x, numbers.point, may_diverge and lone_diffusion(face, x) is None)


@dataclass(frozen=True)
class Linear:
    """The mean m of `states`, with a 1 appended, follows m' = flow m and jumps to pulse m."""

    states: tuple[sp.Symbol, ...]
    flow: sp.Matrix
    pulse: sp.Matrix
    period: sp.Expr

    def formula(self) -> sp.Expr | None:
        """The mean over a period, for one state with a proportional pulse."""
        if len(self.states) > 1 or self.pulse[0, 0] == 1 or self.flow[0, 0] == 0:
            return None
        decay, kept = -self.flow[0, 0], self.pulse[0, 0]
        level, fade = self.flow[0, 1] / decay, sp.exp(-decay * self.period)
        gap = (self.pulse[0, 1] + (kept - 1) * level) / (1 - kept * fade)  # just after a pulse
        return level + gap * (1 - fade) / (decay * self.period)

    def mean(self, x: sp.Symbol, point: Point, may_diverge: bool) -> Value | None:
        """None if the mean does not settle, though the law might.

        But if it `may_diverge`, and the states only ever add to one another, it is then infinite.
        """
        from scipy.linalg import expm

        n, i = len(self.states), self.states.index(x)
        flow, pulse = (point.arrays(list(m), {}).reshape(m.shape) for m in (self.flow, self.pulse))
        period = point.number(self.period)
        flow = flow * (period or 1 / (_radius(flow) or 1))
        links = abs(flow) + abs(pulse - np.eye(n + 1))
        sizes = _sizes(links)
        units = np.where(sizes > 0, sizes, 1)
        flow, pulse = (m * units / units[:, None] for m in (flow, pulse))
        if period:
            block = expm(np.block([[flow, np.eye(n + 1)], [np.zeros((n + 1, 2 * n + 2))]]))
            cycle, averaged = pulse @ block[: n + 1, : n + 1], block[: n + 1, n + 1 :]
            if not np.isfinite(cycle).all():
                raise ThresholdError(f"{names(self.states)} grows without bound between pulses.")
            growth, change = _radius(cycle[:n, :n]) - 1, cycle - np.eye(n + 1)
            rounding = abs(cycle) + np.eye(n + 1)
        else:
            growth, change = np.linalg.eigvals(flow[:n, :n]).real.max(), flow
            averaged, rounding = np.eye(n + 1), abs(flow)
        if growth >= -1e-12:
            adds = (flow - np.diag(flow.diagonal()) >= 0).all() and (pulse >= 0).all()
            # The inflow must reach every state, and each must feed x, not just scale its noise.
            fed = sizes.all() and np.linalg.matrix_power(np.eye(n + 1) + (links > 0), n)[i].all()
            return Value(np.inf) if may_diverge and growth >= 0 and adds and fed else None
        start = np.append(np.linalg.solve(change[:n, :n], -change[:n, n]), 1)
        doubt = np.append(abs(np.linalg.inv(change[:n, :n])) @ rounding[:n] @ abs(start), 0)
        error = 1e-14 * abs(averaged[i]) @ (abs(start) + doubt)
        return Value(float(averaged[i] @ start * units[i]), float(error * units[i]))


def _radius(matrix: np.ndarray) -> float:
    return float(abs(np.linalg.eigvals(matrix)).max())


def _sizes(links: np.ndarray) -> np.ndarray:
    """What the inflow brings to each state, directly or through others: a natural unit for it."""
    links = links / max(_radius(links), 1)
    sizes = np.eye(len(links))[-1]
    for _ in range(len(links) - 1):
        sizes = np.maximum(sizes, links @ sizes)
    return sizes


@lru_cache(maxsize=20_000)
def linear_environment(face: Face, x: sp.Expr) -> Linear | None:
    """The linear system that x belongs to, if it does and all its pulses share one period."""
    if x not in face.dynamics.states:
        return None
    own = face.own(x)
    if any(y in face.residents or y not in face.budgets for y in own.states):
        return None
    basis = [*own.states, sp.S.One]

    def matrix(exprs: list[sp.Expr]) -> sp.Matrix | None:
        forms = [face.form(expr) for expr in exprs]
        if any(set(form) - set(basis) for form in forms):
            return None
        return sp.Matrix([[form.get(atom, 0) for atom in basis] for form in (*forms, {})])

    flow = matrix([own.expected_change(y) for y in own.states])
    pulses = [matrix([i.increments.get(y, sp.S.Zero) for y in own.states]) for i in own.impulses]
    if flow is None or None in pulses or len({i.period for i in own.impulses}) > 1:
        return None
    pulse = sp.eye(len(basis))
    for change in pulses:
        pulse += change * pulse
    return Linear(own.states, flow, pulse, own.impulses[0].period if pulses else sp.S.Zero)


def require_rest(face: Face, point: Point) -> None:
    """Raises unless the environment that the face takes to be at rest does come to rest."""
    states, matrix, _ = face.at_rest
    if not states:
        return
    rates = np.linalg.eigvals(point.arrays(list(matrix), {}).reshape(matrix.shape))
    rounding = ROUNDING * abs(rates).max() + max(point.value(a).error for a in matrix.diagonal())
    if rates.real.max() >= -rounding:
        raise ThresholdError(
            f"There is no unique long-run law {face.where}: {names(states)} does not settle, "
            "but keeps its start or grows without bound."
        )


def stability_margins(A: sp.Matrix) -> list[sp.Expr]:
    """What is positive just if x' = A x is stable, for each block of at most six coupled states.

    By Liénard and Chipart: the characteristic coefficients, and every other Hurwitz minor.
    """
    margins = []
    for rows in A.strongly_connected_components():
        if (n := len(rows)) <= 6:
            coefficients = A.extract(rows, rows).charpoly().all_coeffs()
            # Stand-ins keep the minors from being multiplied out.
            a = {k: sp.Dummy() for k in range(n + 1)}
            hurwitz = sp.Matrix([[a.get(2 * j - i + 1, 0) for j in range(n)] for i in range(n)])
            actual = dict(zip(a.values(), coefficients, strict=True))
            margins += coefficients
            margins += [hurwitz[:k, :k].det().xreplace(actual) for k in range(n - 1, 1, -2)]
    return margins
