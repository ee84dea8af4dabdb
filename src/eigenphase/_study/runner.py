"""Running studies: which trials are still to do, where they run and where they go."""

import contextlib
import itertools
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from eigenphase._advice import Name, advised
from eigenphase._design import Cyclic
from eigenphase._filter.posterior import precision_of
from eigenphase._fit.ahead import search_compiling
from eigenphase._model.machine import core_count, machine_memory, require_memory
from eigenphase._model.method import Method
from eigenphase._model.spectrum import Spectrum
from eigenphase._progress import progress_bar
from eigenphase._simd.lanes import LANES, padded
from eigenphase._specification.study import (
    Specification,
    excerpt,
    filter_noise,
    filters,
    require_truth_in_reach,
)
from eigenphase._study import block, tallies
from eigenphase._study.cluster import Cluster, LostClusterError
from eigenphase._study.executors import Job, OwnThreads, Pool
from eigenphase._study.recheck import functions_in, recheck_jobs
from eigenphase._study.simulate import scope_in
from eigenphase._study.sources import InMemory, Source
from eigenphase._study.stopping import BlockSink, Options
from eigenphase._study.store.blocks import Blocks
from eigenphase._study.store.folder import stored_study, writing
from eigenphase._study.store.manifest import differences

Target = tuple[Specification, Path | None]  # A study, and its store if it has one.

_RESUME = "Finished trials are stored", "repeat the run once the cluster is back, and it resumes"
_RESTART = (
    "Nothing was stored",
    ("repeat the run with an ", Name("out"), " folder, from which it can resume"),
)
_COUNTED = Specification(Spectrum([1.0]), Cyclic(1), Method(filter=False), experiments=1000)
_GROWTH = 8  # Where a run may stop, a block is this fraction of the trials before it, or less.
_LOADED: set[tuple[Any, ...]] = set()


class Run(NamedTuple):
    """The results of each study, and the experiments simulated for them now, in so many seconds."""

    studies: list[Any]  # Each with only the trials up to its last failure, if it stopped there.
    sources: list[Source]
    experiments: int
    seconds: float


def run_studies(targets: Sequence[Target], options: Options, claim: Any = None) -> Run:
    """Run whatever the stores do not hold yet. All studies share the workers and one bar.

    No store is touched until everything else has been checked. A `claim` on all the stores is
    then held in place of their own locks, which would take an open file each.
    """
    for study, folder in targets:
        options = options.checked(study)
        if not _holds(folder, study):  # What an earlier version began may be finished.
            require_truth_in_reach(study)
    stops = options.max_failures is not None
    in_memory = [study for study, folder in targets if folder is None and not stops]
    size = sum(study.trials * block.result_bytes(study) for study in in_memory)
    fewer = ("use fewer trials or ", Name("checkpoints_per_decade"))
    require_memory(size, "the result", ("give ", Name("out"), " a folder"), fewer)
    for target in targets:
        _require_functions(*target, options)
    pool = _pool_for(options, min(_affordable_threads(study) for study, _ in targets))
    rechecks = (recheck_jobs(f, study) for study, f in targets if f and _can_recheck(study))
    pool.run(itertools.chain.from_iterable(rechecks), lambda done: None)
    with contextlib.ExitStack() as locks:
        locks.enter_context(claim or contextlib.nullcontext())
        sinks: list[BlockSink] = []
        for study, folder in targets:
            with contextlib.ExitStack() as briefly:
                held = briefly if claim else locks
                store = None if folder is None else held.enter_context(writing(folder, study))
            sinks.append(BlockSink(study, store, options))
        todo = [(sink, gap) for sink in sinks for gap in sink.missing()]
        try:
            seconds = _run(todo, pool, options) if todo else 0.0
        except LostClusterError as error:
            kept, remedy = _RESUME if targets[0][1] else _RESTART
            raise advised(LostClusterError, f"{error}. {kept}", remedy) from None
        studies, sources = zip(*(sink.finish() for sink in sinks), strict=True)
    return Run(list(studies), list(sources), sum(sink.experiments for sink in sinks), seconds)


