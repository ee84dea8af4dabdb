"""Clusters that cannot do the work: real schedulers and workers, in processes on loopback."""

import json
import os
import pickle
import subprocess
import sys
from concurrent.futures import Future, ThreadPoolExecutor
from types import SimpleNamespace

import pytest
from study_tools import (
    COMMAND,
    PATIENCE,
    assert_same,
    posix,
    start,
    tiny,
    use_blocks_of,
    wait_until,
)

import eigenphase as ep
from eigenphase._study import cluster, executors

distributed = pytest.importorskip("distributed")
pytestmark = posix

# Even without a dashboard each node serves HTTP, by default on every interface.
LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
ABSENT = "raise ModuleNotFoundError(\"No module named 'eigenphase'\")"
FATAL = "import os, eigenphase._study.executors as e; e.run_block = lambda *_: os._exit(9)"
ADVICE = rf"install the same version, eigenphase {ep.__version__}, in"


class Nodes:
    """A scheduler that has no eigenphase, and the workers that a test starts."""

    def __init__(self, folder):
        self.folder, self.started = folder, []

    def start(self, package, *words):
        """`package` is the source of what the node finds in place of eigenphase, if anything."""
        home = self.folder / str(len(self.started))
        home.mkdir()
        if package is not None:
            (home / "eigenphase.py").write_text(package)
        command = [sys.executable, "-m", "dask", *words, *LOOPBACK]
        path = os.pathsep.join(filter(None, [str(home), os.environ.get("PYTHONPATH")]))
        settings = os.environ | {"PYTHONPATH": path, "DASK_TEMPORARY_DIRECTORY": str(home)}
        settings["DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES"] = "0"  # One death is too many.
        self.started.append(subprocess.Popen(command, env=settings, stderr=subprocess.DEVNULL))
        return self.started[-1]

    def worker(self, package=None):
        return self.start(package, "worker", self.address, "--no-nanny", "--nthreads", "1")

    def __enter__(self):
        file = self.folder / "scheduler.json"
        self.scheduler = self.start(ABSENT, "scheduler", "--port", "0", "--scheduler-file", file)
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        self.address = json.loads(file.read_text())["address"]
        return self

    def __exit__(self, *error):
        for process in self.started:
            process.kill()
            process.wait()


@pytest.fixture
def nodes(tmp_path_factory):
    tiny().run()  # Compile once here, and not in a worker.
    with Nodes(tmp_path_factory.mktemp("dask")) as nodes:
        yield nodes


@pytest.mark.slow
def test_unfit_workers_are_named_whenever_they_join(nodes, tmp_path, caplog, monkeypatch):
    monkeypatch.setattr(cluster, "_PATIENCE", PATIENCE)
    with (
        ThreadPoolExecutor(1) as pool,
        distributed.Client(nodes.address, set_as_default=False) as client,
    ):
        run = pool.submit(tiny().run, executor=client)
        wait_until(lambda: run.done() or "waiting for workers" in caplog.text)
        worker = nodes.worker(ABSENT)
        with pytest.raises(ValueError, match=f"worker at tcp.* cannot import eigenphase.*{ADVICE}"):
            run.result(PATIENCE)
        assert caplog.text.count("waiting for workers") == 1
        with pytest.raises(ValueError, match=f"cannot import eigenphase.*{ADVICE}"):
            tiny().run(executor=client.get_executor())
        assert worker.poll() is None

        worker.kill()
        wait_until(lambda: not client.nthreads())
        nodes.worker('__version__ = "0.0.1"')
        wait_until(client.nthreads)
        with pytest.raises(ValueError, match=rf"worker at tcp.* has eigenphase 0\.0\.1: {ADVICE}"):
            tiny().run(executor=client, out=tmp_path / "out")
        assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_a_lost_scheduler_takes_one_line_and_the_run_resumes(nodes, tmp_path):
    tiny(trials=4).run(out=tmp_path)
    words = (*COMMAND, "run", tmp_path, "--scheduler", nodes.address, "--trials")
    worker = nodes.worker()
    child = start(*words, 8)
    child.communicate(timeout=PATIENCE)
    assert child.returncode == 0  # So a scheduler needs no eigenphase.
    worker.kill()
    with start(*words, 12) as child:
        try:
            while (line := child.stderr.readline()) and "waiting for workers" not in line:
                pass
            nodes.scheduler.kill()
            lines = [line for line in child.stderr if "does not answer" not in line]
            assert child.wait(PATIENCE) == 2
        finally:
            child.kill()
    assert len(lines) == 1
    assert lines[0].startswith(f"eigenphase run: lost the Dask scheduler at {nodes.address}")
    assert lines[0].endswith("it resumes\n")
    assert ep.load(tmp_path, partial=True).study.trials == 8
    assert_same(tiny().run(out=tmp_path), tiny().run())


