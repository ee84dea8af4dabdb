"""`fit`: phases, weights and error bars from measured shots."""

import math
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any, overload

import numpy as np

from eigenphase._fit import band, readings
from eigenphase._fit.ahead import search_compiling
from eigenphase._fit.alike import fit_alike
from eigenphase._fit.datasets import Share, listed, shares
from eigenphase._fit.knowledge import Knowledge
from eigenphase._model import checks
from eigenphase._model.averages import Averages
from eigenphase._model.estimate import Estimate
from eigenphase._model.estimates import Estimates, selected
from eigenphase._model.limits import MAX_THREADS
from eigenphase._model.machine import core_count
from eigenphase._model.method import Prior
from eigenphase._model.noise import Noise
from eigenphase._model.shots import Shots
from eigenphase._simd.lanes import Array

Data = Shots | Averages
Part = tuple[Sequence[int], Estimates]  # The numbers of some data sets, and their estimates.

_BRIEF = 256  # With no more rows of counts, nor fringes, a fit is over well within a second.


@overload
def fit(
    shots: Data,
    noise: Noise | str | None = ...,
    components: int | None = ...,
    window: Sequence[float] | None = ...,
    *,
    learn: Sequence[str] | None = ...,
    prior: Prior | None = ...,
    exactly: bool = ...,
    threads: int | None = ...,
) -> Estimate: ...
@overload
def fit(
    shots: Iterable[Data],
    noise: Noise | str | None = ...,
    components: int | None = ...,
    window: Sequence[float] | None = ...,
    *,
    learn: Sequence[str] | None = ...,
    prior: Prior | None = ...,
    exactly: bool = ...,
    threads: int | None = ...,
) -> Estimates: ...
def fit(
    shots: Data | Iterable[Data],
    noise: Noise | str | None = None,
    components: int | None = None,
    window: Sequence[float] | None = None,
    *,
    learn: Sequence[str] | None = None,
    prior: Prior | None = None,
    exactly: bool = True,
    threads: int | None = None,
) -> Estimate | Estimates:
    """Find the phases and weights that `shots` make most probable, with error bars and doubts.

    Args:
        shots: Single-round, multi-round or QFT data, in any order; `Averages`; a list of such; or
            a `Shots.batch`.
        noise: The noise of the device; `Noise()` is an ideal one. By default the usual faults are
            allowed for, and "fit" learns every term. See `Estimate.learned`. Even terms that do not
            stand out are left free, since an offset of two of its own σ passes unnoticed and yet
            moves the phase by three.
        components: The number of phases to report. By default, as many as the data support.
        window: (low, high) in radians, a range known to hold every phase. If some k is not whole,
            a phase is a frequency: the window may have any width, and by default follows from the
            spacing of the times.
        learn: The terms of noise to learn, such as ["offset"]. The others are as stated, or absent.
        prior: Phases that are known from elsewhere, each with its σ. Its weights are not used.
        exactly: False makes `components` only the most phases to report.
        threads: For a list of data sets. By default, one for each core.

    Returns:
        The estimate, heaviest phase first, or for a list a sequence of them. Read its `warnings`:
        "ambiguous" says that `doubt` or `missing` is over 5%, and "misfit" that the model does not
        explain the data.
    """
    datasets = listed(shots)
    if window is None and all(each._grover for each in datasets):
        window = (0.0, math.pi)
    known = Knowledge.of(noise, learn, components, exactly, window, prior)
    threads = (
        core_count() if threads is None else checks.integer("threads", threads, 1, MAX_THREADS)
    )
    halt = np.zeros(1, np.int64)
    work = partial(_examine, known=known, halt=halt, name="shots[{}]")
    with search_compiling(threads):
        if isinstance(shots, Data):
            work = partial(work, name="shots")
            fringes = np.abs(shots.k).max() * np.ptp(known.window or (0, math.tau)) / math.tau
            if max(len(shots), fringes) <= _BRIEF:
                return _gathered(work(([0], datasets)))[0]
        # This thread only waits, so that it can take Ctrl-C.
        with ThreadPoolExecutor(threads, "eigenphase-fit") as pool:
            try:
                found = _gathered(list(chain(*pool.map(work, shares(datasets, threads)))))
            finally:
                halt[0] = 1
    return found[0] if isinstance(shots, Data) else found


def _examine(share: Share, known: Knowledge, halt: Array, name: str) -> list[Part]:
    """Fit some data sets, and weigh their other readings. Later parts replace earlier ones."""
    numbers, alike = share
    found, domain = fit_alike(alike, known, halt, lambda i: name.format(numbers[i]))
    better = band.beside_bands(alike, found, known, halt)
    better |= readings.weigh(alike, found, known, domain, halt, better)
    return [(numbers, found), *(([numbers[i]], each) for i, each in better.items())]


def _gathered(parts: list[Part]) -> Estimates:
    """The estimates in the order of the data sets."""
    if all(len(share) == 1 and share[0] == parts[0][0][0] for share, _ in parts):
        return parts[-1][1]
    count = 1 + max(max(share) for share, _ in parts)
    width = max(part.phases.shape[1] for _, part in parts)
    whole: dict[str, Any] = {}
    for share, part in parts:
        places = np.asarray(share)
        wide = part if part.phases.shape[1] == width else selected(part, np.arange(width))
        for name, rows in wide._arrays().items():
            if name not in whole:  # Among shots that learn nothing, averages may learn their error.
                blank = np.nan if rows.dtype.kind == "f" else 0
                whole[name] = np.full((count, *rows.shape[1:]), blank, rows.dtype)
            whole[name][places] = rows
    return replace(parts[0][1], **whole)
