"""A plain NumPy filter, for comparison where the author's program is not at hand.

It is vectorised across trials, and is given an easy task: it starts at the truth with the true
weights, never solves them, keeps no records, makes no final fit and treats a QFT as plain rounds.
"""

import numpy as np
from numpy.typing import NDArray

import eigenphase as ep

Series = dict[int, NDArray[np.complex128]]


def run(study: ep.Study) -> None:
    """Simulate and filter the experiments of `study`."""
    rng, shape = np.random.default_rng(0), (study.trials, study.truth.phases.shape[-1])
    phases = np.broadcast_to(study.truth.phases, shape)
    weights = np.broadcast_to(study.truth.weights, shape)
    mean, variance = phases.copy(), np.full(shape, 0.02**2)
    fourier = study.method.representation == "fourier"
    n = np.arange(-study.method.terms, study.method.terms + 1) if fourier else np.zeros(1)
    moments = np.exp(1j * n * mean[..., None] - n**2 * variance[..., None] / 2)
    for e in range(study.experiments):
        chosen = (rng.random((study.trials, 1)) > weights.cumsum(axis=1)[:, :-1]).sum(axis=1)
        series = _experiment(study, e, np.take_along_axis(phases, chosen[:, None], 1), rng)
        if fourier:
            moments = _fourier_update(moments, weights, series)
        else:
            mean, variance = _normal_update(mean, variance, weights, series)


def _experiment(
    study: ep.Study, e: int, phase: NDArray[np.float64], rng: np.random.Generator
) -> Series:
    """Draw experiment `e`, and return its likelihood Σ c_h·e^(ihφ) as h → c_h."""
    design = study.design
    if isinstance(design, ep.Cyclic):
        depths = [e % design.c_max + 1]
    else:
        depths = design.k if isinstance(design, ep.Fixed) else [2**r for r in range(design.bits)]
    series: Series = {0: np.ones(phase.shape, complex)}
    for k in depths:
        contrast = (1 - 2 * study.noise.readout) * np.exp(-k / (study.noise.k_err or np.inf))
        beta = rng.uniform(0, 2 * np.pi, phase.shape)
        m = rng.random(phase.shape) > (1 + contrast * np.cos(k * phase + beta)) / 2
        side, product = contrast / 4 * np.exp(1j * (beta - m * np.pi)), {}
        for h, c in series.items():
            for shift, factor in ((0, 0.5), (k, side), (-k, side.conj())):
                product[h + shift] = product.get(h + shift, 0) + c * factor
        series = product
    return series


def _normal_update(
    mean: NDArray[np.float64],
    variance: NDArray[np.float64],
    weights: NDArray[np.float64],
    series: Series,
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    h, c = np.array(list(series))[:, None, None], np.array(list(series.values()))
    terms = c * np.exp(1j * h * mean - h**2 * variance / 2)
    mixture = (weights * terms.sum(axis=0).real).sum(axis=1, keepdims=True)
    factor = 1 + weights * (terms * np.expm1(-h * variance)).sum(axis=0) / mixture
    return mean + np.angle(factor), variance - 2 * np.log(np.abs(factor))


def _fourier_update(
    moments: NDArray[np.complex128], weights: NDArray[np.float64], series: Series
) -> NDArray[np.complex128]:
    length, reach = moments.shape[-1], max(series)
    padded = np.pad(moments, ((0, 0), (0, 0), (reach, reach)))
    product = sum(c[..., None] * padded[..., reach + h :][..., :length] for h, c in series.items())
    own = weights * product[..., length // 2].real
    mixture = own.sum(axis=1, keepdims=True)
    return ((mixture - own)[..., None] * moments + weights[..., None] * product) / mixture[
        ..., None
    ]
