"""A block of consecutive trials, from the prior to the final estimates.

A trial depends only on the study and its own number, so any split into blocks gives the same bits.
"""

import math
from typing import NamedTuple

import numpy as np

from eigenphase._filter import posterior, postprocess, workspace
from eigenphase._filter.settings import SETTINGS_STREAM
from eigenphase._filter.state import DONE, Filter
from eigenphase._fit.trials import fit_trials
from eigenphase._model.caveats import Flag
from eigenphase._model.design import QFT, Adaptive, Optimal, Responsive
from eigenphase._model.estimates import NOISE_NAMES, Estimates
from eigenphase._model.machine import machine_memory
from eigenphase._model.noise import check_for_qft, flip_rates, relaxation_rate
from eigenphase._model.study import Specification, checkpoints_of, filter_noise, learns, truth_of
from eigenphase._simd.lanes import LANES, Array, aligned, padded
from eigenphase._simd.random import seed_streams
from eigenphase._study import tallies
from eigenphase._study.counting import TallyBuffer
from eigenphase._study.device import Device
from eigenphase._study.simulate import Records, simulate

DEVICE_STREAM = SETTINGS_STREAM + 1

_VAGUE = 0.5  # The mean of a component with a larger σ is no hint for the fit.
_BLOCK_SHOTS = 2**19  # Enough work to dwarf the cost of setting up a block.
_BLOCK_TRIALS = 1024
_BLOCK_BYTES = 2**26  # Beyond this a block is one group of lanes, or as much of one as fits.
_MEMORY_SHARE = 8  # A block takes at most this fraction of the machine's memory, if it can.


class Block(NamedTuple):
    """The results of T trials, with C checkpoints and n components, in radians."""

    mean: Array  # (T, C, n)
    std: Array  # (T, C, n)
    weight: Array  # (T, C, n)
    depth: Array  # (T, C): Σk so far
    switched: Array  # (T, n)
    drift: Array  # (T, n)
    estimate_phases: Array  # (T, n), as are the next three: the fields of `Estimates`
    estimate_std: Array
    estimate_weights: Array
    estimate_weight_std: Array
    flags: Array  # (T,), integers
    learned: Array  # (T, noise parameters, 2); with none if the noise is stated


class Watch:
    """Another thread's hold on a running block, and the memory that it has from the one before."""

    def __init__(self, spare: Array | None = None) -> None:
        self._spare = spare
        self._used: Array | None = None
        self.halt = np.zeros(1, np.int64)
        self.state: Filter | None = None

    def adopt(self, state: Filter) -> Filter:
        """Watch `state`. Its history goes in the spare memory, since new pages are slow to come."""
        history, spare, self._spare = state.history, self._spare, None
        if spare is not None and spare.dtype == history.dtype and spare.size >= history.size:
            state = state._replace(history=spare[: history.size].reshape(history.shape))
            state.history[:] = 0
        else:
            spare = history.reshape(-1)
        self.state, self._used = state, spare
        return state

    def release(self) -> Array | None:
        """Once the block has ended, the memory that the next one can have."""
        spare, self._used, self.state = self._used, None, None
        return spare

    def stop(self) -> None:
        """Make the block raise InterruptedError within a batch of experiments."""
        self.halt[0] = 1

    def experiments(self) -> float:
        """The experiments absorbed so far, over all the block's trials."""
        state = self.state
        return 0.0 if state is None else float(state.clock[:, DONE].mean()) * len(state.series)


def expansion_of(study: Specification) -> workspace.Expansion:
    """The form of the study's likelihoods; ValueError if the filter cannot take them."""
    depths, qft = workspace.depths_of(study.design), isinstance(study.design, QFT)
    if qft:
        check_for_qft("noise", study.noise)
    remedy = 'give assumed="fit", or an assumed Noise without it'
    workspace.check_noise(filter_noise(study), qft, remedy)
    return workspace.expansion_for(len(depths), sum(depths), qft)


def result_bytes(study: Specification) -> int:
    """The memory of one trial's row of a `Block`."""
    n = study.method.components
    return 8 * (
        len(checkpoints_of(study)) * (3 * n + 1) + 6 * n + 1 + 2 * len(NOISE_NAMES) * learns(study)
    )


def trial_bytes(study: Specification) -> int:
    """The memory of one trial while it runs."""
    kept = tallies.tally_bytes(_layout(study), expansion_of(study).rounds)
    return posterior.filter_bytes(study.method, study.experiments) + kept + 4 * result_bytes(study)


