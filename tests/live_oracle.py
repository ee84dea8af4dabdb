"""One phase by brute force, and a device in plain NumPy. Neither uses the library."""

import numpy as np


def chance_of_zero(k, beta, phi, *, k_err=np.inf, readout=0.0, delay=0.0, drift=0.0, shape=None):
    contrast, shift, baseline = shape(k) if shape else (1.0, 0.0, 0.0)
    contrast = contrast * np.exp(-np.abs(k) / k_err) * (1 - 2 * readout)
    wave = np.cos((k + delay) * phi + beta + shift)
    return np.clip((1 + contrast * wave) / 2 + baseline + drift * np.abs(k), 0, 1)


def measure(rng, k, beta, phi, **noise):
    p = chance_of_zero(k, beta, phi, **noise)
    return (rng.random(np.shape(p)) >= p).astype(int)


def log_likelihood(grid, k, beta, m, count=1, **noise):
    total = np.zeros(np.broadcast_shapes(grid.shape, *(np.shape(x) for x in noise.values())))
    for k_i, beta_i, m_i, n in zip(*np.broadcast_arrays(k, beta, m, count), strict=True):
        p = chance_of_zero(k_i, beta_i, grid, **noise)
        total += n * np.log(np.maximum(1 - p if m_i else p, 1e-300))
    return total


def posterior(grid, *shots, **noise):
    """The density on an even grid under an even prior, and the logarithm of the evidence."""
    logs = log_likelihood(grid, *shots, **noise)
    mass = np.exp(logs - logs.max())
    return mass / mass.sum() / (grid[1] - grid[0]), logs.max() + np.log(mass.mean())


def middles(low, high, points):
    return low + (np.arange(points) + 0.5) * (high - low) / points


def steer(estimator, design, rng, phi, shots, **noise):
    """Run a live loop until the shots are taken or every trial has ended. Returns k, β and m."""
    taken = []
    for _ in range(shots):
        k, beta = estimator.next_setting(design)
        if np.isnan(k).all():
            break
        k = np.nan_to_num(k)
        taken.append((k, beta, measure(rng, k, beta, phi, **noise)))
        estimator.update(*taken[-1])
    return np.moveaxis(np.array(taken, float), 1, 0)


def gap(a, b):
    return np.abs(np.angle(np.exp(1j * (a - b))))
