import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import symsde as ss
from tests.models import *


@pytest.mark.parametrize(
    ("draw", "label", "expected"),
    [
        (ss.plot.paths, "deterministic", lambda time: 1 / (1 + np.exp(-time))),
        (ss.plot.histogram, "derived", stats.gamma(7, scale=1 / 8).pdf),
        (ss.plot.growth, "derived", np.zeros_like),
        (ss.plot.running_average, "derived", lambda time: np.full(2, 0.875)),
    ],
)
def test_what_is_drawn_over_a_run(draw, label, expected):
    run, ax = ss.simulate(logistic, 5, dt=0.01, paths=20, seed=1, backend="numpy"), Figure().gca()
    assert draw(run, x, ax=ax) is ax
    (line,) = (line for line in ax.lines if line.get_label() == label)
    across, up = map(np.asarray, line.get_data())
    assert up == pytest.approx(expected(across), abs=1e-3)


def test_the_map_draws_the_threshold_curve():
    chart = ss.thresholds(logistic).chart({s: np.linspace(0.2, 2, 12), r: np.linspace(0.1, 1, 5)})
    ax = ss.plot.outcomes(chart, ax=Figure().gca())
    noise, rate = ax.collections[-1].get_paths()[0].vertices.T
    assert rate == pytest.approx(noise**2 / 2, abs=0.01)
