"""A user's operator and state, as something to multiply by and a unit vector."""

from typing import Any

import numpy as np
from numpy.linalg import norm
from numpy.typing import NDArray

from eigenphase._advice import refused

Vector = NDArray[Any]

_ROUNDING = 1e-7  # Relative: about that of single precision.


def converted(name: str, operator: Any, state: Any, unitary: bool) -> tuple[Any, Vector]:
    """A Hermitian or `unitary` array, CSR matrix or `LinearOperator`, and the state."""
    from scipy import sparse
    from scipy.sparse.linalg import LinearOperator

    if _from("qiskit", state):
        from qiskit.quantum_info import Statevector

        state = Statevector(state).data
    vector = _numbers("state", state.toarray() if sparse.issparse(state) else state)
    if vector.size != max(vector.shape, default=0) or not 0 < norm(vector) < np.inf:
        raise refused("state", "must be a vector whose norm is finite, and not zero")
    matrix = _matrix(operator, vector.size)
    if sparse.issparse(matrix):
        matrix = sparse.csr_array(matrix, copy=True)  # SciPy sorts its indices in place.
        matrix.data = _numbers(name, matrix.data)
    elif not isinstance(matrix, LinearOperator):
        matrix = _numbers(name, matrix)
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise refused(name, f"must be a square matrix, not of shape {matrix.shape}")
    if matrix.shape[0] != vector.size:
        raise refused("state", f"has size {vector.size}, but {name} has shape {matrix.shape}")
    x, y = np.random.default_rng(0).normal(size=(2, vector.size))  # Any fault shows between them.
    left, right = matrix @ x, matrix @ y
    sides = (np.vdot(left, right), x @ y) if unitary else (np.vdot(left, y), x @ right)
    if not (np.isfinite(sides).all() and abs(np.subtract(*sides)) <= _ROUNDING * norm(right)):
        raise refused(name, f"must be finite and {'unitary' if unitary else 'Hermitian'}")
    return matrix, vector.ravel() / norm(vector)


def _from(package: str, value: Any) -> bool:
    return any(kind.__module__.partition(".")[0] == package for kind in type(value).__mro__)


def _matrix(operator: Any, size: int) -> Any:
    """That of an operator of OpenFermion or Qiskit, each in its own order of qubits."""
    if _from("openfermion", operator):
        from openfermion import count_qubits, get_sparse_operator

        return get_sparse_operator(operator, max(size.bit_length() - 1, count_qubits(operator)))
    if not _from("qiskit", operator):
        return operator
    from qiskit import quantum_info as info
    from scipy.sparse.linalg import LinearOperator

    if type(operator).__name__ == "SparseObservable":
        operator = info.SparsePauliOp.from_sparse_observable(operator)
    if isinstance(operator, info.SparsePauliOp | info.Pauli):
        return operator.to_matrix(sparse=True)
    if isinstance(operator, info.Operator):
        return operator.data
    shape = (2**operator.num_qubits,) * 2  # A circuit or a gate, whose matrix may be too large.
    return LinearOperator(shape, lambda x: info.Statevector(x).evolve(operator).data, dtype=complex)


def _numbers(name: str, values: Any) -> Vector:
    """Doubles, which are complex only if they must be."""
    array = np.asarray(values)
    if array.dtype.kind not in "biufc":
        raise refused(name, f"must be an array of numbers or an operator, not {values!r:.100}")
    return np.asarray(array, complex) if np.any(array.imag) else np.array(array.real, float)
