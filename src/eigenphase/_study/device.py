"""`Device`: simulated shots for settings that the caller chooses, and the walk of its phases."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eigenphase._filter.hooks import check_fringe
from eigenphase._filter.posterior import from_lanes, to_lanes
from eigenphase._filter.state import Batch
from eigenphase._measurement import of_rounds
from eigenphase._measurement.device import Hardware, draw_of, new_hardware
from eigenphase._model import checks
from eigenphase._model.limits import MAX_ROUNDS, MAX_TRIALS
from eigenphase._model.machine import require_memory
from eigenphase._model.noise import Noise
from eigenphase._model.spectrum import Spectrum
from eigenphase._simd.compiler import kernel, routine
from eigenphase._simd.elementary import TAU, log, sincos
from eigenphase._simd.function_pointers import call
from eigenphase._simd.lanes import LANES, Array, load, sqrt, store
from eigenphase._simd.random import close_stream, open_stream, uniform
from eigenphase._simd.reference import by_reference


class Device:
    """The device that a `Study` simulates, for a rule of your own to drive.

    Args:
        truth: The phases and weights, the same in every trial or one row for each. From the first
            k that is not whole, the phases are frequencies, as in a study of real times.
        noise: By default there is none. Under a diffusion the phases walk on from call to call.
        trials: Run this many independent devices; by default, one for each row of `truth`. All
            arrays then have a leading axis of trials, as in an `Estimator`.
        seed: Fixes the outcomes. For those of a study's trial, use `Result.shots`.
    """

    def __init__(
        self,
        truth: Spectrum,
        noise: Noise | None = None,
        *,
        trials: int | None = None,
        seed: int = 0,
    ) -> None:
        *problems, _ = checks.instance("truth", truth, Spectrum).phases.shape
        noise = Noise() if noise is None else checks.instance("noise", noise, Noise)
        self._trials = problems
        if trials is not None:
            self._trials = [checks.integer("trials", trials, 1, MAX_TRIALS)]
        if problems not in ([], self._trials):
            raise ValueError(f"trials is {trials}, but truth has {problems[0]} problems, one a row")
        size = math.prod(self._trials) * (64 * truth.phases.shape[-1] + 128)
        require_memory(size, "the device", "use fewer trials")
        seed, numbers = checks.seed(seed), range(math.prod(self._trials))
        self._hardware = new_hardware(truth, noise, seed, numbers)
        self._truth, self._noise, self._timed = truth, noise, False

    def measure(self, k: ArrayLike, beta: ArrayLike) -> NDArray[np.int64]:
        """The bits m of experiments at these settings, shaped as `Estimator.update` takes them.

        `k` and `beta` broadcast to ([trials,] experiments[, rounds]), or are one experiment for
        each trial. The rounds of an experiment act on the same state. k may be any real time.
        """
        given = checks.depths("k", k), checks.finite("beta", beta) / math.tau
        shape, count = self._shape(*(each.shape for each in given)), math.prod(self._trials)
        full = (count, *shape[len(self._trials) :], 1, 1)[:3]
        depths, shifts = (
            to_lanes(np.broadcast_to(each, shape).reshape(count, full[1] * full[2])).reshape(
                len(self._hardware.streams), *full[1:], LANES
            )
            for each in given
        )
        if self._truth.horizon is not None:
            self._truth._require_horizon(np.abs(depths).sum(axis=2).max(initial=0))
        if not self._timed and given[0].dtype.kind == "f":
            unwrap(self._hardware, self._truth, count)
            self._timed = True
        bits = np.empty_like(depths)
        draw = draw_of(of_rounds(full[2]), self._hardware)
        _measure_all(draw, self._hardware, depths, shifts - np.floor(shifts), bits)
        check_fringe(self._noise, self._hardware.hook.cells)
        return from_lanes(bits, count).reshape(shape).astype(np.int64)

    def _shape(self, k: tuple[int, ...], beta: tuple[int, ...]) -> tuple[int, ...]:
        try:
            shape = np.broadcast_shapes(k, beta)
        except ValueError:
            raise ValueError(f"k and beta have shapes {k} and {beta}, which do not match") from None
        lead = len(self._trials)
        own, rounds = shape[lead:], (*shape[lead:], 1, 1)[1]
        trials_match = list(shape[:lead]) in ([], [1], self._trials)
        if not (trials_match and len(own) <= 2 and 1 <= rounds <= MAX_ROUNDS):
            first = f"{self._trials[0]} trials, " if lead else ""
            raise ValueError(
                f"k and beta must have shape ({first}experiments[, 1 to {MAX_ROUNDS} rounds]), "
                f"not {shape}"
            )
        return (*self._trials, *own)

    def __repr__(self) -> str:
        return f"<Device of {math.prod(self._trials):,} trials>" if self._trials else "<Device>"


def unwrap(device: Hardware, truth: Spectrum, trials: int) -> None:
    """Give the phases of the device back their whole turns, which count at real times."""
    turns = np.rint(truth.phases / math.tau)
    device.phases[:] += to_lanes(np.broadcast_to(turns, (trials, turns.shape[-1])))


@routine
def take_step(device: Hardware, group: int) -> None:
    """Move each phase of a group by its own normal step (Box-Muller).

    The phases are not wrapped, since at a real time a whole turn would be a jump.
    """
    stream, size = open_stream(device.walk, group), device.channel.diffusion / TAU
    for j in range(device.phases.shape[1]):
        radius, stream = uniform(stream)
        angle, stream = uniform(stream)
        step = size * sqrt(-2.0 * log(1.0 - radius)) * sincos(angle)[1]
        store(device.phases, group, j, load(device.phases, group, j) + step)
    close_stream(device.walk, group, stream)


@kernel
def _measure_all(draw: Any, hardware: Hardware, k: Array, beta: Array, m: Array) -> None:
    """The arrays have shape (G, experiments, R, L)."""
    device, moving = by_reference(hardware), hardware.channel.diffusion > 0.0
    count = 1 if moving else max(k.shape[1], 1)
    for group in range(len(k)):
        for e in range(0, k.shape[1], count):
            if moving:
                take_step(device, group)
            batch = by_reference(Batch(k[group][e:], beta[group][e:], m[group][e:]))
            call(draw, device, batch, group, count)
