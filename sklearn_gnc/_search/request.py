"""A call of ``fit``, read and validated."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from sklearn.utils import indexable

from sklearn_gnc import _sklearn
from sklearn_gnc._core.check import opening_level
from sklearn_gnc._guessing import resolve_guess
from sklearn_gnc._holdout.holdout import Holdout
from sklearn_gnc._metrics.base import Metric
from sklearn_gnc._search.partition import read_share
from sklearn_gnc._search.saving import AbsentHoldout
from sklearn_gnc._search.targets import recognised
from sklearn_gnc._sklearn.search import Routed, SearchInternals
from sklearn_gnc.guesses import Guess

DEFAULT_CONFIDENCE = 0.95


@dataclass(frozen=True)
class Request:
    """``metrics`` are the certifiable scorers and ``names`` name all, by key in ``cv_results_``."""

    search: Any
    internals: SearchInternals
    confidence: float
    mechanism: Guess
    metrics: dict[str, Metric]
    names: dict[str, str]
    cv: Any
    X: Any
    y: Any
    routed: Routed


def read_request(search: Any, X: Any, y: Any, params: dict[str, Any]) -> Request:
    internals = SearchInternals(search)
    settings = _confidence(search), resolve_guess(search.guess)
    scorers = recognised(search, internals.scorer)
    cv = list(search.cv) if isinstance(search.cv, Iterator) else search.cv
    X, y = indexable(X, y)
    routed = internals.route(_sklearn.take_params(X, params))
    return Request(search, internals, *settings, *scorers, cv, X, y, routed)


def _confidence(search: Any) -> float:
    """Validate ``holdout`` and ``confidence``, and return the confidence that applies."""
    holdout = search.holdout
    opening_level(search.confidence)
    if isinstance(holdout, AbsentHoldout):
        raise ValueError(
            "A saved search leaves its Holdout behind. To fit it again, call "
            "set_params(holdout=Holdout(X, y, ledger=...)) with the same rows and ledger."
        )
    if not isinstance(holdout, Holdout):
        if holdout is not None:
            read_share(holdout)
        return search.confidence
    if search.confidence not in (DEFAULT_CONFIDENCE, holdout.confidence):
        raise ValueError(
            f"confidence={search.confidence} differs from the Holdout's {holdout.confidence}. Set "
            "it on the Holdout alone."
        )
    return holdout.confidence
