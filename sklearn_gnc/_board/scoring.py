"""Posing a submission's questions, and handing them to the holdout."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from sklearn_gnc._board.metrics import find_metric, has_positive_class, task_of
from sklearn_gnc._board.rounding import CoarseScale
from sklearn_gnc._board.rules import Rules
from sklearn_gnc._board.split import CHECK, GUESS, IGNORED, PRIVATE
from sklearn_gnc._holdout import Checker, Prediction, Query
from sklearn_gnc._metrics.base import Question, Rows, Shape
from sklearn_gnc._metrics.classwise import MacroAverage


class Scorer:
    """Poses questions from the guess rows, and weighs them on the check or the private rows.

    A prediction is what the submission reader returns: a value or a row of them for every id.
    """

    def __init__(
        self, rules: Rules, n_classes: int, target: np.ndarray, parts: np.ndarray, checker: Checker
    ) -> None:
        self._metric = find_metric(rules.metric, rules.cap)
        self._task = task_of(self._metric)
        self._classes = np.arange(n_classes) if n_classes else None
        if isinstance(self._metric, MacroAverage):  # a class without rows would only add width
            self._classes = np.unique(target[parts != IGNORED])
        self.has_positive_class = has_positive_class(self._metric, n_classes)
        self.rows = [np.flatnonzero(parts == part) for part in (GUESS, CHECK, PRIVATE)]
        self._guess_labels = target[self.rows[GUESS]]
        self._check, self.private = (checker.over(None, target[rows]) for rows in self.rows[1:])
        self.scale = self._pose(self._blank(), PRIVATE).scale
        self.higher_is_better = bool(self.scale.to_score(1.0) > self.scale.to_score(0.0))

    def pose(self, prediction: np.ndarray) -> Question:
        """Fix a submission's question, from the guess rows alone."""
        return self._pose(prediction[self.rows[GUESS]], CHECK)

    def guess_values(self, guessed: np.ndarray) -> np.ndarray:
        """Return each guess row's part in the score, given predictions for those rows."""
        values = self._pose(guessed, CHECK).values
        assert values is not None
        return values

    def merit(self, score: float) -> float:
        """Map a score so that higher is better, and a missing one is worst."""
        return -math.inf if math.isnan(score) else score if self.higher_is_better else -score

    def measure(self, question: Question, prediction: np.ndarray) -> Query:
        """Put a submission's question to the check rows."""
        return self._check.measure(question, lambda: self.read(prediction[self.rows[CHECK]]))

    def measure_private(self, guessed: np.ndarray, private: np.ndarray) -> Query:
        """Ask the private rows, given predictions for the guess rows and for them."""
        question = replace(self._pose(guessed, PRIVATE), scale=self.scale)
        return self.private.measure(question, lambda: self.read(private), coins=1)

    def _pose(self, guessed: np.ndarray, part: int) -> Question:
        shape = Shape(len(self.rows[part]))
        guess = Rows(self._guess_labels, self.read(guessed).values, self._classes)
        question = self._metric.pose(guess, self._classes, shape)
        return replace(question, scale=CoarseScale(**vars(question.scale)))

    def read(self, prediction: np.ndarray) -> Prediction:
        """Give predictions the form that metrics take."""
        if self._task == "probability" and prediction.ndim == 1:
            prediction = np.column_stack([1 - prediction, prediction])
        return Prediction(prediction, self._classes)

    def _blank(self) -> np.ndarray:
        """Return a valid prediction for the guess rows, to learn if the metric suits them."""
        size = len(self.rows[GUESS])
        if self._task == "probability":
            assert self._classes is not None
            return np.full((size, len(self._classes)), 1 / len(self._classes))
        return np.zeros(size, dtype=int if self._task == "label" else float)
