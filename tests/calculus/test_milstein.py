import pytest

from symsde import t
from tests.models import *


@pytest.mark.parametrize(
    ("equations", "noise"),
    [
        ({X: -X * dt}, "additive"),
        ({X: sp.sin(t) * dB1 + dB2, Y: dB1}, "additive"),
        ({x: s1 * x * dB1, y: sp.sqrt(y) * dB2}, "diagonal"),
        ({X: X * Y * dB1, Y: X * dB1}, "commutative"),
        ({x: x * (s1 * dB1 + s2 * dB2), y: y * (a * dB1 + b * dB2)}, "commutative"),
        ({x: (x + x**2) * dB1 + 0.3 * x * (1 + x) * dB2}, "commutative"),
        ({X: dB1, Y: X * dB2}, "general"),
        ({x: x * dB1 + sp.sqrt(x) * dB2}, "general"),
        ({X: dB1, Y: 1e-12 * X * dB2}, "general"),
        ({X: dB1, Y: sp.Max(X - 1, 0) * dB2}, "general"),
    ],
)
def test_the_class_of_the_noise(equations, noise):
    assert ss.milstein(ss.Model(equations)).noise == noise


def test_the_recurrence_is_as_papers_print_it():
    found = ss.milstein(logistic)
    h, (xi,) = found.step, found.normals
    correction = s**2 / 2 * x * (xi**2 - 1) * h
    assert found.terms[x] == {(dB1, dB1): s**2 * x}
    assert found.corrections[x] == correction
    assert found.recurrence[x] == x + x * (r - b * x) * h + s * x * sp.sqrt(h) * xi + correction


def test_general_noise_needs_a_levy_area():
    found = ss.milstein(ss.Model({X: dB1, Y: X * dB2}, correlation={(dB1, dB2): c}))
    h, (xi1, xi2), (area,) = found.step, found.normals, found.areas
    assert found.terms[Y] == {(dB1, dB2): 1}
    assert sp.expand(found.corrections[Y] - ((xi1 * xi2 - c) * h / 2 + area)) == 0


def test_an_undefined_function_is_differentiated():
    phi = sp.Function("phi")
    found = ss.milstein(ss.Model({x: phi(x) * dB1}))
    assert found.terms[x][dB1, dB1] == phi(x) * phi(x).diff(x)
