"""`compile`: every built-in kernel at once, by a tiny use of each."""

import sys
import time
from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

from eigenphase import _design, kernels
from eigenphase._design.base import linked_plan
from eigenphase._design.bound import cramer_rao
from eigenphase._estimator.estimator import Estimator
from eigenphase._filter import posterior, workspace
from eigenphase._filter.scope import scope_of
from eigenphase._fit import predicted
from eigenphase._fit.ahead import compile_search
from eigenphase._fit.kernels.batch import fit_batch
from eigenphase._fit.measured import fit
from eigenphase._helper import meanwhile
from eigenphase._measurement import of_shots
from eigenphase._model.averages import Averages
from eigenphase._model.method import Method
from eigenphase._model.noise import Noise
from eigenphase._model.shots import Shots
from eigenphase._model.spectrum import Spectrum
from eigenphase._simd import cache
from eigenphase._simd.internals import cache_of
from eigenphase._simd.lanes import LANES
from eigenphase._simd.random import seed_streams
from eigenphase._study.device import Device
from eigenphase._study.study import Study

_TRUTH = Spectrum([1.0])
_PRECISIONS = {"singles": Method(), "doubles": Method(representation="fourier")}


def compile(*, progress: bool = True) -> Path:
    """Compile all the built-in numerical code now, and keep it for later processes.

    Call this when building a container, or before the jobs of a cluster start. It uses two cores
    if it may. The result is the folder of the cache, and OSError says if that cannot be written.

    Args:
        progress: Whether to name each part on standard error as it begins.
    """
    kept, start = cache_of(fit_batch), time.monotonic()
    if kept is None:
        raise OSError("compiled code cannot be kept: NUMBA_DISABLE_JIT is set")
    if (kept.folder() or cache.writable_folder()) is None:
        raise cache.unwritable()
    with meanwhile(_from_the_end, kept):
        for number, (name, part) in enumerate(_PARTS.items(), 1):
            if progress:
                place = f"[{number:2}/{len(_PARTS)}] {time.monotonic() - start:3.0f} s"
                print(f"{place}  {name}", file=sys.stderr, flush=True)
            part()
    if cache.UNSAVED or (folder := kept.folder()) is None:
        raise cache.unwritable()
    return folder


def _from_the_end() -> None:
    """The helper's job. Once the two processes have met, each finds the rest in the cache."""
    for part in reversed(_PARTS.values()):
        part()


def _filters(method: Method) -> None:
    """Each form of the step, with each solver of the weights."""
    forms = (_design.Cyclic(2), 16), (_design.Fixed([1, 2]), None), (_design.QFT(2), None)
    for design, history in forms:
        own = Method(2, representation=method.representation, history=history, estimate="filter")
        Study(_TRUTH, design, own, trials=1, experiments=1).run(progress=False)


def _designs(method: Method) -> None:
    for scope in (None, scope_of(Method(), Noise(), {})):
        state = posterior.new_filter(method, 1, 1, posterior.precision_of(method), scope=scope)
        run = workspace.new_run(state, method, Noise(), workspace.expansion_for(1, 1), 1)
        workspace.linked(run)
        for design in _design.examples():
            linked_plan(design, design._plan(method, Noise(), seed_streams(0, 0, 0, 1)), run)


def _estimator() -> None:
    estimator = Estimator()
    k, beta = estimator.next_setting(_design.Adaptive(2))
    estimator.update(k, beta, Device(_TRUTH).measure(k, beta))
    estimator.update(1, 0.0, [0, 1])
    _design.Optimal(2, cost=lambda k: k)._costs(np.ones(1))


def _backend() -> None:
    """A host's function needs these for the types of its own arrays. They are the usual ones."""
    for method, trials, whole in product(_PRECISIONS.values(), (LANES, 2), (np.int64, np.float64)):
        several = Method(2, representation=method.representation)
        shots = np.ones(trials, whole), np.zeros(trials), np.zeros(trials, whole)
        kernels.update_filters(kernels.new_filters(trials, several), *shots)
    likelihood = kernels.expand_likelihood(np.array([1]), np.array([1.0]), np.array([0]))
    moments = np.array([1, 0j])
    kernels.fourier_overlap(moments, *likelihood)
    kernels.fourier_update(moments, *likelihood)
    kernels.normal_overlap(0.0, 1.0, *likelihood)
    kernels.normal_update(0.0, 1.0, *likelihood)
    kernels.solve_weights(np.ones((1, 2)), kernels.project_simplex(np.ones(2)))


def _counts() -> None:
    for design, experiments in product((_design.Cyclic(1), _design.QFT(2)), (1, 10_000)):
        study = Study(_TRUTH, design, Method(filter=False), trials=1, experiments=experiments)
        study.run(progress=False)
    cramer_rao(_TRUTH, _design.Cyclic(2), experiments=1)


def _registers() -> None:
    for taper in (None, "sine"):
        fit(Shots.from_qft_counts({"01": 9, "10": 1}, taper=taper))


def _rounds() -> None:
    for rounds in (1, 2):
        shots = Shots(np.ones((2, rounds), int), np.eye(2, rounds), np.zeros((2, rounds), int))
        predicted.of_zero(fit(shots, "fit"), of_shots(shots), shots.k, shots.beta, shots.m)
    fit(Averages([1, 2], [0, 1], [0.5, -0.5], 0.1))


_PARTS: dict[str, Callable[[], None]] = {
    **{f"the filter in {name}": partial(_filters, each) for name, each in _PRECISIONS.items()},
    **{f"the designs in {name}": partial(_designs, each) for name, each in _PRECISIONS.items()},
    "Estimator and Device": _estimator,
    "the backend": _backend,
    "the fit of registers": _registers,
    "counts and the bound": _counts,
    "the fit of rounds": _rounds,
    "the search of the fit": compile_search,
}
