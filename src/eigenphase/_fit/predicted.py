"""The probability of each row of data under a known spectrum and noise."""

import math

import numpy as np

from eigenphase._fit.kernels.batch import predict
from eigenphase._fit.kernels.records import workspace
from eigenphase._fit.trials import request_for, stated_noise, trials_of
from eigenphase._model.noise import Noise
from eigenphase._model.tally import Tally
from eigenphase._simd.lanes import Array


def probabilities(rows: Tally, phases: Array, weights: Array, noise: Noise) -> Array:
    """Shape (trials, rows), for phases and weights of shape (trials, n). No count is read."""
    out, rounds = np.zeros((len(phases), rows.k.shape[1])), rows.k.shape[2]
    data = trials_of(rows._replace(counts=np.ones(out.shape)), np.empty((0, 0)))
    request = request_for(noise, rows.qft, rounds, 1, 1)._replace(contrast=float(rows.contrast))
    space = workspace(out.shape[1], rounds, 0, request, stated_noise(noise, request.mixing))
    predict(space, data, phases / math.tau, np.array(weights, np.float64, order="C"), out)
    return out
