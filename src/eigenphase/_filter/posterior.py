"""The filter's state: built from a method, and read back in radians."""

import math

import numpy as np
from numpy.typing import NDArray

from eigenphase._filter.state import (
    BROKEN,
    CLOCK_COLUMNS,
    DONE,
    EVIDENCE,
    LOCK_ROWS,
    NEXT_SOLVE,
    STATUS_ROWS,
    UNBOUNDED,
    Filter,
    Rules,
)
from eigenphase._model.angles import difference
from eigenphase._model.method import WIDEST, Method, initial_prior
from eigenphase._model.truncation import critical_sigma
from eigenphase._simd.lanes import LANES, Array, aligned, padded

# A series gives σ² as 1 − |ρ₁|², which singles hold to 3e-7. At this σ that is 0.1% of σ.
_SHARPEST_SINGLE = 0.012
_FINEST_SINGLE = 1e-5  # Of `epsilon`: rounding must stay below the error of truncation.
_NEGLIGIBLE = 1e-25  # Prior moments below this are dropped, lest they become slow denormals.
_NARROWEST = 1e-150  # A smaller σ would underflow when squared.
_IMAGES = 6  # Of a normal with σ ≤ 2 on each side, or harmonics of a wider one: exact to rounding.


def check_filters(method: Method) -> None:
    """Refuse a method that has no filter."""
    if not method.filter:
        raise ValueError("method has filter=False, which is for a Study: give shots to ep.fit")


def rules_of(method: Method, last: int = 0, strict: bool = False) -> Rules:
    """`method` for the kernels. The weights are solved once more at experiment `last`."""
    holevo, critical = method.variance == "holevo", critical_sigma(method.terms, method.epsilon)
    switch = 1 / (1 + critical**2) if holevo else math.exp(-(critical**2))
    return Rules(
        terms=method.terms,
        switch=math.inf if method.representation == "fourier" else switch,
        holevo=holevo,
        damping=method.damping,
        history=UNBOUNDED if method.history is None else method.history,
        solve_first=method.solve_first,
        solve_spacing=method.solve_spacing,
        curvilinear=method.line_search == "curvilinear",
        last=last if last >= method.solve_start else 0,
        strict=strict,
    )


def precision_of(method: Method) -> type:
    """The arithmetic of a study's filter: singles, unless a series may grow too sharp for them."""
    sharp = critical_sigma(method.terms, method.epsilon) < _SHARPEST_SINGLE
    sharp |= method.epsilon < _FINEST_SINGLE
    too_sharp = method.representation == "fourier" or (method.representation == "mixed" and sharp)
    return np.float64 if too_sharp else np.float32


def history_length(method: Method, experiments: int) -> int:
    """The columns of history that this many experiments need."""
    length = padded(min(method.history or experiments, experiments))
    # With an odd number of vectors, the rows that an experiment writes share no cache set.
    return 0 if method.components == 1 else length | LANES


def series_length(method: Method) -> int:
    """The columns of one Fourier series."""
    return 0 if method.representation == "normal" else padded(method.terms + 1)


def filter_bytes(method: Method, experiments: int) -> int:
    """The memory of one trial's state after this many experiments."""
    n = method.components
    return 8 * n * (2 * series_length(method) + history_length(method, experiments) + n + 12)


