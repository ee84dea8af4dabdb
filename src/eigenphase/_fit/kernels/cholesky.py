"""Symmetric positive-definite systems, solved in place. Rows are padded to whole vectors."""

import math

from eigenphase._simd.compiler import inline, routine
from eigenphase._simd.lanes import LANES, Array, Lanes, broadcast, lane, load, store


@inline
def _above(upper: Array, rows: Array, a: int, i: int) -> Lanes:
    """Σ upper[c, a]·rows[c, i:] over c < a, as two sums that hide each other's latency."""
    even, odd = broadcast(0.0), upper[a - 1, a] * load(rows, a - 1, i) if a % 2 else broadcast(0.0)
    for c in range(0, a - 1, 2):
        even += upper[c, a] * load(rows, c, i)
        odd += upper[c + 1, a] * load(rows, c + 1, i)
    return even + odd


@routine
def factor(matrix: Array, n: int) -> bool:
    """Replace the upper triangle of matrix[:n, :n] by U, where UᵀU = matrix, if there is one."""
    scale = 0.0
    for a in range(n):
        for i in range(a - a % LANES, n, LANES):
            rest = load(matrix, a, i) - _above(matrix, matrix, a, i)
            if i <= a:
                if not lane(rest, a - i) > 0.0:
                    return False
                scale = 1.0 / math.sqrt(lane(rest, a - i))
            store(matrix, a, i, rest * scale)
    return True


@routine
def solve(upper: Array, vector: Array, n: int) -> None:
    """vector ← (UᵀU)⁻¹·vector."""
    for a in range(n):
        vector[a] = solved = vector[a] * (1.0 / upper[a, a])
        for b in range(a + 1, n):
            vector[b] -= upper[a, b] * solved
    for a in range(n - 1, -1, -1):
        vector[a] = solved = vector[a] * (1.0 / upper[a, a])
        for b in range(a):
            vector[b] -= upper[b, a] * solved


@routine
def solve_columns(upper: Array, columns: Array, n: int, width: int) -> None:
    """`solve` for each of columns[:n, :width]."""
    for i in range(0, width, LANES):
        for a in range(n):
            rest = load(columns, a, i) - _above(upper, columns, a, i)
            store(columns, a, i, rest * (1.0 / upper[a, a]))
        for a in range(n - 1, -1, -1):
            rest = load(columns, a, i)
            for c in range(n - 1, a, -1):
                rest -= upper[a, c] * load(columns, c, i)
            store(columns, a, i, rest * (1.0 / upper[a, a]))
