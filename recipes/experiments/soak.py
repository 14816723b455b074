"""Kill runs and their workers at random, and check that nothing is lost, misfiled or left running.

The calls run on local workers, a thread pool or a Dask cluster, and signals go to a worker, the run
or its whole process group. Each call logs its id and point when it starts, and again when it ends.
A reader keeps opening the store, and remembers every result that it has ever seen.
"""

import harness  # isort: skip

import json
import os
import random
import shutil
import signal
import subprocess
import sys
import threading
import time
from collections import Counter
from contextlib import suppress

import psutil

import gsaflow as gf

WORKERS, BATCH = 3, 16
KILLS_A_STORE = 10
# A Dask cluster takes seconds to start, so it has fewer of the stores.
POOLS = ["workers", "threads", "dask", "workers", "threads"]
MODEL = """
import json, os, random, subprocess, time
import gsaflow as gf

def note(event, x):
    with open("calls", "a") as log:
        log.write(json.dumps([event, gf.evaluation_id(), os.getpid(), x.tolist()]) + "\\n")

def model(x):
    note("start", x)
    if random.random() < 0.1 and not os.path.exists("no daemons"):  # One that would stay.
        subprocess.run(["sh", "-c", "sleep 600 &"], check=True)
    subprocess.run(["sleep", f"{random.lognormvariate(-4, 1):.3f}"], check=True)
    note("end", x)
    return {"f1": x[0] + x[2], "f2": x[1] - x[0], "id": gf.evaluation_id()}

problem = gf.Problem(model, [(0, 1)] * 3)
"""
ON_AN_EXECUTOR = """
import os, sys
from concurrent.futures import ThreadPoolExecutor
import gsaflow as gf
from model import problem

if __name__ == "__main__":
    pool, workers, batch, budget, overlap = sys.argv[1], *map(int, sys.argv[2:])
    if pool == "dask":
        from distributed import LocalCluster

        executor = LocalCluster(
            n_workers=1, threads_per_worker=workers, host="127.0.0.1", dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        )
    else:
        executor = ThreadPoolExecutor(workers)
    options = {"asynchronous": True} if overlap else {"batch": batch}
    result = gf.minimize(problem, budget=budget, store="run.db", executor=executor, **options)
    os._exit(result.stopped_by != "budget")
"""


class Reader(threading.Thread):
    def __init__(self, store):
        super().__init__(daemon=True)
        self.store, self.seen, self.errors, self.reads = store, {}, [], 0
        self.ending = threading.Event()

    def run(self):
        while not self.ending.wait(0.05):
            try:
                self.look()
            except Exception as error:
                self.errors.append(error)

    def look(self):
        try:
            history = gf.open_store(self.store).history
        except gf.StoreError as error:
            if self.reads or not any(text in str(error) for text in ("no store", "no run")):
                raise
            return
        good = history[history.violation <= 0]
        now = dict(zip(good.ids.tolist(), good.x.tolist(), strict=True))
        assert self.seen.items() <= now.items(), "a stored result has gone or changed"
        self.seen, self.reads = now, self.reads + 1


def calls(folder):
    text = (folder / "calls").read_text() if (folder / "calls").exists() else ""
    return [json.loads(line) for line in text.splitlines(keepends=True) if line.endswith("\n")]


def working_in(folder):
    """The live processes that were started in a folder."""
    found = []
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            if process.cwd() == str(folder) and process.status() != psutil.STATUS_ZOMBIE:
                found.append(process)
    return found


def wait_until(condition, what, seconds=60):
    give_up = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < give_up, what
        time.sleep(0.02)


def start(folder, budget, pool, asynchronous):
    line = f"run.py {pool} {WORKERS} {BATCH} {budget} {int(asynchronous)}"
    if pool == "workers":
        line = f"-m gsaflow run model.py --out . --budget {budget} --workers {WORKERS}"
        line += " --async" if asynchronous else f" --batch={BATCH}"
    with (folder / "messages").open("a") as log:
        return subprocess.Popen(
            [sys.executable, *line.split()], cwd=folder, stdout=log, stderr=log, process_group=0
        )


