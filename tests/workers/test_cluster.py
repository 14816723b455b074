"""A real Dask cluster, on loopback."""

import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import dask
import numpy as np
import pytest
from distributed import Client, LocalCluster
from support import RAISING, assert_same_run, problem_of, stored_so_far, troubled, wait_until

import gsaflow as gf


@contextmanager
def cluster_of(workers, threads, **options):
    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": threads}
    quiet = {"scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"}}
    # By default a LocalCluster retires a worker that it finds restarting 15 s after a death.
    settings = {"deploy.lost-worker-timeout": "1h", "scheduler.allowed-failures": 1}
    with (
        dask.config.set({f"distributed.{key}": value for key, value in settings.items()}),
        LocalCluster(n_workers=workers, **local, **quiet, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def client():
    with cluster_of(2, threads=3) as client:
        yield client


@pytest.mark.slow
def test_a_dask_worker_killed_in_mid_run_changes_nothing(client):
    victim = min(client.run(os.getpid).values())

    def kill_once(now):
        if now.generation == 2:
            # The pause lets the next batch reach the worker first.
            ThreadPoolExecutor(1).submit(
                lambda: time.sleep(0.02) or os.kill(victim, signal.SIGKILL)
            )

    result = gf.minimize(RAISING, budget=200, batch=16, executor=client, progress=kill_once)
    assert_same_run(result, gf.minimize(RAISING, budget=200, batch=16))
    client.wait_for_workers(2)
    assert victim not in client.run(os.getpid).values()


@pytest.mark.slow
def test_a_point_that_kills_dask_workers_costs_only_itself(client):
    result = gf.minimize(troubled(lambda: os._exit(1)), budget=16, batch=16, executor=client)
    assert_same_run(result, gf.minimize(RAISING, budget=16, batch=16))
    assert set(result.history.errors.values()) == {"its worker process died"}


def test_a_study_runs_on_dask(client):
    there, here = (
        gf.compare(["nsga2"], ["zdt1"], 200, 3, executor=each) for each in (client, None)
    )
    np.testing.assert_array_equal(there.quality("nsga2", "zdt1"), here.quality("nsga2", "zdt1"))


def test_innocent_calls_on_a_crashing_worker_are_not_blamed(client):
    def fun(x):
        if gf.evaluation_id() == 3:
            time.sleep(0.1)
            os._exit(1)
        time.sleep(0.3)
        return [x[0], -x[0]]

    result = gf.minimize(problem_of(fun), budget=8, batch=8, executor=client)
    assert result.history.errors == {3: "its worker process died"}


@pytest.mark.slow
def test_workers_may_join_and_leave_an_asynchronous_run():
    def fun(x):
        from distributed import get_worker

        time.sleep(0.05)  # Long enough for three calls to overlap on a busy machine.
        return {"f1": x[0], "f2": x[1] - x[0], "worker": get_worker().name}

    def served(now):
        return list(now.history.columns().get("worker", []))

    def scale(now):
        if now.evaluations >= 10 and len(client.cluster.workers) == 1 and 2 not in served(now):
            client.cluster.scale(3)
        elif served(now).count(2) > 20 and len(client.cluster.workers) == 3:
            client.cluster.scale(1)
            left.append(now.evaluations)
        return left and now.evaluations > left[0] + 30

    left = []
    with cluster_of(1, threads=1, processes=False, protocol="tcp") as client:
        result = gf.minimize(
            problem_of(fun), "archive_gsa", 2000, executor=client, stop=scale, asynchronous=True
        )
    history = result.history
    assert (result.stopped_by, result.failures) == ("callback", 0)
    ends = history.started + history.seconds
    assert max(np.sum((history.started <= t) & (t < ends)) for t in history.started) == 3


def command(folder, address, budget):
    (folder / "helper.py").write_text("def sag(x):\n    return 1 - x[0] + x[1]\n")
    (folder / "late.py").write_text("SECONDS = 0.01\n")
    (folder / "model.py").write_text(
        "import time, helper, gsaflow as gf\n"
        "def fun(x):\n"
        "    import late\n"
        "    return time.sleep(late.SECONDS) or [x[0], helper.sag(x)]\n"
        "problem = gf.Problem(fun, [(0, 1)] * 2)\n"
    )
    line = (
        f"-m gsaflow run {folder}/model.py --out {folder} --budget {budget} --scheduler {address}"
    )
    return [sys.executable, *line.split()]


@pytest.mark.slow
@pytest.mark.parametrize("flags", [[], ["--async"]])
def test_the_command_takes_a_model_and_its_neighbours_to_a_scheduler(client, tmp_path, flags):
    subprocess.run(command(tmp_path, client.scheduler.address, 40) + flags, check=True, timeout=120)
    stored = gf.open_store(tmp_path / "run.db")
    assert (stored.evaluations, stored.failures) == (40, 0)


def test_a_cluster_that_closes_in_mid_run_gets_one_line(tmp_path):
    with cluster_of(1, threads=2, processes=False, protocol="tcp") as client:
        line = command(tmp_path, client.scheduler.address, 100_000)
        run = subprocess.Popen(line, stderr=subprocess.PIPE, text=True)
        wait_until(lambda: stored_so_far(tmp_path / "run.db"))
    (message,) = run.communicate(timeout=90)[1].splitlines()
    assert message.startswith("gsaflow: error: the Dask cluster closed")
    assert run.returncode == 2


def test_an_outside_program_runs_on_the_cluster(client, tmp_path):
    program = gf.Command(["echo", "[{{x1}}, -{{x1}}]"], folder=tmp_path)
    result = gf.minimize(
        gf.Problem(program, [(0, 1)]), budget=8, executor=client, asynchronous=True
    )
    assert result.history.f.tolist() == [[x, -x] for x in result.history.x[:, 0]]


def test_a_cluster_itself_serves_as_the_executor(client):
    result = gf.minimize(RAISING, "nsga2", 20, executor=client.cluster)
    assert_same_run(result, gf.minimize(RAISING, "nsga2", 20))
    assert client.status == "running"


@pytest.mark.slow
@pytest.mark.parametrize("batch", [8, None])
def test_an_adaptive_cluster_grows(batch):
    def grown(now):
        return len(client.cluster.workers) == 8

    problem = problem_of(lambda x: time.sleep(0.1) or x[:2])
    with cluster_of(0, threads=1, processes=False, protocol="tcp") as client:
        client.cluster.adapt(minimum=0, maximum=8, interval="50ms", target_duration="20ms")
        options = {"executor": client, "batch": batch, "stop": grown, "asynchronous": True}
        assert gf.minimize(problem, "nsga2", 300, **options).stopped_by == "callback"


DESERTED = """
import os, signal, threading, gsaflow as gf
from distributed import Client, Future, LocalCluster

def result_after_its_worker_has_left(future, result=Future.result):
    client.sync(cluster.workers[0].close)
    threading.Timer(1, os.kill, [os.getpid(), signal.SIGTERM]).start()
    return result(future)

Future.result = result_after_its_worker_has_left
cluster = LocalCluster(
    n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None,
    scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
)
client = Client(cluster)
print(gf.minimize(gf.benchmarks.get("zdt1"), budget=1, executor=client).stopped_by, flush=True)
os._exit(0)
"""


def test_a_run_whose_result_left_with_the_last_worker_hears_a_signal():
    run = subprocess.run([sys.executable, "-c", DESERTED], capture_output=True, timeout=60)
    assert run.stdout == b"interrupt\n"
