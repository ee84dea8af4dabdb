"""Where phases are looked for: the window, and the symmetries that no number of shots can break.

Arrays have shape (sets, 1), with a row for each data set.
"""

import math
from typing import NamedTuple

import numpy as np

from eigenphase._measurement.likelihood.records import ENDLESS, Trials
from eigenphase._model.angles import wrap
from eigenphase._model.caveats import Flag
from eigenphase._simd.lanes import Array

_ROUNDED = 1e-3  # A β this close to a multiple of π is one, and likewise a time and its step.
_ON_EDGE = 1e-3  # In standard errors.
_SLIP = 1e-12  # Rounding must not carry a phase on the window's lower edge once round the circle.
_TAILS = 6.0  # In σ: how far a default window reaches past a phase of the prior.
_SPARSEST = 8  # A grid with more steps than this for each time is only that of their last digit.
_UNDERSAMPLING = 3.0  # Irregular times get this part of the window that their spacing could serve.
_FLAGS = np.array([Flag.ALIASED, Flag.MIRRORED, Flag.ON_EDGE])


class Domain(NamedTuple):
    """The phases from `low` to `low + width`, in radians.

    φ fits exactly as well as φ + 2π/`step`, unless that is 0; and if `mirrored`, as −φ.
    Depths that are `grid` apart, but no multiples of it, have aliases but for an offset.
    """

    low: Array
    width: Array
    step: Array
    mirrored: Array
    timed: bool  # Whether phases are frequencies, which are not wrapped.
    grid: Array

    @property
    def period(self) -> Array:
        """2π/step, or infinity."""
        return np.divide(
            math.tau, self.step, out=np.full(self.step.shape, np.inf), where=self.step > 0
        )


def plain_domain(sets: int, window: tuple[float, float] | None, timed: bool) -> Domain:
    """The window of settings that have no symmetry: by default, one turn."""
    low, high = window or ((-math.pi, math.pi) if timed else (0.0, math.tau))
    width = high - low if timed else min(high - low, math.tau)
    lows, widths, steps = np.full((3, sets, 1), [[[low]], [[width]], [[not timed]]], float)
    return Domain(lows, widths, steps, np.zeros((sets, 1), bool), timed, np.zeros((sets, 1)))


def domain_of(
    data: Trials, window: tuple[float, float] | None, timed: bool, offset: float | None
) -> Domain:
    """The window and the symmetries of each data set. With no `offset`, it has no mirror."""
    domain, rounds = plain_domain(len(data.trials), window, timed), data.k.shape[1]
    starts = data.trials["first_row"] * rounds
    if offset is not None:
        sines = np.abs(np.sin(data.beta + offset)) * (data.k != 0)
        domain.mirrored[:, 0] = np.maximum.reduceat(sines.ravel(), starts) < _ROUNDED
    if not timed:
        k = data.k.ravel().astype(np.int64)
        domain.step[:, 0], steps = np.abs(np.gcd.reduceat(k, starts)), np.diff(k, prepend=0)
        steps[starts] = 0
        grid = np.abs(np.gcd.reduceat(steps, starts))[:, None]
        domain.grid[:] = grid * (grid > domain.step) * (rounds == 1)
        return domain
    for i, times in enumerate(np.split(data.k.ravel(), starts[1:])):
        domain.step[i], spacing = _spacing(np.unique(np.abs(times[times != 0])))
        if rounds == 1 and len(later := np.unique(times - times.min())[1:]) > 1:
            apart = _spacing(later)[0]
            domain.grid[i] = apart * (apart > (1 + _ROUNDED) * domain.step[i])
        if window is None and spacing < 1:
            domain.low[i], domain.width[i] = -math.pi / spacing, math.tau / spacing
    return domain


def unfolded(domain: Domain, known: Array) -> Domain:
    """`domain` with none of its symmetries, and wide enough for the `known` phases (any, 2)."""
    low, high = domain.low, domain.low + domain.width
    if domain.timed and len(known):
        outside = known[(known[:, 0] < low.max()) | (known[:, 0] > high.min())]
        low = np.minimum(low, np.min(outside @ [1, -_TAILS], initial=np.inf))
        high = np.maximum(high, np.max(outside @ [1, _TAILS], initial=-np.inf))
    plain = plain_domain(len(low), None, domain.timed)
    return plain._replace(low=low, width=high - low if domain.timed else domain.width)


