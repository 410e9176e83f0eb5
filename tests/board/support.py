"""A fixture for the board's tests that make many commits and never kill a process."""

import sqlite3
from functools import partial

import pytest


class Unsynced(sqlite3.Connection):
    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        self.execute("PRAGMA synchronous = OFF")

    def execute(self, statement, *values):
        return super().execute(statement.replace("= EXTRA", "= OFF"), *values)


@pytest.fixture(autouse=True, scope="module")
def no_waiting_for_the_disk():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sqlite3, "connect", partial(sqlite3.connect, factory=Unsynced))
        yield
