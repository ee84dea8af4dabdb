"""`fit`: phases, weights and error bars from measured shots."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any, overload

import numpy as np

from eigenphase._advice import Name, refused
from eigenphase._fit.bit_order import phases_if_misread
from eigenphase._fit.datasets import joined
from eigenphase._fit.symmetry import Window, confine, place, symmetry_of
from eigenphase._fit.trials import request_for, run_fit
from eigenphase._measurement import of_shots
from eigenphase._model import checks
from eigenphase._model.angles import wrap
from eigenphase._model.caveats import Flag
from eigenphase._model.estimate import Estimate
from eigenphase._model.estimates import NOISE_NAMES, Estimates
from eigenphase._model.limits import MAX_COMPONENTS, MAX_K, MAX_THREADS
from eigenphase._model.machine import core_count
from eigenphase._model.noise import Noise, noise_or_fit
from eigenphase._model.shots import Shots

_NOISELESS = Noise()
_SHARE_ROWS = 2**15  # In one call of the kernel: enough to dwarf its Python, and to let Ctrl-C in.
_SHARES_A_THREAD = 4  # So that the threads end together.


@overload
def fit(
    shots: Shots,
    noise: Noise | str = ...,
    components: int | None = ...,
    window: Sequence[float] | None = ...,
    *,
    threads: int | None = ...,
) -> Estimate: ...
@overload
def fit(
    shots: Iterable[Shots],
    noise: Noise | str = ...,
    components: int | None = ...,
    window: Sequence[float] | None = ...,
    *,
    threads: int | None = ...,
) -> Estimates: ...
def fit(
    shots: Shots | Iterable[Shots],
    noise: Noise | str = _NOISELESS,
    components: int | None = None,
    window: Sequence[float] | None = None,
    *,
    threads: int | None = None,
) -> Estimate | Estimates:
    """Find the phases and weights that make `shots` most likely, with error bars.

    Args:
        shots: Single-round, multi-round or QFT data, in any order; or a list of such data sets.
        noise: The noise of the device, or "fit" to learn it. See `Estimate.learned`.
        components: The number of phases to report. By default, as many as the data support.
        window: (low, high) in radians, a range known to hold every phase. If some k is not whole,
            a phase is a frequency: the window may have any width, and is (−π, π) by default.
        threads: For a list of data sets. By default, one for each core.

    Returns:
        The estimate, heaviest phase first, or for a list a sequence of them. Read its `warnings`:
        "ambiguous" says that other phases fit as well, and "misfit" that the model does not
        explain the data.
    """
    datasets = _datasets(shots)
    noise = noise_or_fit("noise", noise)
    if components is not None:
        components = checks.integer("components", components, 1, MAX_COMPONENTS)
    threads = (
        core_count() if threads is None else checks.integer("threads", threads, 1, MAX_THREADS)
    )
    shares = _shares(datasets, threads)

    def work(share: list[int]) -> Estimates:
        names = ["shots"] if isinstance(shots, Shots) else share
        alike = [datasets[i] for i in share]
        found = _fit_alike(alike, noise, components, window, names)
        others = phases_if_misread(alike, found, alone)
        flags = found.flags | int(Flag.REVERSED) * ~np.isnan(others)
        return replace(found, flags=flags, _reversed=others)

    def alone(data: Shots) -> Estimate:
        return _fit_alike([data], noise, components, window, ["shots"])[0]

    if isinstance(shots, Shots):
        return work([0])[0]
    with ThreadPoolExecutor(threads, "eigenphase-fit") as pool:
        return _gathered(shares, list(pool.map(work, shares)))


def _datasets(shots: Any) -> list[Shots]:
    if isinstance(shots, Shots):
        return [shots]
    listed = isinstance(shots, Iterable) and not isinstance(shots, str | dict)
    datasets = list(shots) if listed else [shots]
    for each in datasets or [shots]:
        if not isinstance(each, Shots):
            raise ValueError(f"shots must be an eigenphase Shots or a list of them, not {each!r}")
    return datasets


def _shares(datasets: list[Shots], threads: int) -> list[list[int]]:
    """The numbers of the data sets, in runs of one kind, each worth a call of the kernel."""
    kinds = defaultdict(list)
    for i, shots in enumerate(datasets):
        kinds[of_shots(shots), shots.k.dtype.kind].append(i)
    rows = sum(map(len, datasets)) / len(datasets)
    step = math.ceil(min(_SHARE_ROWS / rows, len(datasets) / (_SHARES_A_THREAD * threads)))
    return [each[i : i + step] for each in kinds.values() for i in range(0, len(each), step)]


def _fit_alike(
    datasets: list[Shots],
    noise: Noise | str,
    components: int | None,
    window: Sequence[float] | None,
    names: Sequence[int | str],
) -> Estimates:
    """Fit data sets of one kind, which all have real times or none."""
    kind, timed = of_shots(datasets[0]), datasets[0].k.dtype.kind == "f"
    data = joined(datasets, kind)
    deepest = np.maximum.reduceat(np.abs(data.k).max(axis=1), data.trials["first_row"])
    if not deepest.all():
        name = names[int(deepest.argmin())]
        raise ValueError(
            f"{name if name == 'shots' else f'shots[{name}]'} must include some with k other than "
            "0: there no phase affects the outcome"
        )
    allowed = _window(window, deepest.max() if timed else None)
    symmetry = symmetry_of(
        data, noise.offset if isinstance(noise, Noise) else 0.0, kind.mirrors, timed
    )
    confine(data, symmetry, allowed)
    request = request_for(noise, components or 1, components or MAX_COMPONENTS)
    found = run_fit(data, kind, noise, request)
    width = components or int(np.isfinite(found.phases).sum(axis=1).max())
    phases, std, weights, weight_std = (
        each[:, :width].copy()
        for each in (found.phases, found.std, found.weights, found.weight_std)
    )
    flip = np.ones(1, bool)
    if found.learned is not None:
        flip = np.isnan(found.learned[:, NOISE_NAMES.index("offset"), :1])
    flags = found.flags | place(phases, std, symmetry, allowed, flip)
    if not request.learns:
        unwarned = flags & int(Flag.MISFIT | Flag.UNRESOLVED | Flag.CROWDED | Flag.ON_EDGE) == 0
        flags |= unwarned * kind.flags(phases, weights)
    if components and (missing := np.isnan(phases)).any():
        middle, span = allowed.low + allowed.width / 2, allowed.width if timed else math.tau
        phases[missing], std[missing] = middle if timed else wrap(middle), span / math.sqrt(12)
        weights[missing] = 0.0
        weight_std = np.where(missing, np.nanmax(weight_std, axis=1, keepdims=True), weight_std)
        flags |= int(Flag.PADDED) * missing.any(axis=1)
    factors, stated = symmetry.factor[:, 0], noise if isinstance(noise, Noise) else None
    return Estimates(phases, std, weights, weight_std, flags, found.learned, factors, _noise=stated)


def _window(window: Sequence[float] | None, longest_time: float | None) -> Window:
    if window is None:
        return Window(0.0 if longest_time is None else -math.pi, math.tau)
    ends = checks.finite("window", window)
    if ends.shape != (2,):
        raise refused("window", f"must be a pair (low, high) in radians, not {window!r}")
    low, high = ends.tolist()
    if not low < high:
        raise refused(
            "window",
            f"must have low < high, not {window!r}",
            ("write one across zero as ", Name("window", (-0.5, 0.5))),
        )
    if longest_time is not None:
        if longest_time * max(-low, high) > math.tau * MAX_K:
            raise refused(
                "window",
                f"{window!r} reaches over {MAX_K:,} turns at the longest time, {longest_time:g}",
                "give it in radians for each unit of k",
            )
        return Window(low, high - low)
    if high - low > math.tau + 0.02:  # 6.3 is a fair way to write 2π.
        raise refused(
            "window",
            f"is in radians and can span at most 2*pi where every k is whole, not {window!r}",
        )
    return Window(low % math.tau, min(high - low, math.tau))


def _gathered(shares: list[list[int]], parts: list[Estimates]) -> Estimates:
    """The estimates in the order of the data sets."""
    order, width = np.argsort(np.concatenate(shares)), max(p.phases.shape[1] for p in parts)

    def whole(name: str) -> Any:
        arrays = [getattr(part, name) for part in parts]
        if arrays[0].ndim == 2:
            gaps = [((0, 0), (0, width - each.shape[1])) for each in arrays]
            arrays = [
                np.pad(*pair, constant_values=np.nan) for pair in zip(arrays, gaps, strict=True)
            ]
        return np.concatenate(arrays)[order]

    return replace(parts[0], **{name: whole(name) for name in parts[0]._arrays()})
