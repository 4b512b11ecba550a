"""A model while it is being drawn."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
import sympy as sp

import symsde as ss

RESTORING_RATE = 5


class Varies(IntEnum):
    """How far a parameter can be disturbed without a blow-up. Each level allows those before it."""

    POSITIVE = 1  # regimes, seasons and log-normal noise
    WHITE = 2
    SIGNED = 3  # an Ornstein-Uhlenbeck process, which may stay negative for a while


@dataclass(frozen=True)
class Case:
    """`model` is for the engine. `twin` is the same process, in a form that is safe to step."""

    description: str
    model: ss.Model
    twin: ss.Model


def rounded(number):
    return float(f"{number:.3g}")


class Draft:
    def __init__(self, seed):
        self.random = np.random.default_rng(seed)
        self.notes = []
        self.drift, self.noise = {}, {}  # by state; `noise` has the differentials in it
        self.values, self.initial = {}, {}
        self.size = {}  # each state's order of magnitude
        self.varies = {}
        self.supplied = set()  # states with a constant inflow
        self.totals = []  # (states, their constant sum)
        self.eliminated = {}  # states that the model writes as a total less the others
        self.pulses = {}  # by description, the increments that the family's papers use
        self.impulses = []

    def chance(self, probability):
        return self.random.random() < probability

    def pick(self, options):
        options = list(options)
        return options[self.random.integers(len(options))]

    def weighted(self, weights):
        shares = np.array(list(weights.values()), float)
        return list(weights)[self.random.choice(len(shares), p=shares / shares.sum())]

    def number(self, low, high):
        """Uniform in the logarithm if the range is positive, else uniform."""
        if low > 0:
            return rounded(np.exp(self.random.uniform(np.log(low), np.log(high))))
        return rounded(self.random.uniform(low, high))

    def note(self, words):
        self.notes.append(words)

    def parameter(self, name, low, high=None, varies=None):
        """A new symbol with a value between `low` and `high`, or with the value `low`."""
        symbol = sp.Symbol(name, positive=True) if low > 0 else sp.Symbol(name, real=True)
        assert symbol not in self.values and symbol not in self.drift, name
        self.values[symbol] = rounded(low) if high is None else self.number(low, high)
        if varies:
            self.varies[symbol] = varies
        return symbol

    def state(self, name, size=1, share=(0.2, 1), real=False):
        """A new state, which starts at a share of `size`."""
        x = sp.Symbol(name, real=True) if real else sp.Symbol(name, positive=True)
        assert x not in self.values and x not in self.drift, name
        self.drift[x] = self.noise[x] = sp.S.Zero
        self.size[x], self.initial[x] = size, rounded(size * self.number(*share))
        return x

    def value(self, expr):
        return float(sp.sympify(expr).xreplace(self.values))

    def flow(self, source, target, rate):
        self.drift[source] -= rate
        self.drift[target] += rate

    def conserve(self, states, total, eliminate):
        """Declares a constant sum. The first state starts with what the others leave."""
        first, *others = states
        self.initial[first] = round(self.value(total) - sum(self.initial[x] for x in others), 12)
        self.totals.append((states, total))
        if eliminate:
            self.eliminated[first] = total - sum(others)
            self.note(f"{first} eliminated")

    @property
    def free(self):
        """The states that are part of no constant sum."""
        return [x for x in self.drift if not any(x in states for states, _ in self.totals)]

    def finished(self):
        """The twin keeps every state of a constant sum, so that each wall is some state's zero.

        Steps in logarithms do not keep a sum, so the twin also has a drift back to it, which
        vanishes on the exact solution.
        """
        states = list(self.drift)
        order = [states[i] for i in self.random.permutation(len(states))]
        equations = {x: self.drift[x] * ss.dt + self.noise[x] for x in order}
        model = self._model(equations, self.eliminated)
        for members, total in self.totals:
            for x in members:
                equations[x] += RESTORING_RATE * x * (1 - sum(members) / total) * ss.dt
        twin = self._model(equations, {}) if self.totals else model
        return Case(", ".join(self.notes), model, twin)

    def _model(self, equations, eliminated):
        def reduced(by_state):
            return {x: e.xreplace(eliminated) for x, e in by_state.items() if x not in eliminated}

        equations = reduced(equations)
        pulses = [(reduced(increments), period) for increments, period in self.impulses]
        written = [*equations.values(), *(e for pulse, _ in pulses for e in pulse.values())]
        used = sp.Tuple(*written).free_symbols
        return ss.Model(
            equations,
            values={p: value for p, value in self.values.items() if p in used},
            initial={x: self.initial[x] for x in equations},
            impulses=[ss.Impulse(pulse, period=period) for pulse, period in pulses],
        )
