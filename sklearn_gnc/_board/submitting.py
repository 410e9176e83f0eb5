"""One submission, from its predictions to its answer, in one transaction."""

from __future__ import annotations

import hashlib
import math
from dataclasses import replace
from time import time

import numpy as np

from sklearn_gnc._board.feedback import Offer, climbs, hold
from sklearn_gnc._board.records import Receipt, Team
from sklearn_gnc._board.split import GUESS, PRIVATE
from sklearn_gnc._board.store import Store, require_running
from sklearn_gnc._board.tables import Tables
from sklearn_gnc._board.teams import find_team
from sklearn_gnc._metrics.base import Question
from sklearn_gnc.exceptions import DailyLimitError

_DAY = 86_400


def submit(store: Store, name: str, prediction: np.ndarray) -> Receipt:
    """Answer predictions that the submission reader has accepted."""
    prediction = _canonical(prediction, len(store.schema.classes))
    # Ignored rows count too, or a repeat would give away which rows they are.
    digest = hashlib.sha256(prediction.data).hexdigest()
    question = store.scorer.pose(prediction)
    with store.writing() as tables:
        require_running(store)
        team, now = find_team(tables, name), time()
        if earlier := tables.earlier_answer(team, digest):
            return replace(earlier, repeated=True)
        _enforce_daily_limit(tables, team, store.rules.daily_limit, now)
        team.submissions += 1
        receipt = _answer(store, tables, team, question, prediction)
        rows = store.scorer.rows
        tables.add_submission(team, digest, now, receipt)
        tables.add_predictions(team, prediction[rows[GUESS]], prediction[rows[PRIVATE]])
        tables.save_team(team)
    return receipt


def seconds_to_new_day() -> int:
    """Return the wait until daily limits start afresh, at midnight UTC."""
    return math.ceil(_DAY - time() % _DAY)


def _canonical(prediction: np.ndarray, n_classes: int) -> np.ndarray:
    """Give equal predictions equal bytes, and few of them."""
    if prediction.dtype.kind == "f":
        return np.ascontiguousarray(prediction + 0.0, "<f8")
    return np.ascontiguousarray(prediction, "u1" if n_classes <= 256 else "<u4")


def _enforce_daily_limit(tables: Tables, team: Team, limit: int | None, now: float) -> None:
    if limit is not None and tables.submissions_since(team, now - now % _DAY) >= limit:
        raise DailyLimitError(
            f"Team {team.name!r} has reached the daily limit of {limit}. Nothing was scored; "
            "submit again after 00:00 UTC."
        )


def _answer(
    store: Store,
    tables: Tables,
    team: Team,
    question: Question,
    prediction: np.ndarray,
) -> Receipt:
    scorer, checker, ladder = store.scorer, store.checker, store.rules.feedback == "ladder"
    standing = None
    if team.standing is not None:
        _, standing = tables.submission(team, team.standing)
        if team.flagged:
            return replace(standing, submission=team.submissions, outcome="flagged")
        if ladder:
            best = scorer.guess_values(tables.predictions(team, team.standing))
            assert question.values is not None
            if not climbs(question.values, best):
                checker.remember(lambda memory: hold(team, memory))
                return replace(standing, submission=team.submissions, outcome="held")

    offer, query = Offer(question, store.rules.feedback, team), scorer.measure(question, prediction)
    label = f"team {team.id}, submission {team.submissions}"
    certificate = checker.ask(query, offer, "leaderboard", label).certificate
    to_beat = -math.inf if ladder or standing is None else scorer.merit(standing.score)
    if standing is None or scorer.merit(certificate.score) > to_beat:
        team.standing = team.submissions
    return Receipt(**vars(certificate), submission=team.submissions, outcome="checked")
