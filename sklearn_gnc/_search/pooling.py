"""Treating a candidate's fold models as one model that picks a fold at random for each row."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from sklearn_gnc._holdout import Prediction
from sklearn_gnc._metrics.responses import widen
from sklearn_gnc._search.fits import Predictions, Response
from sklearn_gnc._search.partition import Split

_LOWEST_DECISION = -1e30


class Pooling:
    """Which fold predicts which row, on both sides of the check.

    Attributes
    ----------
    guess_rows : ndarray
        The validated rows, once each and in order.
    holdout_rows : list of ndarray
        For each fold, the holdout rows that it predicts. Each row draws its fold independently,
        so rows stay independent and 0/1 scores stay 0/1.
    """

    def __init__(
        self, splits: Sequence[Split], holdout_size: int, coins: np.random.Generator
    ) -> None:
        folds = (coins.random(holdout_size) * len(splits)).astype(int)
        order = np.argsort(folds, kind="stable")
        self.holdout_rows = np.split(order, np.searchsorted(folds[order], range(1, len(splits))))
        self._holdout_places = np.argsort(order)
        # A row that several splits validate on would count as several independent rows.
        validated = np.concatenate([test for _, test in splits])
        shuffled = np.random.default_rng(0).permutation(len(validated))
        self.guess_rows, first = np.unique(validated[shuffled], return_index=True)
        self._guess_places = shuffled[first]

    def guess(self, folds: Sequence[Predictions], response: Response) -> Prediction:
        for fold in folds:
            if response in fold.faults:
                raise ValueError(fold.faults[response])
        parts, classes = (
            [(fold, fold.validation[response]) for fold in folds],
            classes_of_all(folds),
        )
        return Prediction(_stack(parts, response, classes)[self._guess_places], classes)

    def holdout(self, folds: Sequence[Predictions], response: Response) -> Prediction:
        """Pool the holdout predictions. This raises if a fold failed, so call it under seal."""
        parts = []
        for fold, rows in zip(folds, self.holdout_rows, strict=True):
            if len(rows):
                if (prediction := fold.holdout[response]) is None:
                    raise ValueError("A fold model failed on holdout rows.")
                parts.append((fold, prediction))
        classes = classes_of_all(folds)
        return Prediction(_stack(parts, response, classes)[self._holdout_places], classes)


def classes_of_all(folds: Sequence[Predictions]) -> np.ndarray | None:
    """Return every class that a fold model knows. A rare one can be missing from some."""
    known = [fold.classes for fold in folds if fold.classes is not None]
    if len(known) < len(folds):
        return None
    alike = all(np.array_equal(classes, known[0]) for classes in known)
    return known[0] if alike else np.unique(np.concatenate(known))


def _stack(
    parts: Sequence[tuple[Predictions, np.ndarray]], response: Response, classes: np.ndarray | None
) -> np.ndarray:
    arrays = []
    for fold, prediction in parts:
        method = fold.methods[response]
        if method != "predict" and classes is not None and fold.classes is not None:
            fill = 0.0 if method == "predict_proba" else _LOWEST_DECISION
            prediction = widen(prediction, fold.classes, classes, fill)
        arrays.append(prediction)
    return np.concatenate(arrays)