def new_filter(
    method: Method, trials: int, experiments: int, working: type = np.float64, in_turn: bool = False
) -> Filter:
    """The prior of every trial, with room for the history of this many experiments.

    Groups that run `in_turn`, each to its end, share one history, which then stays in the cache.
    """
    n, groups, prior = method.components, padded(trials) // LANES, initial_prior(method)
    mean, std = np.array(prior.mean), np.clip(prior.std, _NARROWEST, WIDEST)
    critical = critical_sigma(method.terms, method.epsilon)
    narrowest_series = {"fourier": 0.0, "mixed": critical, "normal": math.inf}
    fourier = std >= narrowest_series[method.representation]
    expands = method.history is None and np.dtype(working) == np.float32  # See `weights_taylor.py`.
    kept = min(trials, LANES) if in_turn else trials
    state = Filter(
        # Unused lanes hold normals of no width, which never move and never leave the fast path.
        mean=_in_every_trial(mean / math.tau, trials),
        variance=_in_every_trial(std**2, trials),
        weight=_in_every_trial(np.divide(prior.weight, sum(prior.weight)), groups * LANES),
        switched=_in_every_trial(np.where(fourier, math.inf, 0.0), trials),
        series=aligned(trials, n, 2, series_length(method), dtype=working),
        history=aligned(kept, n, history_length(method, experiments), dtype=working),
        model=aligned(groups, n + n * (n + 1) // 2 + (n + 2) * expands, LANES),
        status=aligned(groups, STATUS_ROWS, LANES),
        clock=np.zeros((groups, CLOCK_COLUMNS), np.int64),
        lock=aligned(groups, n, LOCK_ROWS, LANES),
    )
    state.status[:, EVIDENCE] = 1.0
    state.clock[:, NEXT_SOLVE] = method.solve_start
    if fourier.any():
        k = np.arange(method.terms + 1)
        moments = np.exp(1j * np.outer(mean, k) - 0.5 * np.outer(std, k) ** 2)
        moments[np.abs(moments) < _NEGLIGIBLE] = 0
        state.series[..., : k.size] = np.stack([moments.real, moments.imag], axis=1)
    return state


def _in_every_trial(row: Array, trials: int) -> Array:
    lanes = aligned(padded(trials) // LANES, len(row), LANES)
    lanes[:] = row[:, None]
    lanes[-1, :, (trials - 1) % LANES + 1 :] = 0.0
    return lanes


def to_lanes(values: Array) -> Array:
    """Shape (trials, n) as (groups, n, LANES), with zeros in the unused lanes."""
    trials, n = values.shape
    rows = np.zeros((padded(trials), n))
    rows[:trials] = values
    result = aligned(padded(trials) // LANES, n, LANES)
    result[:] = rows.reshape(len(result), LANES, n).transpose(0, 2, 1)
    return result


def from_lanes(values: Array, trials: int) -> Array:
    """A copy of shape (groups, …, LANES) as (trials, …)."""
    by_trial = values.transpose(0, -1, *range(1, values.ndim - 1)).copy()
    return by_trial.reshape(LANES * len(values), *values.shape[1:-1])[:trials]


def radians(turns: Array) -> NDArray[np.float64]:
    """The kernels' angles as the user's."""
    angles = math.tau * (turns - np.floor(turns))
    return np.where(angles == math.tau, 0.0, angles)  # A tiny negative turn rounds up to 2π.


def broken(state: Filter) -> NDArray[np.bool_]:
    """Whether each trial is no longer finite, or broke down in the last nine tenths of its run.

    A series with several sharp peaks can ring below zero early on, and recover.
    """
    finite = np.isfinite(state.mean + state.variance + state.weight).all(axis=1)
    recent = 10 * state.status[:, BROKEN] > state.clock[:, DONE, None]
    return from_lanes(recent | ~finite, len(state.series))


def density(state: Filter, phi: NDArray[np.float64]) -> NDArray[np.float64]:
    """Every component's density at the angles `phi`: shape (trials, components, angles)."""
    trials = len(state.series)
    mean, std = from_lanes(state.mean, trials), np.sqrt(from_lanes(state.variance, trials))
    fourier = np.isinf(from_lanes(state.switched, trials))
    result = np.empty((*mean.shape, phi.size))
    offset = difference(phi, math.tau * mean[~fourier, None])
    result[~fourier] = _wrapped_normal(offset, std[~fourier, None])
    if fourier.any():
        real, imag = state.series[fourier].transpose(1, 2, 0)
        waves = np.polynomial.polynomial.polyval(np.exp(-1j * phi), real + 1j * imag)
        result[fourier] = (waves.real - 0.5) / math.pi
    return result


def _wrapped_normal(offset: Array, std: Array) -> Array:
    turns = range(-_IMAGES, _IMAGES + 1)
    images = sum(np.exp(-0.5 * ((offset + math.tau * n) / std) ** 2) for n in turns)
    waves = sum(np.exp(-0.5 * (n * std) ** 2) * np.cos(n * offset) for n in turns)
    return np.where(std <= 2, images / (std * math.sqrt(math.tau)), waves / math.tau)
