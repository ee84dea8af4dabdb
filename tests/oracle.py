"""Slow, obvious versions of the filter, written from the paper and sharing no code with it."""

import itertools

import numpy as np
from scipy.optimize import minimize

GRID = np.arange(4096) * 2 * np.pi / 4096


def gap(a, b):
    return np.angle(np.exp(1j * (np.asarray(a) - b)))


def probability(phi, k, beta, m, noise, qft=False):
    """P(m | phi), summed over every string of true bits."""
    k, beta, m = np.atleast_1d(k, beta, m)
    up, down = np.broadcast_to(noise.readout, 2)
    flip = np.array([[1 - up, up], [down, 1 - down]])
    coherent = np.exp(-k.sum() / (noise.k_err or np.inf))
    total = 0
    for true in itertools.product((0, 1), repeat=len(m)):
        chance, fed = 1, 0
        for r, bit in enumerate(true):
            shift = fed if qft else beta[r]
            chance = chance * (1 + noise.visibility * np.cos(k[r] * phi + shift - bit * np.pi)) / 2
            fed = (fed - bit * np.pi) / 2
        total = total + flip[true, m].prod() * (coherent * chance + (1 - coherent) / 2 ** len(m))
    return total


def wrapped_normal(mean, variance, phi=GRID):
    images = gap(phi, mean)[..., None] + 2 * np.pi * np.arange(-30, 31)
    return np.exp(-(images**2) / (2 * variance)).sum(axis=-1) / np.sqrt(2 * np.pi * variance)


def moments(density, terms):
    return (np.fft.ifft(density) / density.mean())[: terms + 1]


def mean_and_variance(density, holevo=False):
    first = moments(density, 1)[1]
    return np.angle(first) % (2 * np.pi), abs(first) ** -2 - 1 if holevo else -2 * np.log(
        abs(first)
    )


def on_simplex(objective, n):
    """The minimiser over the simplex."""
    total = {"type": "eq", "fun": lambda w: w.sum() - 1}
    options = {"ftol": 1e-15, "maxiter": 1000}
    return minimize(
        objective, np.full(n, 1 / n), bounds=[(0, 1)] * n, constraints=total, options=options
    ).x


def best_weights(overlaps):
    return on_simplex(lambda w: -np.log(np.maximum(overlaps @ w, 1e-99)).mean(), overlaps.shape[1])


def grid_filter(prior, likelihoods, normal, damping=1.0, holevo=False):
    """Means, variances and log evidence after these likelihoods on GRID, with fixed weights."""
    w, variances = np.array(prior.weight), np.square(prior.std)
    densities = [wrapped_normal(*pair) for pair in zip(prior.mean, variances, strict=True)]
    means, evidence = np.array(prior.mean), 0
    for likelihood in likelihoods:
        c = np.array([(density * likelihood).sum() / density.sum() for density in densities])
        evidence += np.log(c @ w)
        for j in range(len(w)):
            densities[j] = densities[j] * (c @ w - c[j] * w[j] + w[j] * likelihood) / (c @ w)
            means[j], matched = mean_and_variance(densities[j], holevo)
            variances[j] += (damping if normal else 1) * (matched - variances[j])
            variances[j] = min(variances[j], 400)  # The author's cap.
            if normal:
                densities[j] = wrapped_normal(means[j], variances[j])
    return means, variances, evidence, densities


def draw(rng, phases, weights, k):
    """Noiseless single-round shots at these depths."""
    beta = rng.uniform(0, 2 * np.pi, np.shape(k))
    phi = rng.choice(phases, np.shape(k), p=weights)
    return k, beta, (rng.random(np.shape(k)) > (1 + np.cos(k * phi + beta)) / 2).astype(int)
