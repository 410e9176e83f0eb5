"""Choosing the winner, and refitting it on the development rows."""

from __future__ import annotations

import time
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone

from sklearn_gnc import _sklearn
from sklearn_gnc._core.certificate import Certificate
from sklearn_gnc._search.checking import Checked, Checks
from sklearn_gnc._search.evaluation import Scores
from sklearn_gnc._search.preparation import Setup
from sklearn_gnc._search.request import Request
from sklearn_gnc._search.targets import SINGLE, metric_keys


class Choice(NamedTuple):
    """The key of the deciding metric, its cross-validation leader, and the winner."""

    key: str
    leader: int
    winner: int


class Refit(NamedTuple):
    estimator: Any
    seconds: float


def choose(request: Request, setup: Setup, scores: Scores, checks: Checks) -> Choice | None:
    """Take the first candidate with the best score that the holdout leaves standing."""
    refit, key = request.search.refit, SINGLE
    if scores.multimetric:
        request.internals.require_refit_metric(scores.records[0]["test_scores"])
        if not refit:
            return None
        keys = metric_keys(scores.results)
        certifiable = next((key for key in keys if key in request.metrics), keys[0])
        key = refit if isinstance(refit, str) else certifiable
    if callable(refit) or setup.checker is None:
        best = request.internals.select_best(refit, key, scores.results)
        return Choice(key, best, best)
    means, failed = scores.results[f"mean_test_{key}"], np.array(scores.failed)
    standing = [
        mean if (refuted := refutation(mean, found.get(key))) is None else refuted.score
        for mean, found in zip(means, checks.candidates, strict=True)
    ]
    leader, winner = (np.lexsort((-np.array(s), failed))[0] for s in (means, standing))
    return Choice(key, leader, winner)  # NaN sorts last


def refutation(cv_score: float, checked: Checked | None) -> Certificate | None:
    """Return the certificate if the cross-validated score lies above its interval.

    The pooled score must lie above it too: a mean over folds of an F1 or an uncapped loss can
    differ from what is certified without the holdout having any part in that.
    """
    if checked is None:
        return None
    question, certificate = checked.posed.question, checked.answer.certificate
    assert question.forecast is not None
    pooled = question.scale.to_score(question.forecast.score)
    return certificate if cv_score > certificate.high and pooled > certificate.high else None


def refit(request: Request, setup: Setup, params: dict[str, Any]) -> Refit:
    estimator = clone(request.search.estimator).set_params(**clone(params, safe=False))
    X, y, routed = setup.X, setup.y, setup.development_routed
    if setup.owns_holdout:
        X, y = _sklearn.split_rows(estimator, X, y, setup.partition.development)
    with request.internals.refit_task(estimator, routed.hooks, X=X, y=y):
        start = time.time()
        estimator.fit(*([X] if y is None else [X, y]), **routed.fit)
        return Refit(estimator, time.time() - start)
