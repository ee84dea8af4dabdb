"""The fit of measured data sets of one kind, as they were read."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from eigenphase._fit import averaged
from eigenphase._fit.datasets import joined, units
from eigenphase._fit.kernels.search import THOROUGH
from eigenphase._fit.knowledge import Knowledge
from eigenphase._fit.symmetry import Domain, domain_of, unfolded
from eigenphase._fit.trials import fit_trials
from eigenphase._measurement import of_shots
from eigenphase._measurement.likelihood.records import Trials
from eigenphase._model.averages import Averages
from eigenphase._model.caveats import Flag
from eigenphase._model.estimates import Estimates
from eigenphase._simd.lanes import Array


def fit_alike(
    datasets: Sequence[Any], given: Knowledge, halt: Array, name_of: Callable[[int], str] = str
) -> tuple[Estimates, Domain]:
    """They all have real times or none. Averages come one set at a time."""
    first, known = datasets[0], given
    kind, timed = of_shots(first), first.k.dtype.kind == "f"
    if isinstance(first, Averages):
        data, known = averaged.as_rows(first, given)
    else:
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
    if (
        known.prior is not None or known.noise.delay or known.noise.fringe
    ):  # They break every symmetry of the settings.
        domain = unfolded(domain, known.known_phases(timed))
    strays = np.zeros(len(data.counts), bool)
    # No model comes near values that are far out of range, so none has rivals worth the search.
    effort = THOROUGH._replace(climbs=0) if np.abs(data.m).max() > 10 else THOROUGH
    found = fit_trials(data, kind, known, domain, effort, halt, strays)
    if isinstance(first, Averages):
        found = averaged.in_own_unit(found, first, given, len(strays) - strays.sum())
    elif known.learn == ():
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
