"""Real faults, in child processes: signals, a full disk and rival writers."""

import errno
import itertools
import json
import multiprocessing
import os
import signal
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest
from study_tools import (
    COMMAND,
    PATIENCE,
    assert_same,
    contents,
    exit_code,
    forked,
    output_of,
    posix,
    problems,
    start,
    tiny,
    unshare,
    use_blocks_of,
    wait_until,
)

import eigenphase as ep
from eigenphase._study import executors
from eigenphase._study.store import lock

pytestmark = [posix, pytest.mark.filterwarnings("error::RuntimeWarning")]

STUDY = tiny(truth=problems(12))


@pytest.fixture
def expected(monkeypatch):
    use_blocks_of(monkeypatch, 4)
    return STUDY.run(threads=1)


def run_until_signal(out, step, number):
    """Start a store and extend it, but signal this process before its nth change to a file."""
    steps, folder = itertools.count(), str(out)

    def hook(event, details):
        writes = event == "open" and details[2] & os.O_CREAT
        changes = writes or event in ("os.mkdir", "os.rename", "os.remove")
        if changes and str(details[0]).startswith(folder) and next(steps) == step:
            signal.raise_signal(number)

    signal.signal(signal.SIGINT, signal.default_int_handler)
    sys.addaudithook(hook)
    try:
        tiny(trials=4, truth=problems(4)).run(out=out, threads=1)
        STUDY.run(out=out, threads=1)
    except KeyboardInterrupt:
        os._exit(130)


@pytest.mark.parametrize(("name", "code"), [("SIGKILL", -9), ("SIGINT", 130)])
def test_a_signal_at_any_step_of_writing_is_survived(tmp_path, expected, name, code):
    for step in itertools.count():
        out = tmp_path / str(step)
        ending = exit_code(forked(run_until_signal, out, step, signal.Signals[name]))
        if ending == 0:
            break
        assert ending == code
        finished = {path: value for path, value in contents(out).items() if "block" in path.name}
        assert_same(STUDY.run(out=out, threads=1), expected)
        assert_same(ep.load(out), expected)
        assert finished.items() <= contents(out).items()
        assert not list(out.glob(".draft*"))
    assert step > 14  # Seven files, each opened and renamed.


def interrupted(child):
    child.send_signal(signal.SIGINT)
    try:
        errors = child.communicate(timeout=PATIENCE)[1]
    finally:
        child.kill()
    assert child.returncode == 130
    assert errors.endswith("eigenphase run: interrupted\n")
    assert "Traceback" not in errors
    return errors


def test_ctrl_c_stops_a_block_that_would_never_end(tmp_path):
    sizes = ("--trials", 1, "--experiments", "1e12")
    child = start(*COMMAND, "run", "--example", "demo", *sizes, "--out", tmp_path, "--progress")
    while child.stderr.read(1) not in ("%", ""):
        pass
    assert "the same command resumes" in interrupted(child)


@pytest.mark.slow
def test_ctrl_c_does_not_wait_for_the_compiler(tmp_path):
    cold = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    child = start(*COMMAND, "run", "--example", "demo", env=cold)
    assert "compiling" in child.stderr.readline()
    interrupted(child)
    assert not list(tmp_path.rglob("*simulate*"))


@pytest.mark.slow
def test_a_full_disk_is_reported_and_survived(tmp_path):
    """The store is on a file system of 100 kB, and is then moved to one with room."""
    (tmp_path / "disk").mkdir()
    run = ["run", "--example", "adaptive", "--trials", "96", "--experiments", "40000"]
    run += ["--threads", "1", "--json", "--out"]
    script = (
        'mount -t tmpfs -o size=100k none disk || exit 0; "$@" disk/out; echo $?; cp -r disk/out .'
    )
    full = output_of(*unshare("-rm"), "sh", "-c", script, "sh", *COMMAND, *run, cwd=tmp_path)
    if not full.stdout:
        pytest.skip("needs a file system of its own")
    assert full.stdout == "2\n"
    assert os.strerror(errno.ENOSPC) in full.stderr
    assert "Traceback" not in full.stderr
    kept = ep.load(tmp_path / "out", partial=True).study.trials
    assert 0 < kept < 96
    report = json.loads(output_of(*COMMAND, *run, "out", cwd=tmp_path).stdout)
    assert report["throughput"]["experiments"] == (96 - kept) * 40000
    resumed = ep.load(tmp_path / "out")
    assert_same(resumed, resumed.study.run(threads=1))


