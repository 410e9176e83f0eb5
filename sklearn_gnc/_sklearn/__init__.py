"""Every use of scikit-learn's private names, so that a new release can break only this package."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

from sklearn.metrics._scorer import _MultimetricScorer, _Scorer
from sklearn.model_selection._search import _search_estimator_has as estimator_has
from sklearn.model_selection._validation import _fit_and_score
from sklearn.model_selection._validation import _insert_error_scores as insert_error_scores
from sklearn.model_selection._validation import (
    _warn_or_raise_about_fit_failures as report_fit_failures,
)
from sklearn.utils import _safe_indexing as take
from sklearn.utils.metaestimators import _safe_split as split_rows
from sklearn.utils.validation import _check_method_params as take_params
from sklearn.utils.validation import _num_samples as count_rows

__all__ = [
    "count_rows",
    "estimator_has",
    "insert_error_scores",
    "report_fit_failures",
    "split_rows",
    "take",
    "take_params",
]

FOLD_ARGUMENTS = frozenset(inspect.signature(_fit_and_score).parameters)


class ScorerParts(NamedTuple):
    """The arguments that ``make_scorer`` was given."""

    function: Callable[..., Any]
    sign: int
    response: tuple[str, ...]
    options: dict[str, Any]


def scorer_parts(scorer: Any) -> ScorerParts | None:
    """Take a scorer from ``make_scorer`` apart; None for any other object."""
    if type(scorer) is not _Scorer:
        return None
    methods = scorer._response_method
    methods = (methods,) if isinstance(methods, str) else tuple(methods)
    return ScorerParts(scorer._score_func, scorer._sign, methods, scorer._kwargs)


def named_scorers(scorer: Any) -> dict[str, Any] | None:
    """Return the parts of a multi-metric scorer, or None for a single one."""
    return scorer._scorers if isinstance(scorer, _MultimetricScorer) else None


class _WrappedScorers(_MultimetricScorer):
    def __init__(self, inner: Any, call: Callable[..., Any]) -> None:
        super().__init__(scorers=inner._scorers, raise_exc=inner._raise_exc)
        self._call = call

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return self._call(*args, **kwargs)


def fit_and_score(*args: Any, scorer: Any, call: Callable[..., Any], **kwargs: Any) -> dict:
    """Fit and score one fold as a search does, with ``call`` standing in for the scorer."""
    stand_in = call if named_scorers(scorer) is None else _WrappedScorers(scorer, call)
    return _fit_and_score(*args, scorer=stand_in, **kwargs)


class WeightAware:
    """Lets a multi-metric search ask a scorer whether it takes ``sample_weight``."""

    def _accept_sample_weight(self) -> bool:
        return True
