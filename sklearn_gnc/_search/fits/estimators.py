"""What can be told about an estimator without fitting it."""

from __future__ import annotations

from typing import Any

from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.neighbors import KNeighborsClassifier, RadiusNeighborsClassifier
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags

_SAME_AS_USUAL = {
    "accuracy": (
        ClassifierMixin.score,
        KNeighborsClassifier.score,
        RadiusNeighborsClassifier.score,
    ),
    "r2": (RegressorMixin.score,),
}


def is_pairwise(estimator: Any) -> bool:
    return hasattr(estimator, "__sklearn_tags__") and get_tags(estimator).input_tags.pairwise


def last_step(estimator: Any) -> Any:
    while type(estimator) is Pipeline:
        estimator = estimator.steps[-1][1]
    return estimator


def has_usual_score(estimator: Any, metric: str) -> bool:
    """Tell whether an estimator's ``score`` is known to be that metric, without calling it."""
    return getattr(type(last_step(estimator)), "score", None) in _SAME_AS_USUAL.get(metric, ())
