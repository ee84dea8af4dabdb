"""Symmetries of the settings, which no number of shots can break. Arrays have a row a data set."""

import math
from typing import NamedTuple

import numpy as np

from eigenphase._fit.kernels.records import ENDLESS, Trials
from eigenphase._model.angles import difference, wrap
from eigenphase._model.caveats import Flag
from eigenphase._simd.lanes import Array

_ROUNDED = 1e-3  # A β this close to a multiple of π is one, written with few digits.
_ON_EDGE = 1e-3  # In standard errors.
_SLIP = 1e-12  # Rounding must not carry a phase on the window's lower edge once round the circle.


class Symmetry(NamedTuple):
    """φ fits exactly as well as φ + 2π/`factor`, and if `mirrored`, as −φ. Shapes are (sets, 1).

    The factor is 0 for real times. Their aliases, if the window holds any, are found as rivals.
    """

    factor: Array
    mirrored: Array


class Window(NamedTuple):
    """The phases from `low` to `low + width`, in radians."""

    low: float
    width: float


def symmetry_of(data: Trials, offset: float, mirrors: bool, timed: bool) -> Symmetry:
    """What the settings of each data set cannot tell apart."""
    starts = data.trials["first_row"] * data.k.shape[1]
    sines = np.abs(np.sin(data.beta + offset)) * (data.k != 0)
    mirrored = np.maximum.reduceat(sines.ravel(), starts) < _ROUNDED * mirrors
    whole = data.k.ravel().astype(np.int64) * (not timed)
    return Symmetry(np.abs(np.gcd.reduceat(whole, starts))[:, None], mirrored[:, None])


def confine(data: Trials, symmetry: Symmetry, window: Window) -> None:
    """Have the kernel search a part of `window` that holds each solution only once."""
    factor, mirrored = symmetry.factor[:, 0], symmetry.mirrored[:, 0]
    period = np.where(factor > 0, 1 / np.maximum(factor, 1), ENDLESS)
    low = np.full(len(period), window.low / math.tau)
    span = np.minimum(window.width / math.tau, period)
    if mirrored.any():  # Take the longer side of the window's first axis.
        half = period / 2
        axis = np.where(factor > 0, np.ceil(low / half) * half, 0.0)
        below, above = axis - low, np.minimum(low + window.width / math.tau - axis, half)
        cut = mirrored & (below >= 0) & (above > 0)
        low = np.where(cut & (above > below), axis, low)
        span = np.where(cut, np.maximum(below, above), span)
    data.trials["low"], data.trials["span"], data.trials["period"] = low, span, period


def place(phases: Array, std: Array, symmetry: Symmetry, window: Window, flip: Array) -> Array:
    """Move each phase to its first image in `window`, and return the warnings that are due.

    A phase is mirrored only where `flip` allows it: a learned offset would change sign with it.
    """
    factor, mirrored = symmetry
    timed = not factor.any()
    period = np.inf if timed else math.tau / factor
    slip = _SLIP * (window.width if timed else period)
    own, image = ((sign * phases - window.low + slip) % period - slip for sign in (1, -1))
    offsets = np.maximum(np.where(mirrored & flip, np.minimum(own, image), own), 0)
    apart = np.abs(own - image) if timed else np.abs(difference(2 * factor * phases, 0)) / factor
    twice = mirrored & (np.maximum(own, image) <= window.width) & (apart > std)
    aliased = (factor > 1) & (offsets + period <= window.width)
    on_edge = np.zeros(phases.shape, bool)
    for end in (0, window.width):
        edge = window.low + end
        off_axis = abs(edge) / window.width if timed else np.abs(np.sin(factor * edge))
        # A phase on an axis of the mirror is a true maximum.
        near = np.minimum(np.abs(own - end), np.where(mirrored, np.abs(image - end), np.inf))
        on_edge |= (near < _ON_EDGE * std) & ~(mirrored & (off_axis < _ON_EDGE))
    on_edge &= window.width < period
    phases[:] = window.low + offsets if timed else wrap(window.low + offsets)
    found = {Flag.ALIASED: aliased, Flag.MIRRORED: twice, Flag.ON_EDGE: on_edge}
    return np.sum([int(flag) * each.any(axis=1) for flag, each in found.items()], axis=0)
