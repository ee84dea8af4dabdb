"""Spectra of operators, against their time evolution."""

import subprocess
import sys
from functools import reduce

import numpy as np
import pytest
from scipy import linalg, sparse, stats
from scipy.sparse.linalg import LinearOperator, aslinearoperator, expm_multiply

import eigenphase as ep

X, Z = np.array([[0, 1], [1, 0]]), np.diag([1, -1])
FORMS = [np.asarray, np.ndarray.tolist, sparse.coo_matrix, sparse.csc_array, aslinearoperator]


def signal(spectrum, k):
    return np.exp(1j * np.multiply.outer(k, spectrum.phases)) @ spectrum.weights


def chain(spins):
    """The diagonal part of an Ising chain in a tilted field, and the rest."""

    def at(j, *factors):
        sides = sparse.identity(2**j), sparse.identity(2 ** (spins - j - len(factors)))
        return reduce(sparse.kron, [sides[0], *factors, sides[1]]).tocsr()

    diagonal = -sum(at(j, Z, Z) for j in range(spins - 1)) - 0.3 * at(0, Z)
    return diagonal, -1.2 * sum(at(j, X) for j in range(spins))


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("size", [1, 2, 9])
def test_every_form_gives_the_signal_of_its_matrix(form, size):
    rng = np.random.default_rng(size)
    vectors = stats.unitary_group.rvs(size, random_state=rng) if size > 1 else np.eye(1)
    energies = 3.0 * rng.integers(-4, 4, size) - 0.5  # With repeats, and far beyond ±π.
    matrix, state = vectors * energies @ vectors.conj().T, [1, 1j] @ rng.normal(size=(2, size))
    found = ep.Spectrum.from_hamiltonian(form(matrix), state, time=0.7)
    assert found.horizon is None and -found.phases / 0.7 == pytest.approx(np.unique(energies))
    step = linalg.expm(-0.7j * matrix)
    evolved = [linalg.expm(-0.7j * k * matrix) @ state for k in (0.3, 5)]
    expected = np.array(evolved) @ state.conj() / np.vdot(state, state)
    assert signal(found, [0.3, 5]) == pytest.approx(expected)
    wrapped = ep.Spectrum.from_unitary(form(step), state[:, None])
    assert signal(wrapped, 5) == pytest.approx(expected[1]) and len(wrapped.phases) == len(
        found.phases
    )


def test_only_levels_that_the_state_overlaps_are_listed_and_once():
    levels = ep.Spectrum.from_hamiltonian(sparse.diags(np.arange(10.0**5)), np.eye(1, 10**5, 7)[0])
    assert levels == ep.Spectrum([-7.0])
    minus = -linalg.expm(1e-15j * X)
    assert ep.Spectrum.from_unitary(minus, [1, 0]).phases == pytest.approx([np.pi])
    few = aslinearoperator(sparse.diags(np.arange(6000.0) % 3))
    levels = ep.Spectrum.from_hamiltonian(few, np.ones(6000))
    assert levels.horizon is None and levels.phases == pytest.approx([0, -1, -2])


@pytest.mark.parametrize("horizon", [None, 300])
def test_lanczos_holds_up_to_its_horizon_and_a_study_stops_there(horizon):
    matrix, state = sum(chain(13)), np.full(2**13, 2**-6.5, complex)
    found = ep.Spectrum.from_hamiltonian(matrix, state, 0.5, horizon=horizon)
    lowest, highest = np.sort(sparse.linalg.eigsh(matrix, 2, which="BE")[0])
    assert found.horizon == horizon or found.horizon >= 1000 / (0.25 * (highest - lowest)) - 1e-6
    assert -found.phases[0] / 0.5 == pytest.approx(lowest, abs=1e-10)
    exact = state @ expm_multiply(-0.5j * found.horizon * matrix, state)
    assert signal(found, found.horizon) == pytest.approx(exact, abs=1e-7)
    with pytest.raises(ValueError, match="make the spectrum again with horizon=400"):
        ep.Study(found, ep.Schedule([1, 400], 0)).run()


