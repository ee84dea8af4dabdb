import subprocess
import sys

import numpy as np
import pytest
from scipy.stats import unitary_group

import eigenphase as ep

qiskit = pytest.importorskip("qiskit")

from qiskit.circuit.library import PauliEvolutionGate, PhaseGate, TGate, XGate  # noqa: E402
from qiskit.primitives import BackendSamplerV2, StatevectorSampler  # noqa: E402
from qiskit.providers.basic_provider import BasicSimulator  # noqa: E402
from qiskit.quantum_info import Operator, SparsePauliOp, Statevector  # noqa: E402

SINGLE = [(0, 0.4), (1, 0.0), (2, 1.1), (5, -0.7)]
MULTI = [([1, 3, 2], [0.3, -1.2, 2.0]), ([4, 0, 1], 0.9)]
MANY = 10**12  # Shots, so that counts stand for exact probabilities.


def two_qubits():
    circuit = qiskit.QuantumCircuit(2, global_phase=0.37)
    circuit.ry(0.8, 0)
    circuit.barrier()
    circuit.cx(0, 1)
    circuit.rz(1.3, 1)
    return circuit


MATRIX = Operator(two_qubits()).data
STATE = unitary_group.rvs(4, random_state=0)[0]
FORMS = {
    "circuit": two_qubits(),
    "matrix": MATRIX,
    "operator": Operator(MATRIX),
    "function": lambda k: np.linalg.matrix_power(MATRIX, k),
}


def exact_counts(circuit):
    state = Statevector(circuit.remove_final_measurements(inplace=False))
    chances = state.probabilities_dict(range(circuit.num_clbits))
    return {word: round(MANY * chance) for word, chance in chances.items()}


def likelihood(shots):
    values, vectors = np.linalg.eig(MATRIX)
    angle = shots.k[..., None] * np.angle(values) + (shots.beta - np.pi * shots.m)[..., None]
    return np.prod((1 + np.cos(angle)) / 2, axis=1) @ np.abs(vectors.conj().T @ STATE) ** 2


def build(kind, unitary):
    if kind == "qft":
        return [ep.qiskit.qft_circuit(unitary, 3, state=STATE)]
    return ep.qiskit.circuits(unitary, SINGLE if kind == "single" else MULTI, state=STATE)


def on_backend(circuits):
    backend = BasicSimulator()
    return backend.run(qiskit.transpile(circuits, backend), shots=4000, seed_simulator=0).result()


def on_backend_sampler(circuits):
    sampler = BackendSamplerV2(backend=BasicSimulator(), options={"seed_simulator": 0})
    return sampler.run(qiskit.transpile(circuits, sampler.backend), shots=4000).result()


def on_sampler(circuits):
    return StatevectorSampler(seed=np.random.default_rng(0)).run(circuits, shots=4000).result()


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("kind", ["single", "multi", "qft"])
def test_exact_probabilities_follow_the_likelihood(kind, form):
    circuits = build(kind, FORMS[form])
    shots = ep.qiskit.to_shots([exact_counts(circuit) for circuit in circuits], circuits)
    assert shots.qft == (kind == "qft")
    assert len(shots) == len(circuits) * 2 ** shots.m.shape[1]
    assert shots.count / MANY == pytest.approx(likelihood(shots), abs=1e-8)


@pytest.mark.parametrize("run", [on_sampler, on_backend, on_backend_sampler])
@pytest.mark.parametrize("kind", ["single", "multi", "qft"])
def test_sampled_results_follow_the_likelihood(kind, run):
    circuits = build(kind, two_qubits())
    result = run(circuits)
    shots = ep.qiskit.to_shots(result)
    assert shots == ep.qiskit.to_shots(result, circuits)
    assert shots.count.sum() == 4000 * len(circuits)
    expected = 4000 * likelihood(shots)
    assert np.all(np.abs(shots.count - expected) < 5 * np.sqrt(expected) + 1)


def test_the_t_gate_reads_001_and_repeated_circuits_add_up():
    circuit = ep.qiskit.qft_circuit(TGate(), 3, state=XGate())
    result = on_sampler([circuit, circuit])
    assert ep.qiskit.to_shots(result) == ep.Shots.from_qft_counts({"001": 8000})
    assert ep.qiskit.to_shots(result[0], circuit) == ep.Shots.from_qft_counts({"001": 4000})


@pytest.mark.parametrize("unitary", [np.diag([1, np.exp(0.3j)]), lambda k: PhaseGate(0.3 * k)])
def test_a_deep_power_is_one_gate(unitary):
    (circuit,) = ep.qiskit.circuits(unitary, [(2**24, 0.5)], state=[0, 1])
    assert len(circuit) < 10
    assert exact_counts(circuit)["0"] / MANY == pytest.approx((1 + np.cos(0.3 * 2**24 + 0.5)) / 2)


