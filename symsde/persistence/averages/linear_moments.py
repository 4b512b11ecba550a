"""The mean of a linear environment whose pulses may be proportional to it, as in vaccination."""

from dataclasses import dataclass

import numpy as np
import sympy as sp

from symsde.errors import ThresholdError
from symsde.persistence.structure.face import Face
from symsde.persistence.structure.notation import names
from symsde.persistence.structure.parameter_values import Point
from symsde.persistence.value import Value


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

    def mean(self, x: sp.Symbol, point: Point) -> Value | None:
        """None if the mean does not settle, though the law might."""
        from scipy.linalg import expm

        n = len(self.states)
        flow, pulse = (point.arrays(list(m), {}).reshape(m.shape) for m in (self.flow, self.pulse))
        period = point.number(self.period) or 1 / max(abs(flow[:n, :n]).max(), 1e-300)
        block = expm(np.block([[flow * period, np.eye(n + 1)], [np.zeros((n + 1, 2 * n + 2))]]))
        cycle, averaged = pulse @ block[: n + 1, : n + 1], block[: n + 1, n + 1 :]
        if not np.isfinite(cycle).all():
            raise ThresholdError(f"{names(self.states)} grows without bound between pulses.")
        if abs(np.linalg.eigvals(cycle[:n, :n])).max() >= 1 - 1e-12:
            return None
        gap = np.eye(n) - cycle[:n, :n]
        means = (averaged @ np.append(np.linalg.solve(gap, cycle[:n, n]), 1))[:n]
        error = 1e-14 * abs(means).max() * (1 + np.linalg.norm(np.linalg.inv(gap), 2))
        return Value(float(means[self.states.index(x)]), float(error))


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
