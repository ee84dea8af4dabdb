"""Running studies: which trials are still to do, where they run and where they go."""

import contextlib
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
from eigenphase._specification.excerpt import excerpt
from eigenphase._specification.study import Specification, filter_noise, filters
from eigenphase._study import block, tallies
from eigenphase._study.cluster import LostClusterError
from eigenphase._study.executors import Pool
from eigenphase._study.jobs import Job
from eigenphase._study.sources import InMemory, Source
from eigenphase._study.stopping import Keeper, Options
from eigenphase._study.store.blocks import Blocks
from eigenphase._study.store.folder import note_end, stored_study, writing
from eigenphase._study.threads import run_on_threads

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
    for study, _ in targets:
        options = options.checked(study)
    pool = None if options.executor is None else Pool(options.executor, options.threads)
    stops = options.max_failures is not None
    _require_result_memory([study for study, folder in targets if folder is None and not stops])
    for target in targets:
        _require_functions(*target, options)
    affordable = min(_affordable_threads(study) for study, _ in targets)
    workers = pool.workers() if pool else min(options.threads or core_count(), affordable)
    with contextlib.ExitStack() as locks:
        locks.enter_context(claim or contextlib.nullcontext())
        keepers: list[Keeper] = []
        todo: list[tuple[Keeper, range]] = []
        for study, folder in targets:
            sink: InMemory | Blocks = InMemory(1 if stops else study.trials)
            if folder is not None:
                with contextlib.ExitStack() as briefly:
                    sink = (briefly if claim else locks).enter_context(writing(folder, study))
            gaps = sink.gaps() if isinstance(sink, Blocks) else [range(study.trials)]
            keepers.append(Keeper(study, sink, options))
            todo += [(keepers[-1], gap) for gap in gaps if gap.start < keepers[-1].end]
        try:
            experiments, seconds = _run(todo, workers, pool, options) if todo else (0, 0.0)
        except LostClusterError as error:
            kept, remedy = _RESUME if targets[0][1] else _RESTART
            raise advised(LostClusterError, f"{error}. {kept}", remedy) from None
        studies, sources = zip(*map(_finish, keepers), strict=True)
    return Run(list(studies), list(sources), experiments, seconds)


def _finish(keeper: Keeper) -> tuple[Specification, Source]:
    """The study and its results, up to where it stopped."""
    study, sink = keeper.study, keeper.sink
    if keeper.end < study.trials:
        study = excerpt(study, range(keeper.end))
    if isinstance(sink, InMemory):
        sink.resize(keeper.end)
        return study, sink
    note_end(sink.folder, keeper.end, stopped=study is not keeper.study and keeper.unfinished)
    return study, Blocks(sink.folder, study, sink.identity)


def _run(
    todo: list[tuple[Keeper, range]], workers: int, pool: Pool | None, options: Options
) -> tuple[int, float]:
    """The experiments simulated, and the seconds that they took."""
    if pool is None:
        for keeper, _ in todo:
            _load_kernels(keeper.study, workers)
    start, total = time.perf_counter(), sum(len(gap) * each.study.experiments for each, gap in todo)
    with progress_bar(total, options.progress) as bar:
        jobs = _blocks(todo, workers, options.max_failures is not None)
        if pool is None:
            run_on_threads(jobs, workers, bar)
        else:
            pool.run(jobs, bar)
    return sum(keeper.experiments for keeper in dict(todo)), time.perf_counter() - start


def _blocks(todo: list[tuple[Keeper, range]], workers: int, stops: bool) -> Iterator[Job]:
    """The work in blocks of the best size, or smaller ones if a worker would go without."""
    share = -(-sum(len(gap) for _, gap in todo) // workers)
    for keeper, left in todo:
        best = min(block.block_trials(keeper.study), share)
        while left and left.start < keeper.end:
            growing = padded(max(left.start // _GROWTH, LANES))
            step = min(best, growing) if stops else best
            yield Job(keeper.study, left[:step], keeper.keep)
            left = left[step:]


def _require_functions(study: Specification, folder: Path | None, options: Options) -> None:
    """Refuse a rule that does not compile, and trials that need code, which no store holds."""
    absent = [f for f in (*study.design._functions(), *study.estimators.values()) if f.absent]
    if not absent:
        study.design._helper()
    elif folder is None or not folder.is_dir() or _lacks_trials(folder, study, options):
        absent[0].code()


def _lacks_trials(folder: Path, study: Specification, options: Options) -> bool:
    blocks = Blocks(folder, study, stored_study(folder).identity)
    if next(blocks.faults(), None):
        return True
    end = Keeper(study, blocks, options).end
    return any(gap.start < end for gap in blocks.gaps())


def _load_kernels(study: Specification, workers: int) -> None:
    """Run one experiment of a new kind of study, lest compiling be taken for slow progress."""
    design, method, noise = study.design, study.method, filter_noise(study)
    step = precision_of(method), method.components > 1, method.history is None, noise.diffusion > 0
    key = type(design), design._measurement().pointers(), step, method.estimate, filters(study)
    if key not in _LOADED:
        short = replace(excerpt(study, range(1)), experiments=1, estimators={})
        fits = tallies.layout_of(study) != tallies.NO_TALLY and not design._exact_length(noise)
        with search_compiling(workers if fits else 1):
            for each in [short] if filters(study) else [short, _COUNTED]:
                run_on_threads([Job(each, range(1), InMemory(1).write)], 1, lambda done: None)
        _LOADED.add(key)


def _require_result_memory(studies: list[Specification]) -> None:
    size = sum(study.trials * block.result_bytes(study) for study in studies)
    require_memory(
        size,
        "the result",
        ("give ", Name("out"), " a folder"),
        ("use fewer trials or ", Name("checkpoints_per_decade")),
    )


def _affordable_threads(study: Specification) -> int:
    """How many blocks can run at once in half of memory."""
    size = block.trial_bytes(study)
    remedy = ("bound ", Name("history"), ", or lower ", Name("terms"), " or ", Name("components"))
    require_memory(size, "one trial", remedy if filters(study) else "use fewer rounds or depths")
    return max(machine_memory() // (2 * size * block.block_trials(study)), 1)
