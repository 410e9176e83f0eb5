"""Refitting the winner on the development rows, and certifying that model."""

from __future__ import annotations

import math
import time
from typing import Any

import numpy as np
from sklearn.base import clone

from sklearn_gnc import _sklearn
from sklearn_gnc._core.certificate import Certificate
from sklearn_gnc._core.check import Account, Menu
from sklearn_gnc._core.forecast import deviations
from sklearn_gnc._core.menus import chances, forecast_menu, usual_miss
from sklearn_gnc._holdout.examiner import describe
from sklearn_gnc._holdout.queue import Ticket
from sklearn_gnc._metrics.base import Rows
from sklearn_gnc._metrics.responses import classes_of
from sklearn_gnc._search.folds import predict_holdout
from sklearn_gnc._search.preparation import Setup
from sklearn_gnc._search.targets import Target
from sklearn_gnc._sklearn.search import SearchInternals

# The refitted model has seen more rows than the fold models and may be unstable. This much more
# room, in standard deviations of the guess's error, keeps that from costing a correction.
_REFIT_ROOM = 1.2


def refit(search: Any, internals: SearchInternals, setup: Setup) -> tuple[Any, float]:
    """Return the winner fitted on the development rows, and the seconds that it took."""
    estimator = clone(search.estimator).set_params(**clone(search.best_params_, safe=False))
    X, y, params = setup.X, setup.y, setup.fit_params
    if setup.owns_holdout:
        params = _sklearn.take_params(X, params, setup.partition.development)
        X, y = _sklearn.split_rows(estimator, X, y, setup.partition.development)
    with internals.refit_task(estimator, setup.development_hooks(), X=X, y=y):
        start = time.time()
        estimator.fit(X, y, **params)
        seconds = time.time() - start
    return estimator, seconds


def certify_refit(estimator: Any, setup: Setup, target: Target, ticket: Ticket) -> Certificate:
    """Put the winner's question to the refitted model, as the final one if the slice is ours."""
    examiner, question = setup.examiner, ticket.question

    def predicted() -> Rows:
        prediction = predict_holdout(
            estimator,
            target.metric.response,
            examiner.rows.shared_features(),
            np.arange(examiner.rows.size),
            setup.partition.development,
        )
        assert prediction is not None  # under seal, this is one more way to fail
        return setup.hidden_rows(target, prediction, classes_of(estimator))

    def menu_for(account: Account) -> Menu:
        assert ticket.answer is not None
        forecast = ticket.pending.forecast
        spread = forecast.spread(ticket.pending.guess_noise)
        window = (deviations(math.log(usual_miss(account.queries) / 2)) + _REFIT_ROOM) * spread
        level, odds = account.log_level, chances(account)
        return forecast_menu(ticket.answer.score, window, spread, forecast, level, odds)

    evidence, label = examiner.weigh(question, predicted), f"{describe(estimator)}: {ticket.label}"
    if setup.owns_holdout:
        return examiner.door.final([(question.scale, evidence, label)])[0]
    return examiner.door.ask(menu_for, evidence, question.scale, "refit", label)[1]
