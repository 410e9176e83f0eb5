"""A fixture for the board's tests that make many commits and never kill a process."""

import sqlite3

import pytest


@pytest.fixture(autouse=True, scope="module")
def no_waiting_for_the_disk():
    connect = sqlite3.connect

    def unsynced(*arguments, factory=sqlite3.Connection, **options):
        class Unsynced(factory):
            def execute(self, statement, *values):
                return super().execute(statement.replace("= EXTRA", "= OFF"), *values)

        return connect(*arguments, factory=Unsynced, **options)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sqlite3, "connect", unsynced)
        yield
