"""Blocks of trials on threads of this process.

The calling thread only waits, so it hears Ctrl-C at once. No thread outlives a run, which keeps
`fork` safe.
"""

import os
import queue
import threading
from collections.abc import Callable, Iterable

from eigenphase._drivers.block import Block, Watch, run_block
from eigenphase._drivers.progress import Progress
from eigenphase._model.study import Specification

_POLL = 0.1  # Seconds between looks at the progress.
_PATIENCE = 0.3  # Seconds that a stopped thread is waited for. One that is compiling takes longer.


def core_count() -> int:
    """The cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def run_on_threads(
    study: Specification,
    blocks: Iterable[range],
    threads: int,
    progress: Progress,
    deliver: Callable[[range, Block], None],
) -> None:
    """Run the blocks, and `deliver` each on the calling thread as it finishes."""
    waiting, done = iter(blocks), 0
    finished: queue.SimpleQueue[tuple[range, Block | BaseException]] = queue.SimpleQueue()
    running: dict[range, tuple[threading.Thread, Watch]] = {}

    def work(trials: range, watch: Watch) -> None:
        try:
            finished.put((trials, run_block(study, trials, watch)))
        except BaseException as error:
            finished.put((trials, error))

    def start_more() -> None:
        while len(running) < threads and (trials := next(waiting, None)) is not None:
            watch = Watch()
            thread = threading.Thread(target=work, args=(trials, watch), daemon=True)
            running[trials] = thread, watch
            thread.start()

    try:
        start_more()
        while running:
            progress.update(done + sum(watch.experiments() for _, watch in running.values()))
            try:
                trials, outcome = finished.get(timeout=_POLL)
            except queue.Empty:
                continue
            running.pop(trials)[0].join()
            if isinstance(outcome, BaseException):
                raise outcome
            start_more()
            deliver(trials, outcome)
            done += len(trials) * study.experiments
        progress.update(done)
    finally:
        for _, watch in running.values():
            watch.stop()
        for thread, _ in running.values():
            if thread.is_alive():
                thread.join(_PATIENCE / len(running))
