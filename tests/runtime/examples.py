"""A model that uses every feature of the kernel, and other things that tests share."""

import os
import subprocess
import sys
import time
from pathlib import Path

from sympy import stats

from symsde import t
from tests.models import *

ROOT = Path(__file__).parents[2]

_size, _sign = stats.Gamma("size", a, 0.1), stats.Normal("sign", 0, 0.2)
_dM = ss.poisson("M", rate=2 + sp.sin(3 * t), compensated=True, mark=_size)
_dN = ss.poisson("N", rate=x / (1 + t**2 - t), compensated=False, mark=_sign)
xi = ss.MarkovChain("xi", [[-1, 1], [2, -2]])
eventful = ss.Model(
    {
        x: x * (r - x / K**b - sp.tanh(Y)) * dt + s * x * dB1 + _size * x * _dM,
        Y: xi.select(-Y, x - Y) * dt + x / (1 + x) * dB2 + 0.2 * dB1 + _sign * _dN,
    },
    impulses=[ss.Impulse({x: -x / 4, Y: q}, period=tau)],
    correlation={(dB1, dB2): c},
    values={r: 1 + 0.3 * sp.cos(t), K: 2, a: 0.8, b: 2, c: 0.4, s: 0.3, q: 0.1, tau: 0.35},
    initial={x: 1, Y: 0.2},
)


def everything_in(run):
    """All that a run says about each path, with the paths first."""
    columns = [f(u) for u in run.states for f in (run.__getitem__, run.final, run.time_average)]
    return np.column_stack(columns)


def assert_agrees_with_reference(model, T=2, dt=0.07, **options):
    options |= {"paths": 37, "seed": 5, "saveat": [0, 0.1, T / 2, T], "burn_in": 0.2}
    kernel, reference = (
        everything_in(ss.simulate(model, T, dt, backend=backend, **options))
        for backend in ("cython", "numpy")
    )
    assert np.isfinite(reference).all()
    np.testing.assert_allclose(kernel, reference, rtol=1e-9, atol=1e-11)


def python(code, **environment):
    """Starts a process that runs `code` after importing the shared models."""
    return subprocess.Popen(
        [sys.executable, "-c", f"from tests.models import *\n{code}"],
        cwd=ROOT,
        env=os.environ | {name: str(value) for name, value in environment.items()},
        stdout=subprocess.PIPE,
        text=True,
    )


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)
