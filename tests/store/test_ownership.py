"""Whose a store is: on a shared disk, after a kill, and for other users."""

import errno
import os
import shutil
import sqlite3
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import pytest
from support import bowls, problem_of, python, wait_until

import gsaflow as gf
from gsaflow.store.database import Database, explained
from gsaflow.store.status import status

# It tells 12 results, and one more for each line that it is sent.
WRITER = """
import fcntl, socket, sys, gsaflow as gf
if sys.argv[1] == "other host":
    socket.gethostname = lambda: "node7"
if sys.argv[1] != "this host":
    fcntl.flock = lambda *_: None
lab = gf.AskTell(gf.Problem(None, [(-2, 2)] * 3), "nsga2", 200, store="run.db")
trials = iter(lab.ask())
try:
    for line in range(100):
        lab.tell(next(trials), [1, 2])
        if line >= 11:
            print("told", flush=True)
            input()
except gf.StoreError as error:
    print(error, flush=True)
"""


@contextmanager
def writer(folder, where):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", WRITER, where], cwd=folder, **pipes) as process:

        def tell_another():
            print(file=process.stdin, flush=True)
            return process.stdout.readline()

        try:
            assert process.stdout.readline() == "told\n"
            yield tell_another
        finally:
            process.kill()


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def resume(store):
    return gf.minimize(problem_of(), "nsga2", 200, store=store)


@pytest.mark.parametrize(
    ("where", "state", "refusal"),
    [
        ("other host", "Running on node7.", r"on node7; if that has died.*delete .*run.db.owner"),
        ("unseen locks", "Running.", "in use by another process"),
    ],
)
def test_a_writer_whose_locks_cannot_be_seen_is_left_alone(tmp_path, where, state, refusal):
    store = tmp_path / "run.db"
    with writer(tmp_path, where) as tell_another:
        before = contents(tmp_path)
        assert "12 of 200" in status(store)
        assert state in status(store)
        with pytest.raises(gf.StoreError, match=refusal):
            resume(store)
        assert contents(tmp_path) == before
        tell_another()
    assert gf.open_store(store).evaluations == 13


@pytest.mark.parametrize("way_out", ["wait", "delete"])
def test_a_silent_writer_on_another_host_can_be_replaced_and_then_stops(tmp_path, way_out):
    store, owner = tmp_path / "run.db", tmp_path / "run.db.owner"
    with writer(tmp_path, "other host") as tell_another:
        os.utime(owner, (time.time() - 61,) * 2) if way_out == "wait" else owner.unlink()
        assert "killed" in status(store)
        with gf.AskTell(problem_of(None), "nsga2", 200, store=store) as lab:
            assert "taken over by another run" in tell_another()
            assert lab.result().evaluations == 12


@pytest.mark.parametrize("refusal", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_on_a_disk_without_locks_the_lease_decides_by_the_disks_clock(
    tmp_path, monkeypatch, refusal
):
    def flock(*_):
        raise OSError(refusal, os.strerror(refusal))

    def lab(ahead):
        monkeypatch.setattr("gsaflow.store.locking.time", lambda: time.time() + ahead)
        return gf.AskTell(problem_of(None), "nsga2", 9, store=tmp_path / "run.db")

    monkeypatch.setattr("fcntl.flock", flock)
    with monkeypatch.context() as patch:
        patch.setattr("socket.gethostname", lambda: "node7")
        with lab(0):
            claim = (owner := tmp_path / "run.db.owner").read_bytes()
    # What a kill on that host leaves, with the file by which an earlier release locked.
    owner.write_bytes(claim)
    (tmp_path / "run.db.lock").write_text("4242\nnode7\n")
    with pytest.raises(gf.StoreError, match=r"in use by process .* on node7"):
        lab(ahead=90)
    os.utime(owner, (time.time() - 61,) * 2)
    with lab(ahead=-90), pytest.raises(gf.StoreError, match="this same process"):
        lab(0)


def test_a_live_writer_keeps_renewing_its_claim(tmp_path, monkeypatch):
    monkeypatch.setattr("gsaflow.store.locking._HEARTBEAT_SECONDS", 0.01)
    with gf.AskTell(problem_of(None), store=tmp_path / "run.db"):
        os.utime(owner := tmp_path / "run.db.owner", (0, 0))
        wait_until(lambda: owner.stat().st_mtime > 0)


def test_reading_a_killed_store_changes_nothing_and_a_live_folders_copy_is_free(tmp_path):
    (folder := tmp_path / "run").mkdir()
    with writer(folder, "this host"):
        copy = shutil.copytree(folder, tmp_path / "backup")
        assert resume(copy / "run.db").evaluations == 200
    before = contents(folder)
    assert "12 of 200 evaluations.\nNot running: it was killed" in status(folder / "run.db")
    assert contents(folder) == before


OTHER_USER = """
import os, gsaflow as gf
from gsaflow.store.status import status
gf.minimize(problem := gf.Problem(lambda x: x[:2], [(-2, 2)] * 3), "nsga2", 12, store="../own.db")
status("../own.db")  # All is imported now, since another user may not be able to read it.
if os.geteuid() == 0:
    os.setuid(65534)
print(status("run.db"))
if os.access(".", os.W_OK):
    print(gf.minimize(problem, "nsga2", 20, store="run.db").evaluations, "in the end")
"""


@pytest.mark.parametrize("writable", [False, True])
def test_a_killed_store_serves_another_user_and_a_read_only_folder(writable):
    with tempfile.TemporaryDirectory() as top:
        os.chmod(top, 0o755)
        (folder := Path(top, "run")).mkdir()
        with writer(folder, "this host"):
            pass
        for path in folder.iterdir():
            path.chmod(0o666 if writable and path.suffix not in (".lock", ".owner") else 0o444)
        folder.chmod(0o777 if writable else 0o555)
        said = python("-c", OTHER_USER, cwd=folder)
    assert "12 of 200 evaluations.\nNot running: it was killed" in said
    assert ("20 in the end" in said) == writable


def test_opening_a_store_twice_in_one_process_names_the_remedy(tmp_path):
    with gf.AskTell(problem_of(None), store=tmp_path / "run.db") as lab:
        with pytest.raises(gf.StoreError, match=r"this same process; call close\(\)"):
            gf.AskTell(problem_of(None), store=tmp_path / "run.db")
        lab.tell(trial := lab.ask()[0], bowls(trial.x))


@pytest.mark.parametrize("name", ["ERROR", "IOERR_LOCK", "IOERR_SHMMAP", "PROTOCOL", "NOMEM"])
def test_an_unknown_error_is_quoted_and_not_called_damage_or_a_full_disk(name):
    error = sqlite3.OperationalError("something odd")
    error.sqlite_errorcode, error.sqlite_errorname = getattr(sqlite3, f"SQLITE_{name}"), name
    assert str(explained("run.db", error)) == f"can't use run.db as a store: something odd ({name})"


def test_commits_are_flushed_from_the_drives_cache(tmp_path):
    database = Database(tmp_path / "a b#?%.db", "rwc")
    assert database.one("PRAGMA fullfsync") == database.one("PRAGMA checkpoint_fullfsync") == 1
    database.close()
    assert [path.name for path in tmp_path.iterdir()] == ["a b#?%.db"]
