"""A block of consecutive trials, from the prior to the final estimates.

A trial depends only on the study and its own number, so any split into blocks gives the same bits.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from eigenphase._filter import posterior, postprocess
from eigenphase._fit.kernels.search import QUICK, THOROUGH
from eigenphase._fit.symmetry import plain_domain
from eigenphase._fit.trials import fit_trials, trials_of, with_hints
from eigenphase._measurement.likelihood.records import Trials
from eigenphase._model.angles import wrap
from eigenphase._model.caveats import Flag
from eigenphase._model.estimates import NOISE_NAMES, RIVALS, Estimates
from eigenphase._model.machine import machine_memory
from eigenphase._model.method import WIDEST
from eigenphase._simd.lanes import Array, padded
from eigenphase._specification.study import (
    Specification,
    checkpoints_of,
    filter_noise,
    filters,
    follows,
    knowledge_of,
    learns,
    moves,
    window_of,
)
from eigenphase._study import shots, tallies, unfiltered
from eigenphase._study.cancel import CancelToken
from eigenphase._study.simulate import expansion_of, run_trials, scope_in
from eigenphase._study.sources import ESTIMATE_FIELDS, unknown

_VAGUE = 0.5  # The mean of a component with a larger σ is no hint for the fit.
_BLOCK_SHOTS = 2**20  # Or rows fitted: enough work to dwarf the cost of setting up a block.
_BLOCK_TRIALS = 2048
_BLOCK_BYTES = 2**26  # Beyond this a block is one group of lanes, or as much of one as fits.
_MEMORY_SHARE = 8  # A block takes at most this fraction of the machine's memory, if it can.


class Block(NamedTuple):
    """The results of T trials, with C checkpoints and n components, in radians."""

    mean: Array  # (T, C, n)
    std: Array  # (T, C, n)
    weight: Array  # (T, C, n)
    depth: Array  # (T, C): Σk so far
    moved_phases: Array  # (T, C, true phases): the truth of that moment; with no C if it is fixed
    switched: Array  # (T, n)
    drift: Array  # (T, n)
    estimate_phases: Array  # (T, n), as are the next three: the fields of `Estimates`
    estimate_std: Array
    estimate_weights: Array
    estimate_weight_std: Array
    flags: Array  # (T,), integers
    learned: Array  # (T, noise parameters, 2); with none if the noise is stated
    resolution: Array  # (T, n), as is the next
    doubt: Array
    weakest: Array  # (T,), as are the next two
    missing: Array
    log_likelihood: Array
    covariance: Array  # (T, 2n, 2n)
    rivals: Array  # (T, RIVALS)


def result_bytes(study: Specification) -> int:
    """The memory of one trial's row of a `Block`."""
    n = study.method.components
    final = 4 * n * n + 8 * n + 4 + RIVALS + 2 * len(NOISE_NAMES) * learns(study)
    final += len(study.estimators) * (study.truth.phases.shape[-1] + n)
    moved = study.truth.phases.shape[-1] * moves(study)
    return 8 * (len(checkpoints_of(study)) * (3 * n + 1 + moved) + final)


def trial_bytes(study: Specification) -> int:
    """The memory of one trial while it runs."""
    expansion_of(study)  # Refuses the study before any of it runs.
    kept = tallies.tally_bytes(tallies.layout_of(study), study.design)
    state = posterior.filter_bytes(study.method, study.experiments) if filters(study) else 0
    return state + kept + 4 * result_bytes(study) + log_bytes(study) * bool(study.estimators)


def log_bytes(study: Specification) -> int:
    """The memory that one trial's single shots take, where they are wanted."""
    return 24 * study.experiments * len(study.design._depths()) * filters(study)


