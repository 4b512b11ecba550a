"""An SIR epidemic with saturating incidence. Try `symsde report examples/sir.py --out report`."""

import sympy as sp

import symsde as ss
from symsde import dt

S, I = sp.symbols("S I", positive=True)
A, mu, beta, gamma, s1, s2 = sp.symbols("A mu beta gamma sigma_1 sigma_2", positive=True)
dB1, dB2 = ss.brownian("B_1 B_2")
model = ss.Model(
    {
        S: (A - mu * S - beta * S * I / (1 + S)) * dt + s1 * S * dB1,
        I: (beta * S * I / (1 + S) - (mu + gamma) * I) * dt + s2 * I * dB2,
    },
    values={A: 1, mu: 0.2, beta: 1, gamma: 0.3, s1: 0.2, s2: 0.3},
    initial={S: 4, I: 0.1},
    name="An SIR epidemic",
)
