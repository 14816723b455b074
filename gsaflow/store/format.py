"""The tables, their rows and their migrations. ``docs/store.md`` describes them."""

import json
import struct
import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gsaflow.core.arrays import Floats
from gsaflow.core.problem.records import Extras
from gsaflow.store.database import Database

APPLICATION_ID = int.from_bytes(b"GSAF")

# What takes a file from each format to the next. A new file goes through them all.
_MIGRATIONS = (
    (
        f"PRAGMA application_id = {APPLICATION_ID}",
        "CREATE TABLE run (key TEXT PRIMARY KEY, value TEXT NOT NULL)",
        "CREATE TABLE evaluations (number INTEGER PRIMARY KEY, stage TEXT NOT NULL,"
        " x BLOB NOT NULL, y BLOB, error TEXT, checksum INTEGER NOT NULL)",
    ),
    (
        "ALTER TABLE evaluations ADD COLUMN generation INTEGER",
        "ALTER TABLE evaluations ADD COLUMN started REAL",
        "ALTER TABLE evaluations ADD COLUMN seconds REAL",
        "ALTER TABLE evaluations ADD COLUMN extras TEXT",
        "ALTER TABLE evaluations ADD COLUMN state TEXT",
        "CREATE TABLE sittings (started REAL NOT NULL, budget INTEGER NOT NULL, workers INTEGER,"
        " asynchronous INTEGER NOT NULL, ended REAL, stopped_by TEXT)",
    ),
    (
        "ALTER TABLE evaluations ADD COLUMN partial BLOB",
        "UPDATE evaluations SET state = 'superseded' WHERE state = 'withdrawn'",
        "CREATE TABLE revisions (changed REAL NOT NULL, change TEXT NOT NULL,"
        " number INTEGER NOT NULL, stage TEXT NOT NULL, x BLOB NOT NULL, y BLOB, error TEXT,"
        " checksum INTEGER NOT NULL, generation INTEGER, started REAL, seconds REAL, extras TEXT,"
        " state TEXT, partial BLOB)",
        "CREATE TABLE jacobians (x BLOB NOT NULL, function TEXT NOT NULL, matrix BLOB NOT NULL,"
        " checksum INTEGER NOT NULL, PRIMARY KEY (x, function))",
    ),
    (
        "CREATE TABLE tellings (told REAL NOT NULL, source TEXT NOT NULL, news TEXT NOT NULL,"
        " cells TEXT)",
    ),
)
FORMAT = len(_MIGRATIONS)

# A call that failed through no fault of its point, and will be tried again.
POSTPONED = "postponed"
# A trial that the user has taken back.
WITHDRAWN = "withdrawn"
# A trial that the search no longer asks for.
SUPERSEDED = "superseded"


def migrate(database: Database) -> None:
    """Within a transaction, bring an empty or older file up to this format."""
    for statements in _MIGRATIONS[database.one("PRAGMA user_version") :]:
        for statement in statements:
            database.rows(statement)
    database.rows(f"PRAGMA user_version = {FORMAT}")


class Row(NamedTuple):
    """A trial. It has no ``y`` until it ends; outputs told before that are ``partial``."""

    number: int
    stage: str
    x: bytes
    y: bytes | None = None
    error: str | None = None
    checksum: int = 0
    generation: int | None = None
    started: float | None = None
    seconds: float | None = None
    extras: str | None = None
    state: str | None = None
    partial: bytes | None = None

    @property
    def is_open(self) -> bool:
        return self.y is None and self.state in (None, POSTPONED)

    @property
    def true_checksum(self) -> int:
        contents = self.x + (self.y or self.partial or b"") + (self.extras or "").encode()
        return zlib.crc32(struct.pack("<q", self.number) + contents)

    def sealed(self) -> "Row":
        return self._replace(checksum=self.true_checksum)


class Revision(NamedTuple):
    """A trial as it was ``before`` a ``change``, which was made at the time ``changed``."""

    changed: float
    change: str
    before: Row


# By a trial's id, and then by a column's name, what a sheet had in its cell.
Cells = dict[int, dict[str, Any]]


class Telling(NamedTuple):
    """A sheet that was told: the ``news`` that it brought, and all its ``cells``.

    Only the latest telling of each ``source`` keeps its ``cells``.
    """

    source: str
    news: Cells
    cells: Cells


class Session(NamedTuple):
    """One call of ``minimize``, or one ``AskTell``. One that was killed has no end."""

    started: float
    budget: int
    workers: int | None
    asynchronous: bool
    ended: float | None = None
    stopped_by: str | None = None


def blob(numbers: Floats) -> bytes:
    return numbers.astype("<f8").tobytes()


def matrix(blobs: Sequence[Any], width: int) -> Floats:
    return np.frombuffer(b"".join(blobs), "<f8").reshape(len(blobs), width).astype(float)


def extras_text(extras: Extras | None) -> str | None:
    return json.dumps(extras) if extras else None