@pytest.mark.slow
def test_a_run_that_the_cluster_drops_or_outlives_says_why(nodes, caplog):
    with (
        ThreadPoolExecutor(1) as pool,
        distributed.Client(nodes.address, set_as_default=False) as client,
    ):
        run = pool.submit(tiny().run, executor=client)
        wait_until(lambda: run.done() or "waiting for workers" in caplog.text)
        client.restart()
        with pytest.raises(ConnectionError, match=r"cancelled the run.*Nothing was stored"):
            run.result(PATIENCE)
    with pytest.raises(ConnectionError, match="lost the Dask scheduler"):
        tiny().run(executor=client)


@pytest.mark.slow
def test_a_run_outlives_more_deaths_than_dask_allows(nodes):
    with (
        ThreadPoolExecutor(1) as pool,
        distributed.Client(nodes.address, set_as_default=False) as client,
    ):
        doomed = nodes.worker()
        wait_until(client.nthreads)
        client.run(exec, FATAL, {})
        run = pool.submit(tiny().run, executor=client)
        wait_until(lambda: run.done() or doomed.poll() is not None)
        nodes.worker()
        assert_same(run.result(PATIENCE), tiny().run())
        assert doomed.poll() == 9


class Preempted:
    """A client that gives up a block whenever `dies(first trial, earlier tries of it)`."""

    status, scheduler = "running", None

    def __init__(self, dies):
        self.dies, self.tries = dies, []

    def get_executor(self):
        return self

    def run(self, *question, **options):
        return {}

    def nthreads(self, callback_timeout):
        return {"a": 1}

    def submit(self, function, task, key):
        future, (first, block) = Future(), pickle.loads(task)
        if self.dies(first, self.tries.count(first)):
            future.set_exception(distributed.KilledWorker(key, SimpleNamespace(address="a"), 3))
        else:
            future.set_result(block)
        self.tries.append(first)
        return future


@pytest.fixture
def study(monkeypatch):
    """Forty blocks, each of which tells a `Preempted` client its first trial."""
    use_blocks_of(monkeypatch, 1)
    monkeypatch.setattr(cluster, "_Deferred", lambda t: (t[2].start, executors.run_block(*t[1:])))
    return tiny(trials=40)


@pytest.mark.parametrize(
    "dies",
    [lambda first, tries: first < 16 and tries < 1, lambda first, tries: tries < first % 5],
    ids=["all in flight at once", "again and again"],
)
def test_blocks_are_redone_while_others_finish(study, dies):
    assert_same(study.run(executor=Preempted(dies)), study.run())


def test_a_block_that_kills_its_workers_waits_for_the_rest_and_then_ends_the_run(study, tmp_path):
    client = Preempted(lambda first, tries: first == 5)
    with pytest.raises(ConnectionError, match=r"keep dying.*repeat the run.*it resumes"):
        study.run(executor=client, out=tmp_path)
    assert client.tries[:40] == list(range(40)) and client.tries.count(5) <= 3
    healthy = Preempted(lambda first, tries: False)
    assert_same(study.run(executor=healthy, out=tmp_path), study.run())
    assert healthy.tries == [5]


def test_a_run_in_which_no_block_finishes_ends_early(study):
    client = Preempted(lambda first, tries: True)
    with pytest.raises(ConnectionError, match=r"keep dying.*Nothing was stored"):
        study.run(executor=client)
    assert len(client.tries) < study.trials


class Slow(Preempted):
    """A client whose scheduler gives these answers in turn. Its one block ends with the last."""

    def __init__(self, *answers):
        self.answers, self.future = list(answers), Future()

    def submit(self, function, task, key):
        self.block = function(task)
        return self.future

    def nthreads(self, callback_timeout):
        answer = self.answers.pop(0)
        if not self.answers:
            self.future.set_result(self.block)
        if isinstance(answer, Exception):
            raise answer
        return answer


def test_each_wait_is_told_once(caplog, monkeypatch):
    monkeypatch.setattr(executors, "_POLL", 0)
    answers = [{}, TimeoutError(), TimeoutError(), {"a": 2}, OSError(), {}, {}, {"a": 2}, {}]
    tiny().run(executor=Slow(*answers))
    waits = [message.split()[-1] for message in caplog.messages if "waiting" in message]
    assert waits == ["answer", "none", "none"]
