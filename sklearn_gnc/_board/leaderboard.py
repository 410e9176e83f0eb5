"""The leaderboard, as its host sees it from Python."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable
from typing import Any

import pandas as pd

from sklearn_gnc._board import ranking, submitting, teams
from sklearn_gnc._board.creation import create_board
from sklearn_gnc._board.files import read_submission
from sklearn_gnc._board.records import Receipt
from sklearn_gnc._board.rules import Rules
from sklearn_gnc._board.store import Store
from sklearn_gnc._seeds import read_seed
from sklearn_gnc.exceptions import GnCWarning


class Leaderboard:
    """A competition whose every score has an interval that probing cannot invalidate.

    With probability at least ``confidence``, all intervals that the board ever shows, to all
    teams, contain their submissions' scores on the check and private rows together. Any number
    of threads and processes may use one board.

    Parameters
    ----------
    path : path
        The folder of a board made by :meth:`create`.

    Raises
    ------
    BoardError
        If the folder holds no board, a damaged one, or one from a newer release.

    Examples
    --------
    >>> import tempfile
    >>> import pandas as pd
    >>> solution = pd.DataFrame({"id": range(9000), "label": ["cat", "dog", "dog"] * 3000})
    >>> folder = tempfile.TemporaryDirectory()
    >>> board = Leaderboard.create(
    ...     folder.name, solution, id_column="id", target_column="label", random_state=0
    ... )
    >>> token = board.add_team("all-dogs")
    >>> answer = board.submit("all-dogs", solution.assign(label="dog"))
    >>> answer.score, answer.low < 2 / 3 < answer.high
    (0.67, True)
    >>> board.submit("all-dogs", solution.assign(label="cat")).outcome
    'held'
    >>> board.finalize()[["rank", "team", "submission", "rank_change"]]
       rank      team  submission  rank_change
    0     1  all-dogs           1            0
    >>> folder.cleanup()
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._store = Store(path)

    @classmethod
    def create(
        cls,
        path: str | os.PathLike[str],
        solution: Any,
        *,
        id_column: str,
        target_column: str,
        metric: str = "accuracy",
        feedback: str = "ladder",
        confidence: float = 0.95,
        daily_limit: int | None = None,
        cap: float | None = None,
        pos_label: Any = None,
        classes: Iterable[Any] | None = None,
        encoding: str | None = None,
        random_state: Any = None,
    ) -> Leaderboard:
        """Split a solution in secret, and write a new board and its sample submission.

        Parameters
        ----------
        path : path
            A folder without a board. It will hold the labels, so keep it from the entrants.
        solution : path or DataFrame
            The ids and true values. The rows are split into guess, check and private thirds. If
            there is a ``Usage`` column, its Public rows are halved into guess and check rows.
        id_column, target_column : str
            The columns' names.
        metric : str, default="accuracy"
            A scikit-learn scorer's name, or "auc", "brier", "log_loss", "mae", "mse" or "rmse".
            A loss named without ``neg_`` is shown as a positive number, and the lowest wins.
        feedback : {"ladder", "thresholdout", "gaussian"}, default="ladder"
            The Ladder checks a submission only if it beats the team's best on the guess rows by
            more than the noise. The others check every submission, with a noisy guess.
        confidence : float, default=0.95
            The chance that all intervals are right at once; at least 0.75.
        daily_limit : int, optional
            How many submissions a team may make in one UTC day.
        cap : float, optional
            For an unbounded loss, the most that one row can count; for RMSE and R^2 it applies
            to the squared error. By default it is chosen from the guess rows' labels.
        pos_label : str, int or bool, optional
            The positive one of two classes. By default it is the last in sorted order.
        classes : list, optional
            All labels that entrants may predict, if the solution's scored rows lack some.
        encoding : str, optional
            The solution file's encoding, such as "cp1251", if it cannot be detected.
        random_state : int, optional
            For tests only: entrants who guess it can work out the split. By default the seed is
            128 secret bits.

        Returns
        -------
        Leaderboard

        Raises
        ------
        InvalidFileError
            With all the solution's faults.
        BoardError
            If the folder already holds a board, or cannot be written to.
        """
        rules = Rules.validated(metric, feedback, confidence, daily_limit, cap)
        seed = read_seed(random_state)
        reading = {"id_column": id_column, "target_column": target_column, "encoding": encoding}
        for note in create_board(path, solution, rules, seed, classes, pos_label, **reading):
            warnings.warn(note, GnCWarning, stacklevel=2)
        return cls(path)

    def add_team(self, name: str, *, new_token: bool = False) -> str:
        """Register a team.

        Parameters
        ----------
        name : str
            Up to 100 printable characters. Case and spacing do not tell teams apart.
        new_token : bool, default=False
            Replace an existing team's lost or leaked token instead.

        Returns
        -------
        str
            The team's token for the server. Only its hash is stored, so pass it on now.
        """
        return teams.add_team(self._store, name, new_token)

    def check(self, submission: Any) -> None:
        """Validate a submission without scoring it.

        Parameters
        ----------
        submission : path or DataFrame
            A prediction for each id.

        Raises
        ------
        InvalidFileError
            With all the submission's faults.
        """
        read_submission(submission, self._store.schema)

    def submit(self, team: str, submission: Any) -> Receipt:
        """Score a submission. Predictions sent before get the same answer, free of charge.

        Parameters
        ----------
        team : str
            The team's name.
        submission : path or DataFrame
            A prediction for each id.

        Returns
        -------
        Certificate
            It also has ``submission`` (a number, for :meth:`pick`), ``outcome``, ``repeated`` and
            a ``message`` for the team. Unless ``outcome`` is "checked", it is the certificate of
            the team's standing: "held" if the submission did not climb the Ladder, and "flagged"
            if the team's submissions are no longer checked.

        Raises
        ------
        InvalidFileError, TeamError, DailyLimitError, HoldoutClosedError
            Nothing is then scored, charged or counted.
        """
        return submitting.submit(self._store, team, read_submission(submission, self._store.schema))

    def submissions(self, team: str) -> pd.DataFrame:
        """List a team's submissions.

        Parameters
        ----------
        team : str
            The team's name.

        Returns
        -------
        DataFrame
            With the columns submission, time, outcome, score, low, high, status, standing and
            picked. Only checked submissions have a score.
        """
        with self._store.reading() as tables:
            return pd.DataFrame(ranking.history(tables, team), columns=ranking.HISTORY_COLUMNS)

    def pick(self, team: str, submission: int | None) -> None:
        """Choose the submission that a team is finally ranked on, whether checked or not.

        Parameters
        ----------
        team : str
            The team's name.
        submission : int or None
            The submission's number, or None to be ranked on the standing again.
        """
        teams.pick(self._store, team, submission)

    def standings(self) -> pd.DataFrame:
        """Rank the teams that have submitted, by their certified scores.

        Returns
        -------
        DataFrame
            With the columns rank, team, score, low, high, status, submissions, corrections and
            flagged. Equal scores share a rank.
        """
        with self._store.reading() as tables:
            rows = ranking.standings(self._store, tables)
        return pd.DataFrame(rows, columns=ranking.STANDING_COLUMNS)

    def finalize(self) -> pd.DataFrame:
        """Close the board for good, and rank each team's pick or standing on the private rows.

        Calling it again returns the same table.

        Returns
        -------
        DataFrame
            With the columns rank, team, score, low, high, submission, public_rank, rank_change
            (positive for a rise) and flagged. Ranks follow the private scores before rounding.
        """
        return pd.DataFrame(ranking.finalize(self._store), columns=ranking.FINAL_COLUMNS)

    def __repr__(self) -> str:
        return f"Leaderboard({str(self._store.folder)!r})"

    def __reduce__(self) -> tuple[type[Leaderboard], tuple[str]]:
        # A pickle holds the path alone, never the labels.
        return type(self), (str(self._store.folder),)
