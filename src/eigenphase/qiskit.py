"""Phase-estimation circuits for Qiskit, and their results as `Shots`. Needs the `qiskit` extra.

Each round has an ancilla of its own and all are measured at the end, so the circuits run on any
sampler. Round r is read into bit r, which Qiskit prints r places from the right.
"""

from eigenphase._io.qiskit_circuits import circuits, qft_circuit
from eigenphase._io.qiskit_results import to_shots

__all__ = ["circuits", "qft_circuit", "to_shots"]
