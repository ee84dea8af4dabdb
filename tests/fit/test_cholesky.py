"""The linear systems of the fit, against NumPy's."""

import numba
import numpy as np
import pytest

from eigenphase._fit.kernels import cholesky
from eigenphase._simd.lanes import padded


@numba.njit
def _solved(matrix, vector, columns, width):
    positive = cholesky.factor(matrix, len(vector))
    cholesky.solve(matrix, vector, len(vector))
    cholesky.solve_columns(matrix, columns, len(vector), width)
    return positive


@pytest.mark.parametrize("n", [1, 2, 7, 16, 17, 50])
def test_against_numpy(n):
    rng = np.random.default_rng(n)
    root, wanted = rng.normal(size=(n, 2 * n)), rng.normal(size=(n, 20))
    matrix, columns = np.full((n, padded(n)), np.nan), np.full((n, 32), np.nan)
    upper, vector = np.triu_indices(n), wanted[:, 0].copy()
    matrix[upper], columns[:, :20] = (root @ root.T)[upper], wanted
    assert _solved(matrix, vector, columns, 20)
    np.testing.assert_allclose(columns[:, :20], np.linalg.solve(root @ root.T, wanted), rtol=1e-8)
    np.testing.assert_allclose(vector, columns[:, 0], rtol=1e-8)
    matrix[upper] = (root @ root.T - 1.01 * np.linalg.eigvalsh(root @ root.T)[0] * np.eye(n))[upper]
    assert not _solved(matrix, vector, columns, 20)
