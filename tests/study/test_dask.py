"""A real cluster of worker processes on loopback."""

import json
import os
import signal
import sys

import pytest
from study_tools import PATIENCE, assert_same, posix, problems, tiny, use_blocks_of

import eigenphase as ep
from eigenphase._cli.main import main
from eigenphase._study import executors

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.slow

STUDY = tiny(trials=60, truth=problems(60))


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    STUDY.run()  # Compile once here, and not in each worker.
    # Even without a dashboard each node serves HTTP, by default on every interface.
    loopback = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    worker = loopback | {"nthreads": 1, "local_directory": str(tmp_path_factory.mktemp("dask"))}
    cluster = distributed.SpecCluster(
        scheduler={"cls": distributed.Scheduler, "options": loopback | {"port": 0}},
        workers={name: {"cls": distributed.Nanny, "options": worker} for name in "ab"},
    )
    with cluster, distributed.Client(cluster, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=PATIENCE)
        yield client


def test_a_cluster_gives_the_local_result_without_seeing_the_store(client, tmp_path, monkeypatch):
    def forbid(folder):
        def hook(event, details):
            if event in ("open", "os.listdir") and str(details[0]).startswith(folder):
                raise PermissionError("a worker has no such disk")

        sys.addaudithook(hook)

    use_blocks_of(monkeypatch, 7)
    client.run(forbid, str(tmp_path))
    with pytest.raises(PermissionError):
        client.submit(os.listdir, str(tmp_path)).result()
    assert_same(STUDY.run(executor=client, out=tmp_path), STUDY.run())
    assert_same(STUDY.run(executor=client.get_executor()), STUDY.run())


def test_the_command_runs_on_a_scheduler(client, capsys, tmp_path):
    words = ["run", "--example", "sweep", "--trials", "2", "--experiments", "100", "--json"]
    assert main(words) == 0
    local = json.loads(capsys.readouterr().out)["points"]

    def tasks():
        return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())

    before = tasks()
    assert main([*words, "--scheduler", client.scheduler.address, "--out", str(tmp_path)]) == 0
    assert json.loads(capsys.readouterr().out)["points"] == local
    assert tasks() - before >= len(ep.load_sweep(tmp_path)) == 9


@posix
def test_a_worker_killed_in_mid_run_changes_nothing(client, monkeypatch):
    """Nothing here or after may wait for the worker to be replaced.

    Dask closes for good a worker that is not back within its `lost-worker-timeout` of 15 s, as
    on a busy machine, and such a wait then never ends.
    """

    def doom():
        """The worker dies with its next block computed, but not yet delivered."""
        run_block = executors.run_block

        def fatal(*arguments):
            run_block(*arguments)
            os.kill(os.getpid(), signal.SIGKILL)

        executors.run_block = fatal

    use_blocks_of(monkeypatch, 2)
    victim = min(client.nthreads())
    client.run(doom, workers=[victim])
    assert_same(STUDY.run(executor=client), STUDY.run())
    assert victim not in client.nthreads()
