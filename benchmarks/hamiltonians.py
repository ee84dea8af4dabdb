"""Sparse Hamiltonians, each with a state to start from, for the benchmarks."""

from functools import reduce
from itertools import product

import numpy as np
from scipy import linalg, sparse
from scipy.special import hyp1f1

# Hydrogen's 1s orbital in the STO-3G basis (Hehre, Stewart and Pople, J. Chem. Phys. 51, 2657).
EXPONENTS = np.array([3.42525091, 0.62391373, 0.16885540])
SHARES = np.array([0.15432897, 0.53532814, 0.44463454]) * (2 * EXPONENTS / np.pi) ** 0.75
BOHR = 0.52917721  # Å


def ising_ring(spins, field):
    """−ΣZZ − field·ΣX."""
    states = np.arange(2**spins)
    z = 1 - 2 * (states[:, None] >> np.arange(spins) & 1).astype(np.int8)
    flips = (
        sparse.csr_array((np.ones(states.size), (states, states ^ 1 << j))) for j in range(spins)
    )
    return sparse.diags(-1.0 * (z * np.roll(z, 1, axis=1)).sum(axis=1)) - field * sum(flips)


def integrals(places):
    """The overlap, one-electron and two-electron integrals of atoms on a line."""
    a, x = np.tile(EXPONENTS, len(places)), places.repeat(3)
    p, gap = np.add.outer(a, a), np.subtract.outer(x, x) ** 2
    reduced, centre = np.outer(a, a) / p, np.add.outer(a * x, a * x) / p
    overlap = (np.pi / p) ** 1.5 * np.exp(-reduced * gap)

    def coulomb(exponent, distance):
        return 2 * np.sqrt(exponent / np.pi) * hyp1f1(0.5, 1.5, -exponent * distance**2)

    one = reduced * (3 - 2 * reduced * gap) - sum(coulomb(p, centre - each) for each in places)
    two = coulomb(np.multiply.outer(p, p) / np.add.outer(p, p), np.subtract.outer(centre, centre))
    basis = np.kron(np.eye(len(places)), SHARES[:, None])
    arrays = overlap, overlap * one, np.multiply.outer(overlap, overlap) * two
    return [in_basis(each, basis) for each in arrays]


def in_basis(array, basis):
    return reduce(lambda x, _: np.tensordot(x, basis, (0, 0)), range(array.ndim), array)


def hydrogen_chain(atoms, spacing):
    """In hartree, at a spacing in Å; and the Hartree-Fock state."""
    places = np.arange(atoms) * spacing / BOHR
    (overlap, one, two), density = integrals(places), np.zeros((atoms, atoms))
    for _ in range(300):
        fock = one + np.einsum("pqrs,rs", 2 * two - two.transpose(0, 2, 1, 3), density)
        orbitals = linalg.eigh(fock, overlap)[1]
        density += 0.3 * (orbitals[:, : atoms // 2] @ orbitals[:, : atoms // 2].T - density)
    one, two = in_basis(one, orbitals), in_basis(two, orbitals)
    factors = np.diag([1, -1]), np.eye(2, k=1), np.eye(2)
    lower = [
        reduce(sparse.kron, [factors[1 + np.sign(i - j)] for i in range(2 * atoms)]).tocsr()
        for j in range(2 * atoms)
    ]
    pairs = list(product(range(atoms), repeat=2))
    hop = {(p, q): sum(lower[2 * p + s].T @ lower[2 * q + s] for s in (0, 1)) for p, q in pairs}
    one -= np.einsum("prrq", two) / 2
    matrix = sum(
        one[i] * hop[i] + hop[i] @ sum(two[i + j] / 2 * hop[j] for j in pairs) for i in pairs
    )
    repulsion = sum(1 / (places[p] - places[q]) for p, q in pairs if p > q)
    state = np.eye(1, 4**atoms, 4**atoms - 2**atoms)[0]
    return matrix + repulsion * sparse.identity(4**atoms), state
