"""Putting a fitted estimator to the hidden rows: validate for free, predict under seal, check."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.metrics import check_scoring
from sklearn.utils.validation import check_is_fitted

from sklearn_gnc._core.certificate import Certificate
from sklearn_gnc._core.evidence import Evidence
from sklearn_gnc._holdout import notices
from sklearn_gnc._holdout.door import Door, require_open
from sklearn_gnc._holdout.hidden import (
    HiddenRows,
    count_rows,
    read_groups,
    read_labels,
    read_weights,
)
from sklearn_gnc._holdout.seal import sealed
from sklearn_gnc._metrics.base import Metric, Question, Rows, paired
from sklearn_gnc._metrics.bounded import RowFunction
from sklearn_gnc._metrics.dry_run import dry_run
from sklearn_gnc._metrics.responses import classes_of, respond, response_method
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


@dataclass(frozen=True)
class Examiner:
    """Hidden rows together with their door.

    ``seeks_overlap`` is False where the validation rows are known to be other rows.
    """

    rows: HiddenRows
    door: Door
    seeks_overlap: bool = True

    def weighted(self, weights: np.ndarray | None) -> bool:
        """Tell whether both sides have weights, and warn if only one has."""
        if (weights is None) != (self.rows.weights is None):
            notices.warn_unweighted()
        return weights is not None and self.rows.weights is not None

    def predicted(self, estimator: Any, metric: Metric, weighted: bool) -> Rows:
        """Predict on the hidden rows. Call this only through :meth:`weigh`."""
        prediction = respond(estimator, metric.response, self.rows.features(), self.rows.size)
        return self.rows.rows(prediction, classes_of(estimator), weighted)

    def weigh(self, question: Question, predicted: Callable[[], Rows]) -> Evidence | None:
        """Gather a question's evidence, or None if anything goes wrong on the hidden rows."""
        return sealed(lambda: question.weigh(predicted(), self.door.coins()))

    def pose(
        self, estimator: Any, validation: Validation, metric: Metric
    ) -> tuple[Question, Evidence | None]:
        """Fix the question from the validation rows, and only then turn to the hidden ones."""
        self.rows.require_alike(validation.X, validation.y)
        weighted = self.weighted(validation.weights)
        guess = validation.rows(estimator, metric, weighted)
        question = metric.pose(guess, guess.classes, self.rows.shape(weighted))
        return question, self.weigh(question, lambda: self.predicted(estimator, metric, weighted))

    def certify(
        self, estimator: Any, validation: Validation, metric: Metric, mechanism: Guess, source: str
    ) -> Certificate:
        question, evidence = self.pose(estimator, validation, metric)
        label = describe(estimator)
        return self._release(
            validation, lambda: self.door.certify(question, evidence, mechanism, source, label)
        )

    def compare(
        self,
        challenger: Any,
        incumbent: Any,
        validation: Validation,
        metric: Metric,
        mechanism: Guess,
    ) -> Certificate:
        self.rows.require_alike(validation.X, validation.y)
        weighted, models = self.weighted(validation.weights), (challenger, incumbent)
        first, second = (validation.rows(model, metric, weighted) for model in models)
        question = metric.pose_difference(first, second, self.rows.shape(weighted))
        evidence = self.weigh(
            question, lambda: paired(*(self.predicted(m, metric, weighted) for m in models))
        )
        label = f"{describe(challenger)} minus {describe(incumbent)}"

        def answer() -> Certificate:
            # A comparison decides something, so the first few risk a correction to be narrow.
            with self.door.ledger.transaction() as transaction:
                notes = transaction.account.notes
                notes["comparisons"] = notes.get("comparisons", 0) + 1
                miss = 0.5 / notes["comparisons"] ** 2
                return self.door.certify(
                    question, evidence, mechanism, "compare", label, channel="compare", miss=miss
                )

        return self._release(validation, answer)

    def final(self, estimator: Any, validation: Validation | None, metric: Metric) -> Certificate:
        if validation is None:
            weighted = self.rows.weights is not None
            self._require_usable(estimator, metric)
            question = metric.pose(None, classes_of(estimator), self.rows.shape(weighted))
            evidence = self.weigh(question, lambda: self.predicted(estimator, metric, weighted))
        else:
            question, evidence = self.pose(estimator, validation, metric)
        query = (question.scale, evidence, describe(estimator))
        return self._release(validation, lambda: self.door.final([query])[0])

    def finds_own_rows(self, X: Any) -> bool:
        """Look for hidden rows in ``X``. Only ``Door.disclose`` may release the result."""
        return bool(sealed(lambda: self.rows.found_in(X)))

    def _require_usable(self, estimator: Any, metric: Metric) -> None:
        """Catch what validation rows would have caught, before the holdout is closed over it."""
        if hasattr(estimator, "__sklearn_tags__"):
            check_is_fitted(estimator)
        response_method(estimator, metric.response)
        classes = classes_of(estimator)
        self.rows.require_fitted_alike(estimator, classes)
        if self.rows.y is not None:
            columns = self.rows.y.shape[1:]
            labels = np.resize([0, 1] if classes is None or columns else classes, (8, *columns))
            dry_run(metric, labels, classes, guessed=False)
        elif not isinstance(metric, RowFunction):
            raise ValueError("The holdout has no labels; build it as Holdout(X, y).")

    def _release(
        self, validation: Validation | None, answer: Callable[[], Certificate]
    ) -> Certificate:
        X = validation.X if validation is not None and self.seeks_overlap else None
        reused = X is not None and self.finds_own_rows(X)
        with self.door.ledger.transaction() as transaction:
            require_open(transaction.account)
            if X is not None:
                self.door.disclose("overlap", reused)
            certificate = answer()
        if reused:
            notices.warn_overlap()
        if certificate.status == "uncertified":
            notices.warn_failure()
        return certificate


def describe(estimator: Any) -> str:
    """Name an estimator in the history. Its parameters may hold data, so only its class is kept."""
    return type(estimator).__name__
