"""A critical value is a root of the rate, at any scale."""

import pytest
import sympy as sp

import symsde as ss
from symsde import dt

x, q = sp.Symbol("x", positive=True), sp.Symbol("q", real=True)


def critical(rate, bracket):
    th = ss.thresholds(ss.Model({x: x * (rate - x) * dt}, values={q: 2}))
    return th.critical(x, parameter=q, bracket=bracket)


@pytest.mark.parametrize(
    ("rate", "bracket", "root", "within"),
    [
        (q / (q + 1e-12) - sp.S.Half, (0, 1e4), 1e-12, 1e-24),
        (q / 3e9 - 1, (1e12, 1), 3e9, 1e-4),
        ((q - 1) ** 3, (0, 3), 1, 1e-4),
        (sp.expand((q - 1) ** 3), (0, 3), 1, 1e-4),
        (q**3, (-1, 2), 0, 1e-20),
        (sp.tanh(1e9 * (q - 1)), (0, 3), 1, 1e-14),
        (sp.sign(q - 1) * sp.sqrt(abs(q - 1)), (0, 3), 1, 1e-14),
    ],
    ids=str,
)
def test_roots(rate, bracket, root, within):
    assert abs(critical(rate, bracket) - root) <= within


@pytest.mark.parametrize(
    "rate",
    [1 / (q - 1), sp.tan(q + 0.6), sp.sign(q - 1.5), q - 1.1 + sp.Heaviside(q - 1) / 5, sp.sign(q)],
    ids=str,
)
def test_poles_and_steps_are_no_roots(rate):
    with pytest.raises(ss.ThresholdError):
        critical(rate, (-0.1, 1.7) if rate.has(sp.tan) else (-0.1, 3.1))