def _spacing(times: Array) -> tuple[float, float]:
    """The step of which rising times are multiples, or 0; and the step that sets their window."""
    least = np.diff(times, prepend=0).min()
    step = times[-1] / np.rint(times[-1] / least)
    dense = times[-1] <= _SPARSEST * len(times) * step or abs(times[0] / step - 1) < _ROUNDED
    if dense and np.abs(times / step - np.rint(times / step)).max() < _ROUNDED:
        return step, step
    third = len(times) // 3 + 1  # The shortest times tell the fastest phases apart.
    return 0.0, _UNDERSAMPLING * times[third - 1] / third


def _slowest(domain: Domain) -> Array:
    """Where one period of the window begins. Of frequencies, it is the one nearest to zero."""
    low, period = domain.low, np.minimum(domain.period, domain.width)
    return np.clip(-period / 2, low, low + domain.width - period) if domain.timed else low


def confine(data: Trials, domain: Domain) -> None:
    """Have the kernel search a part of the window that holds each solution only once."""
    period = np.minimum(domain.period / math.tau, ENDLESS)
    low, width = _slowest(domain) / math.tau, domain.width / math.tau
    width = np.minimum(width, period) if domain.timed else width
    span, half = np.where(width > period * (1 - _SLIP), period, width), period / 2
    if domain.mirrored.any():  # A mirror leaves the longer side of the window's first axis.
        axis = np.where(domain.step > 0, np.ceil(low / half - _SLIP) * half, 0.0)
        axis *= ~(domain.timed & (low < 0) & (low + width > 0))
        below, above = np.maximum(axis - low, 0), np.minimum(low + width - axis, half)
        cut = domain.mirrored & (axis > low - _SLIP * width) & (above > 0)
        low = np.where(cut & (above > below * (1 - _ROUNDED)), axis, low)
        span = np.where(cut, np.maximum(below, above), span)
    if not domain.timed:  # A delay acts on the phases within ±π, as in the device.
        low = np.where(span == 1, -0.5, low - np.rint(low + span / 2))
    fastest = np.maximum(np.abs(low), np.abs(low + span))
    step = np.where(domain.step > 0, domain.step, 0.5 / fastest)
    ranges = {"low": low, "span": span, "period": period, "step": step, "grid": domain.grid}
    for name, values in ranges.items():
        data.trials[name] = values[:, 0]


def place(phases: Array, std: Array, domain: Domain, flip: Array | bool) -> tuple[Array, Array]:
    """Move each phase to its slowest image in the window. Gives the warnings, and its images.

    A phase is mirrored only where `flip` allows it: a learned offset would change sign with it.
    """
    low, width, step, mirrored, timed, _ = domain
    period = domain.period
    slip = _SLIP * np.where(step > 0, period, width)
    own, image = ((sign * phases - low + slip) % period - slip for sign in (1, -1))
    offsets = np.maximum(np.where(mirrored & flip, np.minimum(own, image), own), 0)
    twice = mirrored & (np.maximum(own, image) <= width)
    if twice.any():
        apart = np.abs(own - image)
        twice &= np.minimum(apart, np.fmin(period, ENDLESS) - apart) > std
    aliased = (offsets + period <= width) & (width > period * (1 + _SLIP))
    on_edge, narrow = np.zeros(phases.shape, bool), width < period * (1 - _SLIP)
    for end in (0, width) if narrow.any() else ():
        off_axis = np.where(step > 0, np.abs(np.sin(step * (low + end))), np.abs(low + end) / width)
        # A phase on an axis of the mirror is a true maximum.
        near = np.minimum(np.abs(own - end), np.where(mirrored, np.abs(image - end), np.inf))
        on_edge |= narrow & (near < _ON_EDGE * std) & ~(mirrored & (off_axis < _ON_EDGE))
    if not timed:  # A frequency is there already, since `confine` had it sought there.
        phases[:] = wrap(low + offsets)
    images = (1 + twice) * np.where(aliased, (width - offsets) // period + 1, 1)
    return _FLAGS @ np.array([aliased, twice, on_edge]).any(axis=2), images