@pytest.mark.filterwarnings("ignore::scipy.sparse.SparseEfficiencyWarning")  # From Qiskit.
def test_time_evolution_gives_the_energy_with_its_sign_and_offset():
    hamiltonian = SparsePauliOp(["I", "Z"], [-0.7, 0.2])
    settings = [(k, beta) for k in (1, 3) for beta in (0, 1.5)]
    circuits = ep.qiskit.circuits(
        lambda k: PauliEvolutionGate(hamiltonian, time=2 * k), settings, state=XGate()
    )
    zeros = [exact_counts(circuit)["0"] / MANY for circuit in circuits]
    assert zeros == pytest.approx([(1 + np.cos(k * 0.9 * 2 + beta)) / 2 for k, beta in settings])


def measuring():
    circuit = qiskit.QuantumCircuit(1, 1)
    circuit.measure(0, 0)
    return circuit


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"unitary": [[1, 1], [1, 0]]}, "not a unitary matrix"),
        ({"unitary": np.eye(3)}, "unitary must be a QuantumCircuit"),
        ({"unitary": "T"}, "unitary must be a QuantumCircuit"),
        ({"unitary": measuring()}, "gates only"),
        ({"settings": []}, "settings is empty"),
        ({"settings": 3}, "list of pairs"),
        ({"settings": (1, 0.5)}, r"settings\[0\] must be a pair"),
        ({"settings": [(1, 0), (np.nan, 1)]}, r"k of settings\[1\]"),
        ({"settings": [([1, 2], [0, 1, 2])]}, "one k and one beta"),
        ({"settings": [(2**20, 0)]}, "function of k"),
        ({"state": [1, 1]}, "normalised"),
        ({"state": STATE}, "state has 2 qubits"),
        ({"state": measuring()}, "no classical bits"),
    ],
)
def test_bad_arguments_of_circuits(change, message):
    with pytest.raises(ValueError, match=message):
        ep.qiskit.circuits(**{"unitary": TGate(), "settings": [(1, 0)], **change})


def test_results_that_do_not_match_their_circuits():
    first, second, double = ep.qiskit.circuits(TGate(), [(1, 0), (2, 0), ([1, 2], 0)])
    for result, circuits, message in [
        ({"0": 5}, None, "pass the circuits"),
        ([{"0": 5}], [first, second], "circuits has 2 entries"),
        ({"0": 5}, measuring(), "must come from eigenphase.qiskit"),
        ({"00": 5}, first, "strings of 1 bits"),
        ({"0": 0.5}, first, "whole number"),
        ([], None, "empty"),
        (StatevectorSampler().run([first]), None, r"job\.result\(\)"),
        (on_sampler([first, second]), [second, first], "order"),
        (on_sampler([first, double]), None, "only shots of one kind"),
    ]:
        with pytest.raises(ValueError, match=message):
            ep.qiskit.to_shots(result, circuits)


def test_a_parameter_sweep_is_not_merged():
    (circuit,) = ep.qiskit.circuits(PhaseGate(qiskit.circuit.Parameter("t")), [(1, 0)])
    with pytest.raises(ValueError, match="sweep over 2"):
        ep.qiskit.to_shots(on_sampler([(circuit, [[0.1], [0.2]])]))


def test_without_qiskit_the_error_names_the_extra():
    code = (
        "import sys; sys.modules['qiskit'] = None; import eigenphase.qiskit as bridge;"
        "bridge.qft_circuit([[1, 0], [0, 1]], 2)"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "'qiskit' extra" in done.stderr


@pytest.mark.parametrize(
    ("unitary", "k"),
    [(PhaseGate(-1.1), [1, -2, 3]), (np.diag([1, np.exp(-1.1j)]), [0.5, -2.25, 3])],
)
def test_a_schedule_runs_as_circuits(unitary, k):
    schedule = ep.Schedule(np.repeat(k, 2), [0, 1.5] * 3, [900, 400] * 3)
    circuits = ep.qiskit.circuits(unitary, schedule, state=XGate())
    pubs = [(each, None, n) for each, n in zip(circuits, schedule.shots.tolist(), strict=True)]
    shots = ep.qiskit.to_shots(StatevectorSampler(seed=np.random.default_rng(0)).run(pubs).result())
    estimate = ep.fit(shots)
    assert shots.count.sum() == 3900
    assert abs(np.angle(np.exp(1j * (estimate.phases[0] + 1.1)))) < 4 * estimate.std[0] < 0.05
    with pytest.raises(ValueError, match="fractional"):
        ep.qiskit.circuits(TGate(), ep.Schedule(0.5, 0))