def test_a_large_trotter_step_shows_its_own_error():
    (diagonal, field), dt, state = chain(12), 0.1, np.full(2**12, 2.0**-6)
    flips = [linalg.expm(1.2j * dt * X)] * 6
    half = reduce(np.kron, flips)

    def step(v):
        return (half @ (np.exp(-1j * dt * diagonal.diagonal()) * v).reshape(64, 64) @ half).ravel()

    found = ep.Spectrum.from_unitary(LinearOperator(field.shape, step, dtype=complex), state)
    evolved = state
    for _ in range(int(found.horizon)):
        evolved = step(evolved)
    assert found.horizon >= 1000 / (0.5 * np.ptp(found.phases)) - 1e-6
    assert signal(found, int(found.horizon)) == pytest.approx(state @ evolved, abs=1e-7)
    exact = sparse.linalg.eigsh(diagonal + field, 1, which="SA")[0][0]
    assert 1e-3 < abs(-found.phases[0] / dt - exact) < 0.1


def test_qiskits_operators_states_and_circuits():
    qiskit = pytest.importorskip("qiskit")
    info, state, circuit = qiskit.quantum_info, qiskit.QuantumCircuit(2), qiskit.QuantumCircuit(2)
    state.x(0)
    circuit.rz(0.6, 0)
    pauli = info.SparsePauliOp(["IZ", "XI"], [5.0, 1.0])
    for operator in (pauli, info.Operator(pauli)):
        for start in (state, info.Statevector(state), [0, 1, 0, 0]):
            assert ep.Spectrum.from_hamiltonian(operator, start).phases == pytest.approx([6, 4])
    assert ep.Spectrum.from_unitary(circuit, state).phases == pytest.approx([0.3])


def test_openfermions_operators_take_their_qubits_from_the_state():
    fermion = pytest.importorskip("openfermion")
    for operator in (fermion.FermionOperator("0^ 0", -1), fermion.QubitOperator("Z0")):
        assert ep.Spectrum.from_hamiltonian(operator, [0, 0, 1, 0]) == ep.Spectrum([1.0])


def test_an_array_needs_neither_package():
    program = "import sys, eigenphase as ep; ep.Spectrum.from_hamiltonian([[1]], [1]); "
    program += "assert not {'qiskit', 'openfermion'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", program], check=True)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("make", "matrix", "state", "message"),
    [
        ("hamiltonian", [[0, 1], [1.001, 0]], [1, 0], "H must be finite and Hermitian"),
        ("hamiltonian", [[1j, 0], [0, 1]], [0, 1], "H must be finite and Hermitian"),
        ("hamiltonian", [[np.nan, 0], [0, 1]], [0, 1], "H must be finite"),
        ("hamiltonian", [[np.inf, 0], [0, 1]], [0, 1], "H must be finite"),
        ("unitary", [[1, 0], [0, 0.999]], [1, 0], "U must be finite and unitary"),
        ("unitary", [[1, 0]], [1, 0], "U must be a square matrix"),
        ("unitary", X, [1, 0, 0], "state has size 3"),
        ("hamiltonian", X, [0, 0], "state must be a vector whose norm is finite, and not zero"),
        ("hamiltonian", X, [np.nan, 1], "state must be a vector"),
        ("hamiltonian", np.eye(4), np.eye(2), "state must be a vector"),
        ("hamiltonian", X, "01", "state must be an array of numbers"),
    ],
)
def test_bad_input_is_named(form, make, matrix, state, message):
    with pytest.raises(ValueError, match=message):
        getattr(ep.Spectrum, f"from_{make}")(form(np.array(matrix)), state)


def test_a_sparse_matrix_with_unsorted_rows_is_left_as_it_was():
    matrix = sparse.csr_array(([2.0, 1.0, 3.0, 2.0], [1, 0, 1, 0], [0, 2, 4]))
    assert ep.Spectrum.from_hamiltonian(matrix, [1, 0]).phases == pytest.approx(
        [5**0.5 - 2, -(5**0.5) - 2]
    )
    assert matrix.toarray().tolist() == [[1, 2], [2, 3]]