def block_trials(study: Specification) -> int:
    """How many trials are best run as one block on this machine."""
    size = trial_bytes(study)
    work = study.experiments if filters(study) else tallies.layout_of(study).rows
    wanted = min(_BLOCK_SHOTS // work, _BLOCK_BYTES // size, _BLOCK_TRIALS)
    return max(min(padded(max(wanted, 1)), machine_memory() // _MEMORY_SHARE // size), 1)


def run_block(part: Specification, trials: range, token: CancelToken | None = None) -> Block:
    """Run an `excerpt` of a study on the calling thread. `trials` are its numbers in the whole."""
    return block_and_shots(part, trials, token or CancelToken(), bool(part.estimators))[0]


def block_and_shots(
    part: Specification, trials: range, token: CancelToken, wanted: bool
) -> tuple[Block, shots.ShotsOf]:
    """`run_block`, and if they are `wanted`, the way to each trial's shots."""
    trajectory, estimates, shots_of = (
        _with_filter(part, trials, token, wanted)
        if filters(part)
        else _without_filter(part, trials, token)
    )
    found = {name: getattr(estimates, field) for name, field in ESTIMATE_FIELDS.items()}
    for name in [name for name, rows in found.items() if rows is None]:
        found[name] = unknown(name, part, len(trials))
    if not moves(part):
        trajectory["moved_phases"] = np.empty((len(trials), 0, part.truth.phases.shape[-1]))
    return Block(**trajectory, **found), shots_of


def _without_filter(
    study: Specification, trials: range, token: CancelToken
) -> tuple[dict[str, Array], Estimates, shots.ShotsOf]:
    """Each checkpoint has the phases of its fit. A spare component is a weightless copy."""
    shape = (len(trials), len(checkpoints_of(study)), study.method.components)
    (mean, std, weight), depth = np.empty((3, *shape)), np.empty(shape[:2])
    starts = np.empty((len(trials), 0))
    for c, (data, spent) in enumerate(unfiltered.data_of(study, trials, token)):
        token.check()
        brief, lacking = unfiltered.in_brief(study, data)
        found = _fit(study, brief, starts, token)
        assert found.log_likelihood is not None
        found.log_likelihood[:] += lacking
        absent, depth[:, c] = np.isnan(found.phases), spent
        phases = np.nan_to_num(np.where(absent, found.phases[:, :1], found.phases))
        mean[:, c] = phases if study.design._timed() else wrap(phases)
        std[:, c] = np.where(absent, WIDEST, found.std)
        weight[:, c] = np.where(absent, 0.0, found.weights)
        starts = np.where(std[:, c] < _VAGUE, found.phases, np.nan)
    switched, drift = np.zeros((2, *shape[::2]))
    arrays = {"mean": mean, "std": std, "weight": weight, "depth": depth}
    arrays |= {"switched": switched, "drift": drift}
    return arrays, found, partial(shots.from_rows, data, study.design)


def _with_filter(
    study: Specification, trials: range, token: CancelToken, log_all: bool
) -> tuple[dict[str, Array], Estimates, shots.ShotsOf]:
    count, checkpoints = len(trials), checkpoints_of(study)
    scope, noise = scope_in(study), filter_noise(study)
    exact = study.experiments <= study.design._exact_length(noise)
    # The paper drops a component that still travels, which one that follows a phase must do.
    still = exact or scope or follows(study)
    window = checkpoints[-1:] if still else postprocess.drift_window(study.experiments)
    stops = np.union1d(checkpoints, window)
    state, records, kept = run_trials(study, trials, stops, token, log_all)
    shown = stops.searchsorted(checkpoints)
    turns, variance, weight = (posterior.from_lanes(x, count) for x in records.values[:, :, shown])
    mean = math.tau * turns if study.design._timed() else posterior.radians(turns)
    std, lately = np.sqrt(variance), math.tau * records.values[0][:, stops.searchsorted(window)]
    drift = posterior.from_lanes(postprocess.drift(lately), count)
    # No fit improves on the true posterior, unless it has more of the noise to learn.
    true = (exact or scope) and (not learns(study) or bool(scope and scope.ranges))
    if tallies.layout_of(study) == tallies.NO_TALLY or (exact and true):
        estimates = postprocess.estimates_of(state, scope, noise, drift)
        if exact:  # Only wrong noise can break its posterior.
            diverged = estimates.flags & int(Flag.DIVERGED) != 0
            estimates.flags[:] ^= int(Flag.DIVERGED | Flag.MISFIT) * diverged
        elif study.method.estimate == "fit" and not (true or follows(study)):
            estimates.flags[:] |= int(Flag.UNTALLIED)
    else:
        low, high = window_of(study) if study.design._timed() else (0.0, math.tau)
        sharp = std[:, -1] < _VAGUE * (high - low) / math.tau
        starts = np.where((weight[:, -1] > 0) & sharp, mean[:, -1], np.nan)
        estimates = _fit(
            study, trials_of(*tallies.rows_of(kept, study.design, count)), starts, token
        )
        estimates.flags[:] |= int(Flag.DIVERGED) * posterior.broken(state) * (not scope)
        postprocess.widen(estimates, state, scope, noise.diffusion**2 * study.experiments)
    depth = posterior.from_lanes(records.depth[:, shown], count)
    arrays = {"mean": mean, "std": std, "weight": weight, "depth": depth, "drift": drift}
    arrays["switched"] = posterior.from_lanes(state.switched, count)
    if moves(study):
        moved = posterior.from_lanes(records.phases[:, shown], count)
        arrays["moved_phases"] = posterior.radians(moved)
    return arrays, estimates, partial(shots.from_log, kept, study.design)


def _fit(study: Specification, data: Trials, starts: Array, token: CancelToken) -> Estimates:
    design, known = study.design, knowledge_of(study)
    kind = tallies.measurement_of(tallies.layout_of(study), design)
    effort = THOROUGH if design._scattered() or design._timed() else QUICK
    domain = plain_domain(len(data.trials), known.window, design._timed())
    return fit_trials(with_hints(data, starts), kind, known, domain, effort, token.halt)
