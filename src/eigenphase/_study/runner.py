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
from eigenphase._model import checks
from eigenphase._model.limits import MAX_THREADS
from eigenphase._model.machine import core_count, machine_memory, require_memory
from eigenphase._model.method import Method
from eigenphase._model.spectrum import Spectrum
from eigenphase._progress import Progress
from eigenphase._specification.excerpt import excerpt
from eigenphase._specification.study import Specification, filters
from eigenphase._study import block
from eigenphase._study.cluster import LostClusterError
from eigenphase._study.executors import Pool
from eigenphase._study.jobs import Job
from eigenphase._study.sources import InMemory, Source
from eigenphase._study.store.blocks import Blocks
from eigenphase._study.store.folder import writing
from eigenphase._study.threads import run_on_threads

Target = tuple[Specification, Path | None]  # A study, and its store if it has one.

_RESUME = "Finished trials are stored", "repeat the run once the cluster is back, and it resumes"
_RESTART = (
    "Nothing was stored",
    ("repeat the run with an ", Name("out"), " folder, from which it can resume"),
)
_COUNTED = Specification(Spectrum([1.0]), Cyclic(1), Method(filter=False), experiments=1000)
_LOADED: set[tuple[Any, ...]] = set()


class Run(NamedTuple):
    """The results of each study, and the experiments simulated for them now, in so many seconds."""

    sources: list[Source]
    experiments: int
    seconds: float


def run_studies(
    targets: Sequence[Target],
    threads: int | None,
    progress: bool | None,
    executor: Any,
    claim: contextlib.AbstractContextManager[None] | None = None,
) -> Run:
    """Run whatever the stores do not hold yet. All studies share the workers and one bar.

    No store is touched until everything else has been checked. A `claim` on all the stores is
    then held in place of their own locks, which would take an open file each.
    """
    threads = None if threads is None else checks.integer("threads", threads, 1, MAX_THREADS)
    pool = None if executor is None else Pool(executor, threads)
    _require_result_memory([study for study, folder in targets if folder is None])
    affordable = min(_affordable_threads(study) for study, _ in targets)
    workers = pool.workers() if pool else min(threads or core_count(), affordable)
    with contextlib.ExitStack() as locks:
        locks.enter_context(claim or contextlib.nullcontext())
        sources: list[Source] = []
        todo: list[Job] = []
        for study, folder in targets:
            sink: InMemory | Blocks = InMemory(study.trials)
            if folder is not None:
                with contextlib.ExitStack() as briefly:
                    sink = (briefly if claim else locks).enter_context(writing(folder, study))
            gaps = sink.gaps() if isinstance(sink, Blocks) else [range(study.trials)]
            sources.append(sink)
            todo += [Job(study, gap, sink.write) for gap in gaps]
        try:
            seconds = _run(todo, workers, pool, progress) if todo else 0.0
        except LostClusterError as error:
            kept, remedy = _RESUME if targets[0][1] else _RESTART
            raise advised(LostClusterError, f"{error}. {kept}", remedy) from None
    return Run(sources, sum(job.experiments for job in todo), seconds)


def _run(todo: list[Job], workers: int, pool: Pool | None, progress: bool | None) -> float:
    if pool is None:
        for job in todo:
            _load_kernels(job.study)
    start = time.perf_counter()
    with Progress(sum(job.experiments for job in todo), progress) as bar:
        if pool is None:
            run_on_threads(_blocks(todo, workers), workers, bar)
        else:
            pool.run(_blocks(todo, workers), bar)
    return time.perf_counter() - start


def _blocks(todo: list[Job], workers: int) -> Iterator[Job]:
    """The work in blocks of the best size, or smaller ones if a worker would go without."""
    share = -(-sum(len(job.trials) for job in todo) // workers)
    for job in todo:
        step = min(block.block_trials(job.study), share)
        for first in range(0, len(job.trials), step):
            yield job._replace(trials=job.trials[first : first + step])


def _load_kernels(study: Specification) -> None:
    """Run one experiment of a new kind of study, lest compiling be taken for slow progress."""
    method, kind = study.method, study.design._measurement().plugs()
    key = type(study.design), kind, precision_of(method), method.estimate, filters(study)
    if key not in _LOADED:
        short = replace(excerpt(study, range(1)), experiments=1)
        for each in [short] if filters(study) else [short, _COUNTED]:
            run_on_threads([Job(each, range(1), InMemory(1).write)], 1, Progress(1, shown=False))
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
