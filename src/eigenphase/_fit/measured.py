"""`fit`: phases, weights and error bars from measured shots."""

import math
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any, overload

import numpy as np

from eigenphase._fit import second_looks
from eigenphase._fit.ahead import search_compiling
from eigenphase._fit.averaged import fit_averages
from eigenphase._fit.datasets import Share, joined, listed, shares, units
from eigenphase._fit.kernels.records import Trials
from eigenphase._fit.kernels.search import THOROUGH
from eigenphase._fit.knowledge import Knowledge
from eigenphase._fit.symmetry import Domain, domain_of, unfolded
from eigenphase._fit.trials import fit_trials
from eigenphase._measurement import of_shots
from eigenphase._model import checks
from eigenphase._model.averages import Averages
from eigenphase._model.caveats import Flag
from eigenphase._model.estimate import Estimate
from eigenphase._model.estimates import Estimates, selected
from eigenphase._model.limits import MAX_THREADS
from eigenphase._model.machine import core_count
from eigenphase._model.method import Prior
from eigenphase._model.noise import NOISELESS, Noise
from eigenphase._model.shots import Shots
from eigenphase._simd.lanes import Array

Data = Shots | Averages
Part = tuple[Sequence[int], Estimates]  # The numbers of some data sets, and their estimates.


@overload
def fit(
    shots: Data,
    noise: Noise | str = ...,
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
    noise: Noise | str = ...,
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
    noise: Noise | str = NOISELESS,
    components: int | None = None,
    window: Sequence[float] | None = None,
    *,
    learn: Sequence[str] | None = None,
    prior: Prior | None = None,
    exactly: bool = True,
    threads: int | None = None,
) -> Estimate | Estimates:
    """Find the phases and weights that make `shots` most likely, with error bars.

    Args:
        shots: Single-round, multi-round or QFT data, in any order; `Averages`; a list of such; or
            a `Shots.batch`.
        noise: The noise of the device, or "fit" to learn every term of it. See `Estimate.learned`.
            Even terms that do not stand out are left free, since an offset of two of its own σ
            passes unnoticed and yet moves the phase by three.
        components: The number of phases to report. By default, as many as the data support.
        window: (low, high) in radians, a range known to hold every phase. If some k is not whole,
            a phase is a frequency: the window may have any width, and by default follows from the
            spacing of the times.
        learn: The terms of noise to learn, such as ["offset"]. The others are as `noise` states.
        prior: Phases that are known from elsewhere, each with its σ. Its weights are not used.
        exactly: False makes `components` only the most phases to report.
        threads: For a list of data sets. By default, one for each core.

    Returns:
        The estimate, heaviest phase first, or for a list a sequence of them. Read its `warnings`:
        "ambiguous" says that other phases fit as well, and "misfit" that the model does not
        explain the data.
    """
    datasets = listed(shots)
    if window is None and all(each._grover for each in datasets):
        window = (0.0, math.pi)
    known = Knowledge.of(noise, learn, components, exactly, window, prior)
    threads = (
        core_count() if threads is None else checks.integer("threads", threads, 1, MAX_THREADS)
    )
    with search_compiling(threads):
        if isinstance(shots, Data):
            return _gathered(_examine(([0], datasets), known, "shots"))[0]
        work = partial(_examine, known=known, name="shots[{}]")
        with ThreadPoolExecutor(threads, "eigenphase-fit") as pool:
            return _gathered(list(chain(*pool.map(work, shares(datasets, threads)))))


def _examine(share: Share, known: Knowledge, name: str) -> list[Part]:
    """Fit some data sets, and look again where that leaves a doubt. Later parts replace earlier."""
    numbers, alike = share

    def examine(shots: Shots, known: Knowledge) -> Estimates:
        return _gathered(_examine((numbers, [shots]), known, name))

    def refit(shots: Shots, known: Knowledge) -> Estimates:
        return _fit_alike([shots], known, "shots".format)[0]

    if isinstance(alike[0], Averages):
        return [(numbers, fit_averages(alike[0], known, examine))]
    found, domain = _fit_alike(alike, known, lambda i: name.format(numbers[i]))
    flags, others = second_looks.if_misread(alike, found, known, refit)
    found.flags[:] |= flags
    better = second_looks.beside_a_band(alike, found, known, refit)
    for i, (wider, phase) in second_looks.beyond_the_window(
        alike, found, known, domain, refit
    ).items():
        if known.window is None:
            better[i] = wider
        elif np.isnan(others[i]):
            found.flags[i], others[i] = found.flags[i] | int(Flag.OUTSIDE), phase
            better.pop(i, None)
    return [
        (numbers, replace(found, _reversed=others)),
        *(
            ([numbers[i]], replace(each, _reversed=np.full(1, np.nan)))
            for i, each in better.items()
        ),
    ]


def _fit_alike(
    datasets: Sequence[Shots], known: Knowledge, name_of: Callable[[int], str]
) -> tuple[Estimates, Domain]:
    """Fit data sets of one kind, which all have real times or none."""
    kind, timed = of_shots(datasets[0]), datasets[0].k.dtype.kind == "f"
    data = joined(datasets, kind)
    deepest = np.maximum.reduceat(np.abs(data.k).max(axis=1), data.trials["first_row"])
    if not deepest.all():
        raise ValueError(
            f"{name_of(int(deepest.argmin()))} must include some with k other than 0: there no "
            "phase affects the outcome"
        )
    known.check(deepest.max() if timed else None)
    domain = domain_of(data, known.window, timed, known.noise.offset if kind.mirrors else None)
    periods = np.where(timed, domain.period[:, 0], np.inf)
    if known.prior is not None or known.noise.delay:  # They break every symmetry of the settings.
        domain = unfolded(domain, known.known_phases(timed))
    strays = np.zeros(len(data.counts), bool)
    found = fit_trials(data, kind, known, domain, THOROUGH, strays)
    if known.learn == ():
        fits = found.flags & int(Flag.MISFIT) == 0
        found.flags[:] |= fits * kind.flags(found.phases, found.weights)
    return replace(found, _extras=_extras(units(datasets), data, strays, periods)), domain


def _extras(named: list[str | None], data: Trials, strays: Array, periods: Array) -> Array:
    """The fields of each `Estimate` that `Estimates` has no array for, given each set's unit."""
    extras, first_rows = np.full(len(named), None), data.trials["first_row"]
    has_strays, periodic = np.logical_or.reduceat(strays, first_rows), np.isfinite(periods)
    for i in np.flatnonzero(has_strays | periodic | np.array(named, bool)).tolist():
        more: dict[str, Any] = {"k_unit": named[i]} if named[i] else {}
        if periodic[i]:
            more["period"] = float(periods[i])
        if has_strays[i]:
            rows = first_rows[i] + np.flatnonzero(strays[first_rows[i] :][: data.trials["rows"][i]])
            more["strays"] = np.unique(np.hstack([data.k[rows], data.beta[rows]]), axis=0)
        extras[i] = more
    return extras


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