def _holds(folder: Path | None, study: Specification) -> bool:
    with contextlib.suppress(OSError, ValueError):
        return folder is not None and not differences(stored_study(folder).study, study)
    return False


def _can_recheck(study: Specification) -> bool:
    """Whether the study has code of the user's, and all of it is at hand."""
    functions = functions_in(study, *study.estimators.values())
    return bool(functions) and not any(each.absent for each in functions)


def _pool_for(options: Options, affordable_threads: int) -> Pool:
    if (executor := options.executor) is None:
        return OwnThreads(min(options.threads or core_count(), affordable_threads))
    if isinstance(executor, type) or not hasattr(executor, "submit"):
        raise ValueError(
            f"executor must be a concurrent.futures executor or a Dask client, not {executor!r}"
        )
    if hasattr(client := getattr(executor, "_client", executor), "nthreads"):
        return Cluster(client, executor, options.threads)
    return Pool(executor, options.threads)


def _run(todo: list[tuple[BlockSink, range]], pool: Pool, options: Options) -> float:
    """Run these trials, and give the seconds that they took."""
    if options.executor is None:
        for sink, _ in todo:
            _load_kernels(sink.study, pool.workers)
    start, total = time.perf_counter(), sum(len(gap) * sink.study.experiments for sink, gap in todo)
    with progress_bar(total, options.progress) as show_done:
        pool.run(_blocks(todo, pool.workers, options.max_failures is not None), show_done)
    return time.perf_counter() - start


def _blocks(todo: list[tuple[BlockSink, range]], workers: int, stops: bool) -> Iterator[Job]:
    """The work in blocks of the best size, or smaller ones if a worker would go without."""
    share = -(-sum(len(gap) for _, gap in todo) // workers)
    for sink, left in todo:
        best = min(block.block_trials(sink.study), share)
        while left and left.start < sink.end:
            growing = padded(max(left.start // _GROWTH, LANES))
            step = min(best, growing) if stops else best
            yield Job(sink.study, left[:step], sink.keep)
            left = left[step:]


def _require_functions(study: Specification, folder: Path | None, options: Options) -> None:
    """Refuse a rule that does not compile, and trials that need code, which no store holds."""
    absent = [each for each in functions_in(study, *study.estimators.values()) if each.absent]
    if not absent:
        study.design._helper()
    elif folder is None or not folder.is_dir() or _lacks_trials(folder, study, options):
        absent[0].code()


def _lacks_trials(folder: Path, study: Specification, options: Options) -> bool:
    blocks = Blocks(folder, study, stored_study(folder).identity)
    return bool(next(blocks.faults(), None) or BlockSink(study, blocks, options).missing())


def _load_kernels(study: Specification, workers: int) -> None:
    """Run one experiment of a new kind of study, lest compiling be taken for slow progress."""
    design, method, noise = study.design, study.method, filter_noise(study)
    step = precision_of(method), method.components > 1, method.history is None, noise.diffusion > 0
    key = (
        scope_in(study) is None,
        type(design),
        design._measurement().pointers(),
        step,
        method.estimate,
        filters(study),
    )
    if key not in _LOADED:
        short = replace(excerpt(study, range(1)), experiments=1, estimators={})
        fits = tallies.layout_of(study) != tallies.NO_TALLY and not design._exact_length(noise)
        with search_compiling(workers if fits else 1):
            for each in [short] if filters(study) else [short, _COUNTED]:
                OwnThreads(1).run([Job(each, range(1), InMemory(1).write)], lambda done: None)
        _LOADED.add(key)


def _affordable_threads(study: Specification) -> int:
    """How many blocks can run at once in half of memory."""
    size = block.trial_bytes(study)
    remedy = ("bound ", Name("history"), ", or lower ", Name("terms"), " or ", Name("components"))
    require_memory(size, "one trial", remedy if filters(study) else "use fewer rounds or depths")
    return max(machine_memory() // (2 * size * block.block_trials(study)), 1)