def kill_once(folder, pool, asynchronous, rng, tally):
    """Start the run, perhaps kill a worker in mid-run, and then kill the run or its group."""
    before, run = len(calls(folder)), start(folder, 100_000, pool, asynchronous)
    early = rng.random() < 0.15
    if early:  # While it loads, replays, or starts its workers.
        time.sleep(rng.uniform(0.1, 0.9))
    else:
        wait_until(lambda: len(calls(folder)) > before, "the run made no call")
        time.sleep(rng.uniform(0, 0.4))
    if not early and pool != "threads" and rng.random() < 0.5:
        number = signal.SIGKILL if pool == "dask" else rng.choice([signal.SIGKILL, signal.SIGTERM])
        os.kill(calls(folder)[-1][2], number)
        tally[pool, "worker", number.name] += 1
        time.sleep(rng.uniform(0, 0.3))
    target = rng.choice(["run", "group"])
    number = rng.choice([signal.SIGKILL, signal.SIGTERM, *[signal.SIGINT] * (not early)])
    assert run.poll() is None, "the run ended by itself"
    (os.kill if target == "run" else os.killpg)(run.pid, number)
    tally[pool, target, number.name] += 1
    run.wait(30)
    wait_until(lambda: not working_in(folder), "a process outlived the run", seconds=10)


def check(folder, budget, in_flight, workers_crashed):
    history, log = gf.open_store(folder / "run.db").history, calls(folder)
    assert history.evaluations == budget
    point_of = {}
    for _, id, _, x in log:
        assert point_of.setdefault(id, x) == x, f"id {id} has named two points"
    for row in history.records():
        x = [row["x1"], row["x2"], row["x3"]]
        if not row["error"]:
            assert point_of[row["id"]] == x
            assert [row["f1"], row["f2"], row["id (extra)"]] == [
                x[0] + x[2],
                x[1] - x[0],
                row["id"],
            ]
    assert set(point_of) <= set(history.ids.tolist()), "a call never reached the store"
    assert set(history.errors.values()) <= {"its worker process died"}
    assert len(history.errors) <= workers_crashed, "only SIGKILL of a worker may cost a call"
    repeats = sum(event == "start" for event, *_ in log) - len(point_of)
    assert repeats <= in_flight, "more than the calls in flight were repeated"
    return Counter(evaluations=budget, repeated=repeats, failed=len(history.errors))


def soak(folder, kills, pool, asynchronous, rng):
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    (folder / "model.py").write_text(MODEL)
    (folder / "run.py").write_text(ON_AN_EXECUTOR)
    tally, reader = Counter(), Reader(folder / "run.db")
    reader.start()
    while tally.total() < kills:
        kill_once(folder, pool, asynchronous, rng, tally)
    budget = max((id for _, id, *_ in calls(folder)), default=0) + 40
    if pool == "threads":  # A run in one process that ends normally leaves them alone.
        (folder / "no daemons").touch()
    assert start(folder, budget, pool, asynchronous).wait(120) == 0
    wait_until(lambda: not working_in(folder), "a process outlived the run", seconds=5)
    reader.ending.set()
    reader.join()
    reader.look()
    assert not reader.errors, reader.errors[0]
    crashed = tally["workers", "worker", "SIGKILL"]
    # A Dask worker goes on with a batch while it still holds results that haven't been fetched.
    in_flight = tally.total() * (BATCH if pool == "dask" and not asynchronous else WORKERS)
    return tally, check(folder, budget, in_flight, crashed) + Counter(reads=reader.reads)


if __name__ == "__main__":
    options = harness.arguments(__doc__, "soak", kills=300, seed=1)
    rng, kills, totals = random.Random(options.seed), Counter(), Counter()
    each, stores = min(KILLS_A_STORE, max(options.kills // 3, 1)), 0
    signal.signal(signal.SIGINT, signal.default_int_handler)  # Or the runs might ignore it too.
    while kills.total() < options.kills or stores < 3:
        pool, asynchronous = POOLS[stores % len(POOLS)], bool(stores % 2)
        tally, counts = soak(options.out.resolve() / "run", each, pool, asynchronous, rng)
        kills, totals, stores = kills + tally, totals + counts, stores + 1
    rows = [[*key, count] for key, count in sorted(kills.items())]
    summary = ", ".join(f"{count:,} {name}" for name, count in totals.items())
    verdict = (
        f"{kills.total()} kills on {stores} stores ({summary}): nothing lost, misfiled or left."
    )
    table = harness.table("Kills", ["calls on", "sent to", "signal", "count"], rows)
    harness.publish([table, verdict], options.out)
