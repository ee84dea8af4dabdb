"""Blocks of trials on threads of this process.

The calling thread only waits, so it hears Ctrl-C at once. No thread outlives a run that
ends normally, which keeps `fork` safe.
"""

import queue
import threading
from collections.abc import Iterable

from eigenphase._progress import ShowDone
from eigenphase._simd.lanes import Array
from eigenphase._specification.excerpt import excerpt
from eigenphase._study.block import Block, run_block
from eigenphase._study.jobs import POLL, Job
from eigenphase._study.watch import Watch

_NAME = "eigenphase-block"
_PATIENCE = 0.2  # Seconds that a stopped thread is waited for. One that is compiling takes longer.


def any_left_behind() -> bool:
    """Whether a thread has outlived its run, as one that was compiling at Ctrl-C does."""
    return any(thread.name == _NAME for thread in threading.enumerate())


def run_on_threads(jobs: Iterable[Job], threads: int, show_done: ShowDone) -> None:
    """Run the jobs, and keep each block on the calling thread as it finishes."""
    waiting, done = iter(jobs), 0
    finished: queue.SimpleQueue[tuple[Watch, Block | BaseException]] = queue.SimpleQueue()
    running: dict[Watch, tuple[Job, threading.Thread]] = {}

    def work(job: Job, watch: Watch) -> None:
        try:
            finished.put((watch, run_block(excerpt(job.study, job.trials), job.trials, watch)))
        except BaseException as error:
            finished.put((watch, error))

    def start_more(spare: Array | None = None) -> None:
        while len(running) < threads and (job := next(waiting, None)) is not None:
            watch, spare = Watch(spare), None
            thread = threading.Thread(target=work, args=(job, watch), name=_NAME, daemon=True)
            running[watch] = job, thread
            thread.start()

    try:
        start_more()
        while running:
            show_done(done + sum(watch.experiments() for watch in running))
            try:
                watch, outcome = finished.get(timeout=POLL)
            except queue.Empty:
                continue
            job, thread = running.pop(watch)
            thread.join()
            if isinstance(outcome, BaseException):
                raise outcome
            start_more(watch.release())
            job.keep(job.trials, outcome._asdict())
            done += job.experiments
        show_done(done)
    finally:
        for watch in running:
            watch.stop()
        for _, thread in running.values():
            if thread.is_alive():
                thread.join(_PATIENCE / len(running))