def run_within_quota(out, size):
    import resource

    resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))
    try:
        STUDY.run(out=out, threads=1)
    except OSError as error:
        os._exit(error.errno if error.filename.startswith(str(out)) else 1)


@pytest.mark.parametrize("size", [0, 900, 3000], ids=["truth", "manifest", "block"])
def test_a_write_that_is_cut_short_is_survived(tmp_path, expected, size):
    assert exit_code(forked(run_within_quota, tmp_path, size)) == errno.EFBIG
    assert not list(tmp_path.glob(".draft*"))
    assert_same(STUDY.run(out=tmp_path), expected)


def race(study, out, gate, threads):
    gate.wait()
    try:
        result = study.run(out=out, threads=threads)
    except ValueError as error:
        os._exit(3 if "different study" in str(error) else 1)
    assert_same(result, study.run(threads=1))


def no_locks(descriptor, operation):
    raise OSError(errno.ENOLCK, os.strerror(errno.ENOLCK))


@pytest.mark.parametrize("locks", [True, False])
def test_two_processes_on_one_path_both_get_the_result(tmp_path, expected, monkeypatch, locks):
    if not locks:
        monkeypatch.setattr("fcntl.flock", no_locks)
    gate = multiprocessing.get_context("fork").Barrier(2)
    children = [forked(race, STUDY, tmp_path, gate, threads) for threads in (1, 4)]
    assert list(map(exit_code, children)) == [0, 0]
    assert_same(ep.load(tmp_path), expected)


def test_of_two_studies_racing_for_one_path_one_is_refused(tmp_path, expected):
    gate, studies = multiprocessing.get_context("fork").Barrier(2), [tiny(seed=1), tiny(seed=2)]
    codes = list(map(exit_code, [forked(race, study, tmp_path, gate, 1) for study in studies]))
    assert sorted(codes) == [0, 3]
    assert_same(ep.load(tmp_path), studies[codes.index(0)].run())


def hold_the_lock(out, orphan):
    """Take the lock and fork a worker, which lives on after this process is killed."""
    with lock.locked(out), ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        orphan.put(pool.submit(os.getpid).result())
        threading.Event().wait()


def test_a_run_waits_for_a_writer_but_not_for_its_orphans(tmp_path, expected, caplog):
    pids = multiprocessing.get_context("fork").SimpleQueue()
    writer = forked(hold_the_lock, tmp_path, pids)
    orphan = pids.get()
    try:
        with ThreadPoolExecutor(1) as pool:
            second = pool.submit(STUDY.run, out=tmp_path)
            wait_until(lambda: second.done() or "waiting for another run" in caplog.text)
            untouched = os.listdir(tmp_path) == [".lock"]
            writer.kill()
            assert_same(second.result(PATIENCE), expected)
        assert untouched
    finally:
        writer.kill()
        os.kill(orphan, signal.SIGKILL)


def test_threads_on_one_path_take_turns(tmp_path, expected, monkeypatch):
    ran, run_block = [], executors.run_block

    def counted(study, trials, token):
        ran.extend(trials)
        return run_block(study, trials, token)

    monkeypatch.setattr(executors, "run_block", counted)
    with ThreadPoolExecutor(3) as pool:
        for result in pool.map(lambda _: STUDY.run(out=tmp_path), range(3)):
            assert_same(result, expected)
    assert sorted(ran) == list(range(12))
