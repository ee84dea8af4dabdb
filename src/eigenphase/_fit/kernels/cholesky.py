"""Small symmetric positive-definite systems, solved in place."""

import math

from eigenphase._simd.compiler import routine
from eigenphase._simd.lanes import Array


@routine
def factor(matrix: Array, n: int) -> bool:
    """Replace the lower triangle of matrix[:n, :n] by L, where LLᵀ = matrix, if there is one."""
    for a in range(n):
        for b in range(a + 1):
            rest = matrix[a, b]
            for c in range(b):
                rest -= matrix[a, c] * matrix[b, c]
            if b < a:
                matrix[a, b] = rest / matrix[b, b]
            elif rest > 0.0:
                matrix[a, a] = math.sqrt(rest)
            else:
                return False
    return True


@routine
def solve(lower: Array, vector: Array, first: int, n: int) -> None:
    """vector ← (LLᵀ)⁻¹·vector, for a vector that is zero before entry `first`."""
    for a in range(first, n):
        rest = vector[a]
        for b in range(first, a):
            rest -= lower[a, b] * vector[b]
        vector[a] = rest / lower[a, a]
    for a in range(n - 1, -1, -1):
        vector[a] = solved = vector[a] / lower[a, a]
        for b in range(a):
            vector[b] -= lower[a, b] * solved
