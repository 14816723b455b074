"""One writer a store, also where hosts can't see each other's locks.

The writer locks ``run.db.lock``, which the system releases if it dies. It also names itself in
``run.db.owner`` and keeps touching that file, which is all that another host may be able to see.
On a disk that has no locks, that file alone decides.
"""

import json
import os
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryFile
from time import time
from typing import NamedTuple

from gsaflow.core.errors import StoreError
from gsaflow.core.system import has_locks, is_locked
from gsaflow.store.database import in_use

# Long enough for a reader's glance to pass.
_WAIT_SECONDS = 0.25
_HEARTBEAT_SECONDS = 5.0
# An owner on another host is taken for dead after this long without a heartbeat.
_LEASE_SECONDS = 60.0
# A process's time of birth is worked out from the clock, which may have been adjusted since.
_BIRTH_SECONDS = 2.0


class Owner(NamedTuple):
    """The process that writes to a store. ``born`` tells it from a later one with the same id."""

    host: str
    pid: int
    born: float
    store: str

    @classmethod
    def this_process(cls, path: Path) -> "Owner":
        return cls(socket.gethostname(), os.getpid(), _birth(os.getpid()), str(path.resolve()))

    @property
    def is_here(self) -> bool:
        return self.host == socket.gethostname()


def _birth(pid: int) -> float:
    """When a process began; zero if it has ended."""
    import psutil

    with suppress(psutil.Error):
        if (process := psutil.Process(pid)).status() != psutil.STATUS_ZOMBIE:
            return float(process.create_time())
    return 0.0


def _beside(path: Path, suffix: str) -> Path:
    return Path(f"{path.resolve()}.{suffix}")


def _disk_time(path: Path) -> float:
    """The time by the clock that stamps the store's files, since hosts' own clocks may differ."""
    try:
        with TemporaryFile(dir=path.resolve().parent, buffering=0) as file:
            file.write(b".")
            return os.fstat(file.fileno()).st_mtime
    except OSError:  # Whoever can't write here can't become a second writer either.
        return time()


def _named_owner(path: Path) -> Owner | None:
    """The owner in the owner's file, if it is alive."""
    try:
        with _beside(path, "owner").open("rb") as file:
            owner, touched = Owner(**json.load(file)), os.fstat(file.fileno()).st_mtime
        if not owner.is_here:
            return owner if _disk_time(path) - touched < _LEASE_SECONDS else None
        alive = abs(_birth(owner.pid) - owner.born) < _BIRTH_SECONDS
    except (OSError, ValueError, TypeError):
        return None
    # A copy of a live store's folder has the original's owner in it.
    return owner if alive and owner.store == str(path.resolve()) else None


def owner_of(path: Path) -> Owner | None:
    """Who is writing to the store. If only its lock shows that, the process is given as 0."""
    if not (owner := _named_owner(path)) and is_locked(_beside(path, "lock")):
        return Owner(socket.gethostname(), 0, 0.0, str(path))
    return owner


def is_held_here(path: Path) -> bool:
    """Whether the writer is on this host, and its locks can be seen."""
    owner = _named_owner(path)
    return (not owner or owner.is_here) and is_locked(_beside(path, "lock"))


def _refusal(path: Path, owner: Owner | None) -> StoreError:
    if not owner:
        return in_use(path)
    if not owner.is_here:
        return StoreError(
            f"{path} is in use by process {owner.pid} on {owner.host}; if that has died, wait "
            f"{_LEASE_SECONDS:.0f} s, or delete {_beside(path, 'owner')}"
        )
    if owner.pid == os.getpid():
        return StoreError(
            f"{path} is in use by a run in this same process; call close() on the AskTell that "
            "has it open, or open it in a with block"
        )
    return StoreError(f"{path} is in use by another process ({owner.pid})")


@contextmanager
def sole_writer(path: Path) -> Iterator[Callable[[], None]]:
    """Gives a check to make before each write, which raises if another host has taken over."""
    with _locked(path), _owned(path) as check:
        yield check


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    from filelock import FileLock

    if owner := _named_owner(path):
        raise _refusal(path, owner)
    # filelock would fall back on the file's mere existence, which outlasts a kill on another host.
    if not has_locks(path.resolve().parent):
        yield
        return
    lock = FileLock(file := _beside(path, "lock"), thread_local=False)
    try:
        if file.exists() and not os.access(file, os.W_OK) and not is_locked(file):
            file.unlink()  # Another user's killed run has left it.
        lock.acquire(_WAIT_SECONDS)
    except TimeoutError:
        raise _refusal(path, _named_owner(path)) from None
    except (OSError, NotImplementedError) as error:
        raise StoreError(f"can't use {path} as a store: it can't be locked ({error})") from None
    try:
        yield
    finally:
        # filelock notices a file that is removed while it waits, and locks the next one.
        with suppress(OSError):
            file.unlink()
        lock.release()


@contextmanager
def _owned(path: Path) -> Iterator[Callable[[], None]]:
    file, ended = _beside(path, "owner"), threading.Event()
    name, claim = str(file), json.dumps(Owner.this_process(path)._asdict()).encode()
    try:
        if file.exists() and not _named_owner(path):
            file.unlink(missing_ok=True)
        with file.open("xb") as opened:
            opened.write(claim)
    except FileExistsError:
        raise _refusal(path, _named_owner(path)) from None
    except OSError as error:
        raise StoreError(f"can't use {path} as a store: {error}") from None

    def is_taken() -> bool:
        try:
            descriptor = os.open(name, os.O_RDONLY)  # Far quicker than a file object.
        except OSError:
            return False
        try:
            return os.read(descriptor, len(claim) + 1) != claim
        finally:
            os.close(descriptor)

    def check() -> None:
        if is_taken():
            raise StoreError(f"{path} has been taken over by another run, so this one has stopped")

    def beat() -> None:
        while not ended.wait(_HEARTBEAT_SECONDS) and not is_taken():
            # A write is stamped by the disk's clock. On some shares, ``utime`` sends this host's.
            with suppress(OSError), file.open("r+b", buffering=0) as opened:
                if opened.read() == claim:
                    opened.seek(0)
                    opened.write(claim)

    threading.Thread(target=beat, name="gsaflow heartbeat", daemon=True).start()
    try:
        yield check
    finally:
        ended.set()
        if not is_taken():
            with suppress(OSError):
                file.unlink()
