"""Putting a fitted estimator to the hidden rows: validate for free, predict under seal, check."""

from __future__ import annotations

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from sklearn.metrics import check_scoring
from sklearn.utils.validation import check_is_fitted

from sklearn_gnc import _notices
from sklearn_gnc._core.certificate import Certificate
from sklearn_gnc._holdout.checker import Answer, Checker, Prediction, Query
from sklearn_gnc._holdout.policies import GuessFromRows
from sklearn_gnc._metrics.base import Metric, Question, Rows
from sklearn_gnc._metrics.bounded import RowFunction
from sklearn_gnc._metrics.dry_run import dry_run
from sklearn_gnc._metrics.responses import classes_of, respond, response_method
from sklearn_gnc._rows import count_rows, read_groups, read_labels, read_weights
from sklearn_gnc.guesses import Guess


@dataclass(frozen=True)
class Validation:
    """The rows that a guess is made from."""

    X: Any
    size: int
    y: np.ndarray | None
    weights: np.ndarray | None
    groups: np.ndarray | None

    @classmethod
    def read(cls, X: Any, y: Any, sample_weight: Any = None, groups: Any = None) -> Validation:
        size = count_rows(X)
        weights = read_weights(sample_weight, size)
        return cls(X, size, read_labels(y, size), weights, read_groups(groups, size))

    def rows(self, estimator: Any, metric: Metric, weighted: bool) -> Rows:
        prediction = respond(estimator, metric.response, self.X, self.size)
        weights = self.weights if weighted else None
        return Rows(self.y, prediction, classes_of(estimator), weights, self.groups)


def plain_score(estimator: Any, scoring: Any, X: Any, y: Any, sample_weight: Any = None) -> float:
    """Score as scikit-learn does."""
    weights = {} if sample_weight is None else {"sample_weight": sample_weight}
    scorer = estimator.score if scoring is None else check_scoring(scoring=scoring)
    arguments = (X, y) if scoring is None else (estimator, X, y)
    return float(scorer(*arguments, **weights))


def matched(checker: Checker, weights: np.ndarray | None) -> Checker:
    """Return the holdout with its weights only if the guess rows have some too."""
    if (weights is not None) != checker.shape.weighted:
        _notices.warn_unweighted()
    return checker if weights is not None else checker.weighted_by(None)


def certify(
    checker: Checker,
    models: list[Any],
    validation: Validation,
    metric: Metric,
    mechanism: Guess,
    source: str,
    *,
    seeks_overlap: bool = True,
) -> Certificate:
    """Certify one model's score, or a challenger's minus an incumbent's.

    ``seeks_overlap`` is False where the validation rows are known to be other rows.
    """
    question, query = _measure(checker, models, validation, metric)
    policy = GuessFromRows.of(question, mechanism, comparison=len(models) > 1)
    ask = partial(checker.ask, query, policy, source, " minus ".join(map(describe, models)))
    return _release(checker, validation.X if seeks_overlap else None, ask)


def final(
    checker: Checker, estimator: Any, validation: Validation | None, metric: Metric
) -> Certificate:
    """Close the holdout with a model's exact score."""
    if validation is None:
        _require_usable(checker, estimator, metric)
        question = metric.pose(None, classes_of(estimator), checker.shape)
        query = checker.measure(question, partial(_predict, checker, estimator, metric))
    else:
        _, query = _measure(checker, [estimator], validation, metric)
    X = None if validation is None else validation.X
    return _release(checker, X, lambda: checker.final([(query, describe(estimator))])[0])


def includes_holdout(checker: Checker, X: Any) -> bool:
    """Tell, at a price, whether ``X`` holds the hidden rows."""
    return checker.disclose("overlap", lambda rows: rows.found_in(X))


def _measure(
    checker: Checker, models: list[Any], validation: Validation, metric: Metric
) -> tuple[Question, Query]:
    """Fix the question from the validation rows, and only then turn to the hidden ones."""
    checker.require_alike(validation.X, validation.y)
    checker = matched(checker, validation.weights)
    first, *other = (validation.rows(model, metric, checker.shape.weighted) for model in models)
    if other:
        question = metric.pose_difference(first, other[0], checker.shape)
    else:
        question = metric.pose(first, first.classes, checker.shape)
    predictions = (partial(_predict, checker, model, metric) for model in models)
    return question, checker.measure(question, *predictions)


def _predict(checker: Checker, estimator: Any, metric: Metric) -> Prediction:
    values = respond(estimator, metric.response, deepcopy(checker.features), checker.size)
    return Prediction(values, classes_of(estimator))


def _require_usable(checker: Checker, estimator: Any, metric: Metric) -> None:
    """Catch what validation rows would have caught, before the holdout is closed over it."""
    if hasattr(estimator, "__sklearn_tags__"):
        check_is_fitted(estimator)
    response_method(estimator, metric.response)
    classes, rows = classes_of(estimator), checker._rows
    rows.require_fitted_alike(estimator, classes)
    if rows.y is not None:
        columns = rows.y.shape[1:]
        labels = np.resize([0, 1] if classes is None or columns else classes, (8, *columns))
        dry_run(metric, labels, classes, guessed=False)
    elif not isinstance(metric, RowFunction):
        raise ValueError("The holdout has no labels; build it as Holdout(X, y).")


def _release(checker: Checker, X: Any, ask: Callable[[], Answer]) -> Certificate:
    # One transaction, so that a guess mechanism's error leaves nothing charged.
    with checker._answering():
        reused = X is not None and includes_holdout(checker, X)
        certificate = ask().certificate
    if reused:
        _notices.warn_overlap()
    if certificate.status == "uncertified":
        _notices.warn_failure()
    return certificate


def describe(estimator: Any) -> str:
    """Name an estimator in the history. Its parameters may hold data, so only its class is kept."""
    return type(estimator).__name__
