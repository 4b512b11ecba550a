"""The law that one period of the forcing leaves as it was."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, gmres

from symsde.persistence.averages.forward import Unsolved
from symsde.persistence.averages.forward.invariant_vector import Pinned, chain_law, factorised

_GAMMA = 1 - 0.5**0.5  # of Alexander's two-stage method, which is L-stable and of second order
Impulses = Sequence[sparse.csr_array | None]  # one for the end of each step


def by_cyclic_chain(L: sparse.csr_array, lengths: np.ndarray, impulses: Impulses) -> np.ndarray:
    """The law in each step. Backward Euler's method is a chain whose phase advances at random."""
    count, size = len(lengths), L.shape[0] // len(lengths)
    same = sparse.eye_array(size)
    moves = sparse.block_diag([same if K is None else K for K in impulses], format="csr")
    onward = moves[:, np.roll(np.arange(count * size), size)] - sparse.eye_array(count * size)
    law = chain_law(L + sparse.diags_array(np.repeat(1 / lengths, size)) @ onward)
    law = law.reshape(count, size)
    return law / law.sum(axis=1, keepdims=True)


def by_shooting(
    L: sparse.csr_array, lengths: np.ndarray, impulses: Impulses, pin: int | None, monotone: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The mean law in each step, and that at its end before any impulse.

    GMRES finds the fixed point of the period's map. The modes that one period hardly damps follow
    the mean generator, which is therefore the preconditioner.
    """
    size = L.shape[0] // len(lengths)
    same = sparse.eye_array(size, format="csr")
    gamma = 1 if monotone else _GAMMA
    blocks = [L[n * size : (n + 1) * size, n * size : (n + 1) * size] for n in range(len(lengths))]
    implicit = sparse.csr_array(
        sparse.eye_array(L.shape[0]) - sparse.diags_array(np.repeat(gamma * lengths, size)) @ L
    )
    factors: list = []
    for n, block in enumerate(blocks):
        repeated = n and lengths[n] == lengths[n - 1]
        if repeated and np.array_equal(block.data, blocks[n - 1].data):
            factors.append(factors[-1])
        else:
            part = slice(n * size, (n + 1) * size)
            factors.append(factorised(implicit[part, part].T))
    moves = [None if K is None else K.T for K in impulses]
    means, ends = np.empty((2, len(lengths), size))

    def advanced(p: np.ndarray) -> np.ndarray:
        for n, (factor, move) in enumerate(zip(factors, moves, strict=True)):
            first = factor.solve(p)
            p = first if monotone else factor.solve(p + (1 - gamma) / gamma * (first - p))
            means[n], ends[n] = (1 - gamma) * first + gamma * p, p
            p = p if move is None else move @ p
        return p

    entries = L.tocoo()
    places = entries.row % size, entries.col % size
    mean = sparse.csr_array((entries.data * lengths[entries.row // size], places), (size, size))
    mean = sum((K - same for K in impulses if K is not None), mean)
    slow = Pinned(mean, int(np.argmax(chain_law(mean))) if pin is None else pin)

    def corrected(r: np.ndarray) -> np.ndarray:
        r = r - r.sum() * slow.invariant
        return r - slow.solve(r)

    # The residual is taken after the preconditioner, so that it measures the error in slow modes.
    operator = LinearOperator((size, size), lambda p: corrected(p - advanced(p)), dtype=float)
    start = advanced(slow.invariant)
    residual = corrected(advanced(start) - start)
    change, _ = gmres(operator, residual, rtol=0, atol=1e-11, restart=60, maxiter=1)
    law = start + change
    if not abs(corrected(advanced(law) - law)).sum() < 1e-8:
        raise Unsolved("the periodic law was not found")
    return means / law.sum(), ends / law.sum()
