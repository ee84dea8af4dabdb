"""Each move of the search, alone after the scan, on problems of the kind that it is for."""

import math

import numpy as np
import pytest
from fit_oracle import draw, draw_each, grid, histogram, qft_probability

import eigenphase as ep
from eigenphase._fit.datasets import joined
from eigenphase._fit.kernels.search import MOVES, THOROUGH, bits_of
from eigenphase._fit.knowledge import Knowledge
from eigenphase._fit.symmetry import plain_domain
from eigenphase._fit.trials import fit_trials, with_hints
from eigenphase._measurement import of_shots

CYCLE, DOUBLING = grid(np.arange(1, 21), 2), grid(2 ** np.arange(7), 2)
STATED, LEARNED = (
    Knowledge(ep.Noise()),
    Knowledge(ep.Noise(), ("k_err", "visibility", "offset", "delay", "decay_power")),
)
FLIPS = ep.Noise(readout=0.3)


def anywhere(rng, n):
    return rng.uniform(0, math.tau, n), rng.dirichlet(np.full(n, 8))


def close(rng, low, high):
    first = rng.uniform(0, math.tau)
    return [first, first + rng.uniform(low, high)], rng.dirichlet([8, 8])


def doubling(rng):
    return draw(rng, DOUBLING, *anywhere(rng, 3), 3000)


def scattered(rng):
    shots = draw(rng, CYCLE, *anywhere(rng, 1), 10**6, ep.Noise(visibility=0.7))
    return ep.Shots(*CYCLE, np.rint(shots.count * rng.normal(1, 0.05, len(shots))))


def astride(rng):
    phases = np.array([4 - rng.uniform(0.1, 0.3), 5 + rng.uniform(0.1, 0.3)]) * math.tau / 16
    return histogram(rng, qft_probability(4, phases, [0.5, 0.5]), 300)


PROBLEMS = {
    "prior": (
        lambda rng: draw(rng, DOUBLING, [rng.uniform(3, 6), 1.0, 2.0], [0.5, 0.35, 0.15], 1000),
        Knowledge(ep.Noise(), prior=ep.Prior([1.0, 2.0], [0.01, 0.01])),
    ),
    "hints": (
        lambda rng: draw_each(rng, rng.integers(10**6, 10**7, 300), [2, 4], [0.5, 0.5]),
        STATED,
    ),
    "whole weight": (
        lambda rng: draw(rng, grid([1, 2], 1), *anywhere(rng, 1), 10**4, ep.Noise(visibility=0.9)),
        Knowledge(ep.Noise(visibility=0.9)),
    ),
    "scatter": (scattered, Knowledge(ep.Noise(), ("visibility", "scatter"))),
    "suspect": (lambda rng: draw(rng, CYCLE, *anywhere(rng, 1), 10**5, ep.Noise(k_err=9)), STATED),
    "more phases": (
        lambda rng: draw(rng, grid(range(1, 61), 2), *anywhere(rng, 20), 10**7),
        STATED,
    ),
    "plain noise": (lambda rng: draw(rng, grid(range(1, 9), 2), *anywhere(rng, 4), 10**4), LEARNED),
    "milder noise": (lambda rng: draw(rng, CYCLE, *close(rng, 0.05, 0.2), 10**5), LEARNED),
    "split": (lambda rng: draw(rng, CYCLE, *close(rng, 0.01, 0.1), 10**4), STATED),
    "relocate": (doubling, STATED),
    "mirror": (
        lambda rng: histogram(rng, qft_probability(4, *anywhere(rng, 3), FLIPS), 10**5),
        Knowledge(FLIPS),
    ),
    "exchange": (doubling, STATED),
    "pairs": (doubling, STATED),
    "straddle": (astride, STATED),
}


def merits(datasets, known, *moves):
    kind = of_shots(datasets[0])
    data = with_hints(joined(datasets, kind), np.tile([2.0, 4.0], (len(datasets), 1)))
    effort = THOROUGH._replace(moves=bits_of("scan", *moves))
    if len(datasets[0]) == 300:  # Too many fringes for a narrow beam.
        effort = effort._replace(**dict.fromkeys(effort._fields[:3], 64), trusting=True)
    domain = plain_domain(len(datasets), None, False)
    return fit_trials(data, kind, known, domain, effort)._merits


@pytest.mark.parametrize("move", [name for name in MOVES if name != "scan"])
@pytest.mark.slow
def test_a_move_mends_some_answers_and_spoils_none(move):
    rng, (make, known) = np.random.default_rng(0), PROBLEMS[move]
    datasets = [make(rng) for _ in range(5 if move in ("scatter", "more phases") else 200)]
    gain = merits(datasets, known, move) - merits(datasets, known)
    assert np.sum(gain > 1) >= 3 and gain.min() > -1
