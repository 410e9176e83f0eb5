"""Putting a search's questions to the holdout: the candidates', and then the winner's."""

from __future__ import annotations

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sklearn_gnc._core.certificate import Certificate
from sklearn_gnc._core.check import Menu
from sklearn_gnc._core.single import SingleGuess
from sklearn_gnc._holdout import Answer, Context, Prediction
from sklearn_gnc._holdout.models import describe, includes_holdout
from sklearn_gnc._holdout.policies import GivenMenu
from sklearn_gnc._metrics.bounded import RowFunction
from sklearn_gnc._metrics.responses import classes_of
from sklearn_gnc._search import guarding
from sklearn_gnc._search.evaluation import Posed, Scores
from sklearn_gnc._search.fits import predict_holdout
from sklearn_gnc._search.preparation import Setup
from sklearn_gnc._search.request import Request
from sklearn_gnc._search.targets import Target

# The refitted model has seen more rows than the fold models and may be unstable. This much more
# room, in standard deviations of the guess's error, keeps that from costing a correction.
_REFIT_ROOM = 1.2


class Checked(NamedTuple):
    """A candidate's question and its answer."""

    posed: Posed
    answer: Answer


class Checks(NamedTuple):
    """Each candidate's answers by metric key, and why there are none, if a guard spoke."""

    candidates: list[dict[str, Checked]]
    withdrawn: str | None = None
    reused: bool = False


def check_candidates(request: Request, setup: Setup, scores: Scores) -> Checks:
    """Release all candidates' answers."""
    unasked: list[dict[str, Checked]] = [{} for _ in scores.posed]
    if setup.checker is None or scores.batch is None:
        return Checks(unasked)
    for key, fault in scores.faults.items():
        own = isinstance(setup.targets[key].metric, RowFunction)
        if own and not any(key in posed for posed in scores.posed):
            raise ValueError(f"{request.names[key]} fails on the validation rows. {fault}")
    if reason := guarding.before_checking(request, setup, scores):
        return Checks(unasked, reason)
    reused = not setup.owns_holdout and includes_holdout(setup.checker, setup.X)
    answers = scores.batch.ask("search", last=setup.owns_holdout)
    found = [{k: Checked(p, answers[p.place]) for k, p in own.items()} for own in scores.posed]
    return Checks(found, None, reused)


def certify_refit(estimator: Any, setup: Setup, target: Target, checked: Checked) -> Certificate:
    """Put the winner's question to the refitted model, as the final one if the slice is ours."""
    checker, (posed, answer) = target.checker, checked
    forecast = posed.question.forecast
    assert checker is not None and forecast is not None  # noqa: PT018

    def menu(context: Context) -> Menu:
        guess = answer.option.score
        return SingleGuess(context.status, forecast, guess, posed.noise, room=_REFIT_ROOM).menu

    query = checker.measure(posed.question, partial(_predict, estimator, setup, target))
    label = f"{describe(estimator)}: {posed.label}"
    if setup.owns_holdout:
        return checker.final([(query, label)])[0].certificate
    return checker.ask(query, GivenMenu(menu), "refit", label).certificate


def _predict(estimator: Any, setup: Setup, target: Target) -> Prediction:
    assert setup.checker is not None
    X, rows, train = (
        setup.checker.features,
        np.arange(setup.checker.size),
        setup.partition.development,
    )
    values = predict_holdout(estimator, target.metric.response, X, rows, train)
    assert values is not None  # under seal, this is one more way to fail
    return Prediction(values, classes_of(estimator))
