"""The eigenvalues of an operator that a state overlaps, and their weights."""

import math
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import LinearOperator

from eigenphase._model.machine import require_memory
from eigenphase._model.operators import Vector

Levels = tuple[Vector, Vector]  # Rising energies or angles, and their weights.

_DENSE = {False: 4096, True: 2048}  # The most rows that are diagonalised: Hermitian, unitary.
_RADIANS = 1000.0  # The default horizon, times half the width of the spectrum.
_FIRST_STEPS, _GROWTH = 550, 1.15  # Gauss's rule holds for almost two radians a step.
_AGREEMENT = 1e-6  # Between the signals of two rules, of which the longer is far better.
_TINY = 1e-12  # A weight, or relative to the largest value, a difference that is only rounding.


def levels_of(
    matrix: Any, state: Vector, unitary: bool, horizon: float | None
) -> tuple[Levels, float | None]:
    """The levels, and the time up to which they give the signal: None if that is any time.

    A large matrix gets the nodes of Gauss's rule for the state's spectral measure. Steps are added
    until more of them no longer change the signal just before the `horizon`.
    """
    if not isinstance(matrix, LinearOperator):  # Symmetries may confine the state to a block.
        block = connected_components(abs(matrix) > _TINY * abs(matrix).max(), directed=False)[1]
        if not (kept := np.isin(block, block[state != 0])).all():
            matrix, state = matrix[kept][:, kept], state[kept]
    if len(state) <= _DENSE[unitary]:
        if isinstance(matrix, LinearOperator):
            matrix = np.transpose([matrix @ column for column in np.eye(len(state))])
        return _exact(matrix.toarray() if sparse.issparse(matrix) else matrix, state, unitary), None
    recurrence, rule = (_szego, _szego_rule) if unitary else (_lanczos, _gauss_rule)
    steps, count, before = recurrence(matrix, state), _FIRST_STEPS, None
    found: list[tuple[complex, float]] = []
    while True:
        require_memory(64 * count**2, "the spectrum", "give a shorter horizon")
        found += islice(steps, count - len(found))
        values, _ = levels = rule(*np.transpose(found))
        if len(found) < count or len(values) == 1:  # The steps have spanned all that there is.
            return levels, None
        across = math.tau - np.diff(values).max() if unitary else math.inf  # The cut at ±π.
        reach = horizon or 2 * _RADIANS / min(np.ptp(values), across)
        times = np.linspace(0.9, 1, 64) * reach
        times = np.ceil(times) if unitary else times
        signals = [np.exp(1j * np.outer(times, x)) @ w for x, w in (levels, before or levels)]
        if before and np.abs(signals[0] - signals[1]).max() < _AGREEMENT:
            return levels, reach
        before, count = levels, math.ceil(_GROWTH * count)


def _exact(matrix: Vector, state: Vector, unitary: bool) -> Levels:
    if unitary:  # Schur's vectors are orthogonal even where levels coincide.
        triangle, vectors = linalg.schur(matrix, "complex")
        values = np.angle(triangle.diagonal() * np.exp(-1j * _TINY)) + _TINY  # −1 is at +π.
    else:
        values, vectors = np.linalg.eigh(matrix)
    return _distinct(values, np.abs(state.conj() @ vectors) ** 2)


def _distinct(values: Vector, weights: Vector) -> Levels:
    """Each level once, without those that the state does not overlap."""
    order = np.argsort(values)
    values, weights = values[order], weights[order]
    level = np.cumsum(np.diff(values, prepend=values[0]) > _TINY * np.abs(values).max())
    totals, moments = np.bincount(level, weights), np.bincount(level, weights * values)
    kept = totals > _TINY
    return moments[kept] / totals[kept], totals[kept] / totals[kept].sum()


def _lanczos(matrix: Any, v: Vector) -> Iterator[tuple[complex, float]]:
    """α and β of H·v = α·v + β·v_next + β_last·v_last. Lost orthogonality only repeats levels."""
    last, beta = v, 0.0
    while True:
        w = matrix @ v - beta * last
        alpha = np.vdot(v, w).real
        w -= alpha * v
        size, beta = abs(alpha) + beta, float(np.linalg.norm(w))
        yield alpha, beta
        if beta <= _TINY * size:
            return
        last, v = v, w / beta


def _gauss_rule(alpha: Vector, beta: Vector) -> Levels:
    # `eigh_tridiagonal` can fail on the copies of a level that lost orthogonality makes.
    values, vectors = linalg.eig_banded(np.array([alpha, beta])[: len(alpha)], lower=True)
    return _distinct(values, vectors[0] ** 2)


def _szego(matrix: Any, v: Vector) -> Iterator[tuple[complex, float]]:
    """γ and σ of U·v = γ·w + σ·v_next, w_next = σ·w − γ*·v_next: Lanczos's method on the circle."""
    w = v
    while True:
        gamma = np.vdot(w, u := matrix @ v)
        sigma = float(np.linalg.norm(v := u - gamma * w))
        yield gamma, sigma
        if sigma <= _TINY:
            return
        w = sigma * w - np.conj(gamma) * (v := v / sigma)
        w /= np.linalg.norm(w)


def _szego_rule(gamma: Vector, sigma: Vector) -> Levels:
    """The levels of U among the vectors v. The last γ goes on the circle, to keep that unitary."""
    matrix, w = np.zeros((len(gamma),) * 2, complex), np.eye(len(gamma), dtype=complex)[0]
    first = w.copy()
    for j in range(len(gamma) - 1):
        matrix[:, j], w = gamma[j] * w, sigma[j] * w
        matrix[j + 1, j], w[j + 1] = sigma[j], -np.conj(gamma[j])
    matrix[:, -1] = np.exp(1j * np.angle(gamma[-1])) * w
    return _exact(matrix, first, unitary=True)
