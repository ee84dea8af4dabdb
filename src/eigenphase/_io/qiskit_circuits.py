"""Builds Qiskit circuits whose outcomes follow P(m | φ) = (1 + cos(kφ + β − mπ))/2."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import schur

from eigenphase._design import Schedule
from eigenphase._extras import require
from eigenphase._io import METADATA, REGISTER
from eigenphase._model import checks, tapers
from eigenphase._model.limits import MAX_QFT_BITS, MAX_ROUNDS

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

_MOST_REPEATS = 2**16  # Copies of a gate in one round; far beyond what a device can run.


def circuits(
    unitary: Any, settings: Schedule | Iterable[tuple[ArrayLike, ArrayLike]], *, state: Any = None
) -> "list[QuantumCircuit]":
    """One circuit for each setting (k, β), with β in radians.

    Args:
        unitary: U. A `QuantumCircuit` or `Gate` is repeated k times, and a matrix or `Operator`
            is raised to the power k. A function of k may return U^k in any of these forms. A
            k that is not whole needs a function, or a matrix, whose phases are taken within ±π.
        settings: Pairs of numbers for single rounds, or of lists with one value a round; or a
            `Schedule`, whose `shots[i]` is how often to run circuit i.
        state: The circuit or gate that prepares the system from |0…0⟩, or its state vector.
    """
    rounds = _settings(settings)
    powers = _Powers(unitary)
    preparation = _preparation(state, powers.width)
    built = []
    for k, beta in rounds:
        circuit = _kicked_back(powers, k, preparation)
        for ancilla, shift in enumerate(beta):
            circuit.p(shift, ancilla)
            circuit.h(ancilla)
        built.append(_measured(circuit, {"k": k, "beta": beta}))
    return built


def qft_circuit(
    unitary: Any, bits: int, *, state: Any = None, taper: str | ArrayLike | None = None
) -> "QuantumCircuit":
    """The textbook circuit, whose outcome is φ/2π to `bits` binary places.

    `unitary` and `state` are as for `circuits`, and `taper` is as for `QFT`.
    """
    bits = checks.integer("bits", bits, 1, MAX_QFT_BITS)
    powers = _Powers(unitary)
    k = [2**place for place in reversed(range(bits))]
    window = tapers.checked(taper, bits)
    start = None if window is None else _preparation(tapers.amplitudes(window, bits), bits)
    circuit = _kicked_back(powers, k, _preparation(state, powers.width), start)
    for ancilla in range(bits):
        for earlier in range(ancilla):
            circuit.cp(-math.pi / 2 ** (ancilla - earlier), earlier, ancilla)
        circuit.h(ancilla)
    stated = {"taper": list(window) if isinstance(window, tuple) else window} if window else {}
    return _measured(circuit, {"bits": bits, **stated})


class _Powers:
    """Controlled powers of a unitary on `width` qubits, each built once."""

    def __init__(self, unitary: Any) -> None:
        if callable(unitary) and not _is_gate(unitary) and not hasattr(unitary, "__array__"):
            self._repeated = False
            power = unitary
        else:
            self._repeated = _is_gate(unitary)
            power = _once(unitary) if self._repeated else _matrix_power(unitary)
        self._controlled = cache(lambda k: _controlled(power(k)))
        self.width: int = self._controlled(1).num_qubits - 1

    def gates(self, k: float) -> list[Any]:
        """The gates that make up controlled U^k."""
        if not self._repeated:
            return [self._controlled(k)] if k else []
        if abs(k) > _MOST_REPEATS or k != int(k):
            fault = f"more than {_MOST_REPEATS}" if k == int(k) else "a fractional number of"
            raise ValueError(
                f"k = {k} would repeat the circuit {fault} times: give unitary as a matrix, or as "
                "a function of k that returns U^k"
            )
        return [self._controlled(-1 if k < 0 else 1)] * abs(int(k))


def _once(gate: Any) -> Callable[[float], Any]:
    """k → U^k for k = ±1."""
    return lambda k: gate if k > 0 else _gate(gate).inverse()


def _kicked_back(
    powers: _Powers, k: Sequence[float], preparation: Any, taper: Any = None
) -> "QuantumCircuit":
    """A circuit that leaves ancilla r in |0⟩ + exp(i·k[r]·φ)|1⟩, unless a gate `taper`s them."""
    qiskit = require("qiskit", "qiskit")
    ancillas = qiskit.QuantumRegister(len(k), "ancilla")
    system = qiskit.QuantumRegister(powers.width, "system")
    circuit = qiskit.QuantumCircuit(ancillas, system, qiskit.ClassicalRegister(len(k), REGISTER))
    if preparation is not None:
        circuit.compose(preparation, system, inplace=True)
    if taper is not None:
        circuit.compose(taper, ancillas[::-1], inplace=True)  # The last ancilla has k = 1.
    for ancilla, depth in zip(ancillas, k, strict=True):
        if taper is None:
            circuit.h(ancilla)
        for gate in powers.gates(depth):
            circuit.append(gate, [ancilla, *system], copy=False)
    return circuit


def _measured(circuit: "QuantumCircuit", setting: dict[str, Any]) -> "QuantumCircuit":
    circuit.measure(range(circuit.num_clbits), range(circuit.num_clbits))
    circuit.metadata = {METADATA: setting}
    return circuit


def _settings(settings: Any) -> list[tuple[list[float], list[float]]]:
    if isinstance(settings, Schedule):
        if settings._trials():
            raise ValueError(
                "settings has a schedule for each trial: give one, as Schedule(k[i], beta[i])"
            )
        settings = zip(settings.k, settings.beta, strict=True)
    if not isinstance(settings, Iterable):
        raise ValueError(f"settings must be a list of pairs (k, beta), not {settings!r}")
    rounds = [_setting(f"settings[{index}]", pair) for index, pair in enumerate(settings)]
    if not rounds:
        raise ValueError("settings is empty: give at least one pair (k, beta)")
    return rounds


def _setting(name: str, pair: Any) -> tuple[list[float], list[float]]:
    try:
        k, beta = pair
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a pair (k, beta), not {pair!r}") from None
    k = np.atleast_1d(checks.depths(f"k of {name}", k))
    beta = checks.finite(f"beta of {name}", beta)
    if k.ndim > 1 or not 1 <= len(k) <= MAX_ROUNDS or beta.shape not in ((), k.shape):
        raise ValueError(
            f"{name} must have one k and one beta for each of 1 to {MAX_ROUNDS} rounds, not the "
            f"shapes {k.shape} and {beta.shape}"
        )
    return k.tolist(), np.broadcast_to(beta, k.shape).tolist()


def _is_gate(value: Any) -> bool:
    circuit = require("qiskit.circuit", "qiskit")
    return isinstance(value, circuit.QuantumCircuit | circuit.Instruction)


def _controlled(unitary: Any) -> Any:
    """A gate that applies `unitary` to its other qubits where its first is 1."""
    if _is_gate(unitary):
        return _gate(unitary).control(1, annotated=False)
    # Qiskit's own control of a matrix would synthesise it here, slowly and only approximately.
    matrix = _matrix(unitary)
    blocks = np.kron(np.eye(len(matrix)), np.diag([1, 0])) + np.kron(matrix, np.diag([0, 1]))
    return require("qiskit.circuit.library", "qiskit").UnitaryGate(blocks, label="c-U^k")


def _gate(unitary: Any) -> Any:
    """A circuit as a gate, with its global phase, which a control makes measurable."""
    qiskit = require("qiskit", "qiskit")
    if isinstance(unitary, qiskit.circuit.Gate):
        return unitary
    if isinstance(unitary, qiskit.QuantumCircuit):
        bare = qiskit.QuantumCircuit(unitary.qubits, global_phase=unitary.global_phase, name="U")
        try:
            for step in unitary.data:
                if step.operation.name != "barrier":
                    bare.append(step)
            return bare.to_gate()
        except qiskit.QiskitError:
            pass
    raise ValueError("unitary must consist of gates only: remove its measurements and resets")


def _matrix(unitary: Any) -> Any:
    try:
        matrix = np.asarray(unitary, dtype=complex)
    except (TypeError, ValueError):
        matrix = np.empty(0)
    size = len(matrix) if matrix.ndim == 2 else 0
    if size < 2 or size.bit_count() != 1 or matrix.shape != (size, size):
        raise ValueError(
            "unitary must be a QuantumCircuit, a Gate, a matrix of size 2^n by 2^n, or a function "
            f"of k that returns one, not {unitary!r}"
        )
    if not np.allclose(matrix.conj().T @ matrix, np.eye(size)):
        raise ValueError("unitary is not a unitary matrix: for a Hamiltonian H, give exp(-iHt)")
    return matrix


def _matrix_power(unitary: Any) -> Callable[[float], Any]:
    """k → U^k through the eigenphases, since repeated products drift from being unitary."""
    diagonal, basis = schur(_matrix(unitary), output="complex")
    phases = np.angle(np.diag(diagonal))
    return lambda k: (basis * np.exp(1j * k * phases)) @ basis.conj().T


def _preparation(state: Any, width: int) -> Any:
    if state is None:
        return None
    if not _is_gate(state):
        try:
            state = require("qiskit.circuit.library", "qiskit").StatePreparation(state)
        except (require("qiskit", "qiskit").QiskitError, TypeError, ValueError) as error:
            raise ValueError(
                f"state must be a circuit, a gate or a normalised vector: {error}"
            ) from None
    if state.num_clbits:
        raise ValueError("state must have no classical bits: build it as QuantumCircuit(qubits)")
    if state.num_qubits != width:
        raise ValueError(f"state has {state.num_qubits} qubits, but unitary acts on {width}")
    return state
