"""An open board: its fixed parts in memory, and transactions on the rest."""

from __future__ import annotations

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from sklearn_gnc._board.files import Schema
from sklearn_gnc._board.rules import Rules
from sklearn_gnc._board.scoring import Scorer
from sklearn_gnc._board.tables import Tables
from sklearn_gnc._holdout import Checker
from sklearn_gnc.exceptions import BoardError, HoldoutClosedError, LedgerError

DATABASE = "board.db"
SAMPLE = "sample_submission.csv"
_WAIT_SECONDS = 600


class Store:
    """The board in a folder, verified when it is opened. Threads and processes may share it."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(os.path.expanduser(folder)).absolute()
        self._file = self.folder / DATABASE
        if not self._file.is_file():
            raise BoardError(
                f"{self.folder} is not a leaderboard: it holds no {DATABASE}. Give a board's "
                "folder, or make one with Leaderboard.create or 'sklearn-gnc board init'."
            )
        with self.reading() as tables:
            tables.require_format()
            self.rules = Rules(**tables.get("rules"))
            self.schema = Schema.from_bytes(tables.get("schema").tobytes())
            target, parts = tables.get("target"), tables.get("parts")
        try:
            self.checker = Checker.open(self._file)
        except LedgerError as error:
            raise BoardError(str(error)) from error
        self.scorer = Scorer(self.rules, len(self.schema.classes), target, parts, self.checker)
        self._verify()

    @contextmanager
    def reading(self) -> Iterator[Tables]:
        """Read one consistent state, and write nothing."""
        # mode=rw never creates a file, but can undo the half-written commit of a killed process.
        uri = f"{self._file.as_uri()}?mode=rw"
        try:
            with closing(sqlite3.connect(uri, uri=True, timeout=_WAIT_SECONDS)) as connection:
                connection.execute("BEGIN")
                yield Tables(connection, self.folder)
        except (sqlite3.Error, UnicodeDecodeError) as error:
            raise BoardError(
                f"The board {self.folder} is damaged or unreadable ({error}), and was left "
                f"untouched. Check the permissions of {DATABASE}, or restore a copy made after "
                "its last answer."
            ) from error

    @contextmanager
    def writing(self) -> Iterator[Tables]:
        """Hold the ledger, so that the board's tables and its charges commit together."""
        try:
            with self.checker.storage() as connection:
                tables = Tables(connection, self.folder)
                tables.require_format()
                yield tables
        except LedgerError as error:
            raise BoardError(str(error)) from error

    def _verify(self) -> None:
        """Read every record, and compare the checks on the board with those in the ledger."""
        # Another process may submit meanwhile, so the ledger is read on both sides.
        before = self.checker.status()
        with self.reading() as tables:
            teams = tables.teams()
            complete = all(len(tables.submissions(team)) == team.submissions for team in teams)
            final = tables.has("final") and tables.get("final") is not None
        after = self.checker.status()
        if not (
            complete
            and before.queries <= sum(team.checks for team in teams) <= after.queries
            and before.closed <= final <= after.closed
        ):
            raise tables.damaged("records are missing")


def require_running(store: Store) -> None:
    if store.checker.status().closed:
        raise HoldoutClosedError(
            "This leaderboard has been finalized, and takes no more teams, submissions or picks."
        )
