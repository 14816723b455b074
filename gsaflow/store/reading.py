"""Looking into a store, and copying it, without disturbing a run that is using it."""

import shutil
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory

from gsaflow.core.errors import StoreError
from gsaflow.results.result import Result
from gsaflow.store.database import Database, ReadOnly
from gsaflow.store.locking import is_held_here, owner_of
from gsaflow.store.store import Store

# The files in which SQLite keeps writes that the main file lacks, or must undo.
_LOGS = ("-wal", "-journal")
# SQLite's headers: the byte that is 2 while a file has a write-ahead log, and that log's length.
_LOG_FLAG = 18
_LOG_HEADER = 32
# A writer on another host may restart its log during a copy, which then has to be made again.
_MOST_COPIES = 50


class NeverBegun(StoreError):
    """The file was made, and its run was stopped before anything was written."""


@contextmanager
def snapshot(path: str | PathLike[str]) -> Iterator[tuple[Store, Database]]:
    """The store as it is at this moment. None of its files is changed.

    To read a log, SQLite rebuilds its index unless it can see the writer's locks. That would
    ruin the log of a writer on another host, so such a store is read from a private copy.
    """
    if not (path := Path(path)).is_file():
        raise StoreError(f"there is no store at {path}")
    with ExitStack() as stack:
        opened = None
        if is_held_here(path) or not (owner_of(path) or _has_log(path)):
            with suppress(ReadOnly):  # A killed run has left something to undo.
                opened = stack.enter_context(_opened(Database(path, "ro")))
        if not opened:
            copy = _copied(path, Path(stack.enter_context(TemporaryDirectory()), "copy"))
            opened = stack.enter_context(_opened(Database(path, "rw", copy)))
        yield opened


@contextmanager
def _opened(database: Database) -> Iterator[tuple[Store, Database]]:
    with closing(database), database.reading():
        if not (store := Store(database)).run:
            raise NeverBegun(f"{database.path} holds no run")
        yield store, database


def _head(path: Path, suffix: str = "") -> bytes | None:
    try:
        with open(f"{path.resolve()}{suffix}", "rb") as file:
            return file.read(_LOG_HEADER)
    except OSError:
        return None


def _has_log(path: Path) -> bool:
    flagged = (_head(path) or b"")[_LOG_FLAG : _LOG_FLAG + 1] == b"\2"
    return flagged or any(_head(path, suffix) is not None for suffix in _LOGS)


def _copied(path: Path, copy: Path) -> Path:
    """The main file, and then its log, which holds all that reached the main file meanwhile."""

    def version() -> list[object]:
        logs = [_head(path, suffix) for suffix in _LOGS]
        return [*logs, logs[0] or path.stat().st_mtime_ns]

    for _ in range(_MOST_COPIES):
        try:
            before = version()
            for suffix in ("", *_LOGS):
                Path(f"{copy}{suffix}").unlink(missing_ok=True)
                with suppress(FileNotFoundError):
                    shutil.copyfile(f"{path.resolve()}{suffix}", f"{copy}{suffix}")
            if version() == before:
                return copy
        except OSError as error:
            raise StoreError(f"can't read {path} by way of {copy.parent}: {error}") from None
    raise StoreError(f"{path} changes too quickly to be read from here; read it on its own host")


def stored_result(store: Store) -> Result:
    history = store.history()
    run, notes = store.run, tuple(store.run.get("warm_notes", ()))
    known = history, history.front(), "store", run["recipe_name"], run["seed"]
    return Result(
        *known,
        notes=notes,
        noisy=bool(run.get("noisy")),
        sittings=store.staffing(),
        name=run.get("problem_name"),
        jacobians=store.jacobians(),
        rules=run.get("rules"),
        open=store.tabulate(store.open_rows()),
        tied=run.get("tied") or (),
        start=None if store.start is None else store.as_run(store.start),
    )


def open_store(path: str | PathLike[str]) -> Result:
    """A stored run's front and every evaluation so far, without the problem's code.

    The run may still be going. The store doesn't hold the population, so ``population`` is the
    front.
    """
    with snapshot(path) as (store, _):
        return stored_result(store)


def copy_store(path: str | PathLike[str], copy: str | PathLike[str]) -> None:
    """Copy a store, also during its run, to one file that opens and resumes as the original would.

    An earlier copy of the same run is replaced, and stays whole until the new one is.
    """
    copy = Path(copy, Path(path).name) if Path(copy).is_dir() else Path(copy)
    with snapshot(path) as (store, database):
        if copy.exists():
            _check_replaceable(copy, store)
        try:
            with TemporaryDirectory(dir=copy.parent) as folder:
                database.copy_to(partial := Path(folder, copy.name))
                for suffix in (*_LOGS, "-shm"):  # They would be applied to the new copy.
                    Path(f"{copy}{suffix}").unlink(missing_ok=True)
                partial.replace(copy)
        except OSError as error:
            raise StoreError(f"can't write the copy {copy}: {error.strerror}") from None


def _check_replaceable(copy: Path, store: Store) -> None:
    if copy.samefile(store.path) or owner_of(copy):
        raise StoreError(f"{copy} is the store itself, or is in use; copy to another name")
    with snapshot(copy) as (earlier, _):
        results = "y IS NOT NULL AND error IS NULL"
        kept = [*store.rows(where=results), *(each.before for each in store.revisions())]
        ours = {(row.number, row.x, row.y) for row in kept}
        if any((row.number, row.x, row.y) not in ours for row in earlier.rows(where=results)):
            raise StoreError(f"{copy} holds results that {store.path} lacks; copy to another name")
