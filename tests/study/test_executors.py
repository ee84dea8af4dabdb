import multiprocessing
import os
import pickle
import signal
import sys
import threading
from concurrent import futures

import numba
import pytest
from study_tools import assert_same, output_of, posix, problems, tiny, use_blocks_of

import eigenphase as ep
from eigenphase._fit import measured
from eigenphase._study import executors

STUDY = tiny(trials=40, truth=problems(40))


class Inline(futures.Executor):
    """Runs a task at once, from its pickle, and notes each one's size and fate."""

    def __init__(self, fail_at=None):
        self.sizes, self.unread, self.most_unread, self.fail_at = [], 0, 0, fail_at

    def submit(self, *task):
        sent, future = pickle.dumps(task), futures.Future()
        function, *arguments = pickle.loads(sent)
        if len(self.sizes) == self.fail_at:
            future.set_exception(ConnectionError("the worker is gone"))
        else:
            future.set_result(function(*arguments))
        self.sizes.append(len(sent))
        self.unread += 1
        self.most_unread = max(self.most_unread, self.unread)
        read = future.result

        def result():
            self.unread -= 1
            return read()

        future.result = result
        return future


def test_a_thread_pool_gives_the_local_result_and_stays_open():
    with futures.ThreadPoolExecutor(3) as pool:
        assert_same(STUDY.run(executor=pool), STUDY.run())
        sweep = ep.Sweep(STUDY, {"design.c_max": [2, 3]})
        for result, study in zip(sweep.run(executor=pool), sweep.studies, strict=True):
            assert_same(result, study.run())


@pytest.mark.parametrize(
    "how", [pytest.param("spawn", marks=pytest.mark.slow), pytest.param("fork", marks=posix)]
)
def test_a_process_pool_gives_the_local_result(how, tmp_path):
    expected = STUDY.run(threads=2)
    with futures.ProcessPoolExecutor(2, multiprocessing.get_context(how)) as pool:
        assert_same(STUDY.run(executor=pool, out=tmp_path), expected)


def test_few_blocks_are_in_flight_and_each_carries_only_its_own_truth(monkeypatch):
    use_blocks_of(monkeypatch, 4)
    few, many = Inline(), Inline()
    STUDY.run(executor=few, threads=2)
    study = tiny(trials=200, truth=problems(200))
    assert_same(study.run(executor=many, threads=2), study.run())
    assert (len(many.sizes), many.most_unread) == (50, 16)
    assert max(many.sizes) == max(few.sizes)


def test_a_failed_block_is_raised_and_the_finished_ones_are_kept(tmp_path, monkeypatch):
    use_blocks_of(monkeypatch, 4)
    with pytest.raises(ConnectionError, match="the worker is gone"):
        STUDY.run(executor=Inline(fail_at=3), threads=2, out=tmp_path)
    again = Inline()
    assert_same(STUDY.run(executor=again, threads=1, out=tmp_path), STUDY.run())
    assert len(again.sizes) == 1


def test_own_threads_run_no_more_blocks_than_there_are_and_none_is_left(monkeypatch):
    use_blocks_of(monkeypatch, 2)
    STUDY.run()
    before, counts = threading.active_count(), threads_at_each_block(monkeypatch)
    STUDY.run(threads=3)
    assert len(counts) == 20 and max(counts) <= 3
    assert threading.active_count() == before


def threads_at_each_block(monkeypatch):
    counts, run_block = [], executors.run_block

    def counted(*arguments):
        counts.append(sum(each.name == executors.THREAD_NAME for each in threading.enumerate()))
        return run_block(*arguments)

    monkeypatch.setattr(executors, "run_block", counted)
    return counts


@pytest.mark.parametrize(("threads", "expected"), [(None, 1), (4, 4)])
def test_numba_num_threads_limits_the_default_but_not_the_argument(monkeypatch, threads, expected):
    STUDY.run()
    shots, pools = ep.Shots(1, [0, 1.5], [0, 0], 50), []
    ep.fit(shots)
    monkeypatch.setattr(os, "sched_getaffinity", lambda process: range(64), raising=False)
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 1)
    blocks = threads_at_each_block(monkeypatch)  # A small study has one for each thread.
    STUDY.run(threads=threads)
    assert len(blocks) == expected

    def pool(size, name):
        pools.append(size)
        return futures.ThreadPoolExecutor(size, name)

    monkeypatch.setattr(measured, "ThreadPoolExecutor", pool)
    ep.fit([shots] * 4, threads=threads)
    assert pools == [expected]


@pytest.mark.parametrize(("value", "most"), [("1", 1), ("many", None)])
def test_the_variable_is_read_without_starting_the_threads_of_numba(value, most):
    program = """
import numba
from eigenphase._model.machine import core_count
print(core_count())
try:
    numba.threading_layer()
except ValueError:
    print("unstarted")
"""
    done = output_of(sys.executable, "-c", program, env=os.environ | {"NUMBA_NUM_THREADS": value})
    cores, pool = done.stdout.split()
    assert 1 <= int(cores) <= (most or os.cpu_count()) and pool == "unstarted"
    assert ("NUMBA_NUM_THREADS" in done.stderr) == (most is None)


@posix
def test_ctrl_c_frees_a_thread_pool_from_endless_blocks(monkeypatch):
    run_block = executors.run_block

    def interrupting(study, trials, token):
        if trials.start == 0:
            os.kill(os.getpid(), signal.SIGUSR1)
        return run_block(study, trials, token)

    STUDY.run()
    monkeypatch.setattr(executors, "run_block", interrupting)
    handler = signal.signal(signal.SIGUSR1, signal.default_int_handler)
    try:
        with futures.ThreadPoolExecutor(1) as pool, pytest.raises(KeyboardInterrupt):
            tiny(trials=64, experiments=10**12).run(executor=pool)
    finally:
        signal.signal(signal.SIGUSR1, handler)


@posix
def test_a_worker_with_another_version_is_refused(monkeypatch):
    with futures.ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        pool.submit(int).result()
        monkeypatch.setattr(executors, "VERSION", "99.0")
        with pytest.raises(ValueError, match="install the same version"):
            STUDY.run(executor=pool)


@pytest.mark.parametrize("executor", [4, "tcp://127.0.0.1:1", futures.ThreadPoolExecutor])
def test_what_is_no_executor_is_refused(executor):
    with pytest.raises(ValueError, match="executor must be"):
        STUDY.run(executor=executor)
