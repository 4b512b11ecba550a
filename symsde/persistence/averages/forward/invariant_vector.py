"""The left null vector of a generator."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from symsde.persistence.averages.forward import Unsolved


def factorised(matrix: Any, pivoting: float = 0.01) -> Any:
    """Pivots stay on the diagonal where they can, which keeps the factors sparse."""
    try:
        return splu(
            sparse.csc_matrix(matrix),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=pivoting,
            options={"SymmetricMode": True},
        )
    except RuntimeError:
        raise Unsolved("the discrete equation is singular") from None


def _per_step(L: sparse.csr_array) -> tuple[sparse.csr_array, np.ndarray]:
    """With each row divided by the size of its rates, and those sizes."""
    pace = abs(L).sum(axis=1) / 2
    pace[pace == 0] = pace[pace > 0].min(initial=1.0)
    return sparse.csr_array(sparse.diags_array(1 / pace) @ L), pace


class Pinned:
    """Solves p L = r with the equation at one node dropped. That node must carry weight."""

    def __init__(self, L: sparse.csr_array, pin: int) -> None:
        steps, self._pace = _per_step(L)
        leak = sparse.csr_array(([1.0], ([pin], [pin])), shape=L.shape)
        self._factors = factorised((steps - leak).T)
        null = self._factors.solve(leak.diagonal()) / self._pace
        self.invariant = null / null.sum()

    def solve(self, r: np.ndarray) -> np.ndarray:
        """The solution whose sum is zero, for an r whose sum is zero."""
        p = self._factors.solve(r) / self._pace
        return p - p.sum() * self.invariant


def chain_law(L: sparse.csr_array) -> np.ndarray:
    """The law of a Markov chain, with small relative errors even between metastable wells.

    Elimination loses as many digits as the chain needs steps to reach a pinned node. So nodes are
    pinned until each well has one, and the chain seen on those alone is solved without subtraction.
    """
    steps, pace = _per_step(L)
    free = np.ones(len(pace), bool)
    while free.any():
        inner = steps[free][:, free]
        factors = factorised((1e-14 * sparse.eye_array(inner.shape[0]) - inner).T, pivoting=0)
        ones = np.ones(inner.shape[0])
        if not free.all() and abs(factors.solve(ones, "T")).max() < 3e8:
            break
        if (~free).sum() > 12:
            raise Unsolved("there are too many wells")
        free[np.flatnonzero(free)[np.argmax(abs(factors.solve(ones)))]] = False
    else:
        factors = None
    out = steps[~free].toarray()
    visits = out[:, free].T if factors is None else factors.solve(out[:, free].T)
    pinned = _grassmann_taksar_heyman(out[:, ~free] + (steps[free][:, ~free].T @ visits).T)
    law = np.zeros(len(pace))
    law[~free], law[free] = pinned, visits @ pinned
    law = np.maximum(law, 0) * (pace.min() / pace)
    return law / law.sum()


def _grassmann_taksar_heyman(rates: np.ndarray) -> np.ndarray:
    size = len(rates)
    if size == 1:
        return np.ones(1)
    rates = rates * (1 - np.eye(size))
    leaving = rates.sum(axis=1)
    last = int(np.argmax(leaving))
    if not leaving[last] > 1e-280:
        raise Unsolved("the wells do not communicate")
    rest = np.arange(size) != last
    through = np.outer(rates[rest, last], rates[last, rest] / leaving[last])
    law = np.zeros(size)
    law[rest] = _grassmann_taksar_heyman(rates[rest][:, rest] + through)
    law[last] = law[rest] @ rates[rest, last] / leaving[last]
    return law / law.sum()
