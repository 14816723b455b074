"""Kills and full disks at a chosen write."""

import sqlite3
from contextlib import contextmanager
from itertools import count
from unittest.mock import patch

from gsaflow.store.database import Database, explained


@contextmanager
def at_write(step, happen):
    """``happen`` before a transaction, before one of its statements, or after its commit."""
    steps, writing, each = count(), Database.writing, Database.each

    def tick():
        if next(steps) == step:
            happen()

    @contextmanager
    def watched_writing(self, durable=True):
        tick()
        with writing(self, durable):
            yield
        tick()

    def watched_each(self, statement, rows):
        tick()
        each(self, statement, rows)

    with (
        patch.object(Database, "writing", watched_writing),
        patch.object(Database, "each", watched_each),
    ):
        yield


def full_disk():
    error = sqlite3.OperationalError("database or disk is full")
    error.sqlite_errorcode = sqlite3.SQLITE_FULL
    raise explained("the store", error)