def block_trials(study: Specification) -> int:
    """How many trials are best run as one block on this machine."""
    size = trial_bytes(study)
    wanted = min(_BLOCK_SHOTS // study.experiments, _BLOCK_BYTES // size, _BLOCK_TRIALS)
    return max(min(padded(max(wanted, 1)), machine_memory() // _MEMORY_SHARE // size), 1)


def run_block(study: Specification, trials: range, watch: Watch | None = None) -> Block:
    """Run the trials with these consecutive numbers, on the calling thread."""
    count, checkpoints = len(trials), checkpoints_of(study)
    window = postprocess.drift_window(study.experiments)
    stops = np.union1d(checkpoints, window)
    state, records, kept = _simulate(study, trials, stops, watch or Watch())
    means, variance, weight = (posterior.from_lanes(values, count) for values in records.values)
    means, shown = posterior.radians(means), stops.searchsorted(checkpoints)
    mean, std, weight = means[:, shown], np.sqrt(variance[:, shown]), weight[:, shown]
    drift = postprocess.drift(means[:, stops.searchsorted(window)])
    estimates = _estimates(study, kept, mean[:, -1], std[:, -1], weight[:, -1], drift)
    return Block(
        mean=mean,
        std=std,
        weight=weight,
        depth=posterior.from_lanes(records.depth, count)[:, shown],
        switched=posterior.from_lanes(state.switched, count),
        drift=drift,
        estimate_phases=estimates.phases,
        estimate_std=estimates.std,
        estimate_weights=estimates.weights,
        estimate_weight_std=estimates.weight_std,
        flags=estimates.flags | np.where(posterior.broken(state), int(Flag.DIVERGED), 0),
        learned=(
            np.full((count, len(NOISE_NAMES) * learns(study), 2), np.nan)
            if estimates.learned is None
            else estimates.learned
        ),
    )


def _layout(study: Specification) -> tallies.Layout:
    if study.method.estimate == "filter":
        return tallies.NO_TALLY
    return tallies.layout_of(study.design, study.assumed or study.noise, study.experiments)


def _simulate(
    study: Specification, trials: range, stops: Array, watch: Watch
) -> tuple[Filter, Records, TallyBuffer]:
    method, expansion = study.method, expansion_of(study)
    assumed, working = workspace.channel_of(filter_noise(study)), posterior.precision_of(method)
    state = watch.adopt(posterior.new_filter(method, len(trials), study.experiments, working))
    likelihood, scratch = workspace.new_workspace(method, assumed, expansion, working)
    ahead = 1 if isinstance(study.design, Responsive) else workspace.batch_length(expansion)
    shape = (len(state.mean), stops.size)
    records = Records(stops, aligned(3, *shape, method.components, LANES), aligned(*shape, LANES))
    kept = tallies.new_buffer(_layout(study), len(trials), expansion.rounds, ahead)
    streams = seed_streams(study.seed, SETTINGS_STREAM, trials.start, len(trials))
    simulate(
        state,
        posterior.rules_of(method, last=study.experiments),
        assumed,
        workspace.new_batch(ahead, expansion.rounds),
        likelihood,
        scratch._replace(halt=watch.halt),
        workspace.plan_of(study.design, method, streams),
        _device(study, trials),
        kept,
        records,
    )
    if watch.halt[0]:
        raise InterruptedError("the block was stopped")
    return state, records, kept


def _device(study: Specification, trials: range) -> Device:
    phases, weights = truth_of(study, trials)
    upto = weights.cumsum(axis=1)
    below = np.column_stack([np.zeros(len(trials)), upto[:, :-1] / upto[:, -1:]])
    return Device(
        phases=posterior.to_lanes(phases / math.tau),
        below=posterior.to_lanes(below),
        channel=workspace.channel_of(study.noise),
        drift=study.noise.drift / max(1 - sum(flip_rates(study.noise)), 1e-300),
        relaxation=relaxation_rate(study.noise),
        feed_forward=isinstance(study.design, QFT),
        streams=seed_streams(study.seed, DEVICE_STREAM, trials.start, len(trials)),
    )


def _estimates(
    study: Specification, kept: TallyBuffer, mean: Array, std: Array, weight: Array, drift: Array
) -> Estimates:
    if _layout(study) == tallies.NO_TALLY:
        estimates = postprocess.filter_estimates(mean, std, weight, drift)
        if study.method.estimate == "fit":
            estimates.flags[:] |= int(Flag.UNTALLIED)
    else:
        tally, starts = (
            tallies.tally_of(kept, study.design, len(mean)),
            np.where((weight > 0) & (std < _VAGUE), mean, np.nan),
        )
        estimates = fit_trials(tally, study.assumed or study.noise, study.method.components, starts)
        if isinstance(study.design, Adaptive | Optimal) and study.method.components > 1:
            estimates.flags[:] |= int(Flag.BLIND)  # They deepen on the heaviest phase alone.
    return estimates
