"""Everything that a certified search settles before its first fit."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from sklearn.base import is_classifier

from sklearn_gnc import _sklearn
from sklearn_gnc._holdout import Checker, Prediction
from sklearn_gnc._holdout.holdout import Holdout
from sklearn_gnc._holdout.models import matched
from sklearn_gnc._metrics.base import Rows
from sklearn_gnc._metrics.recognition import CERTIFIABLE
from sklearn_gnc._rows import read_groups, read_labels
from sklearn_gnc._search.partition import (
    NoCertificateError,
    Partition,
    Split,
    Splitting,
    hold_back,
    read_share,
    whole,
)
from sklearn_gnc._search.request import Request
from sklearn_gnc._search.targets import Target, suited, weighted
from sklearn_gnc._seeds import read_seed
from sklearn_gnc._sklearn.search import Routed


@dataclass(frozen=True)
class Setup:
    """The data of one ``fit``, divided.

    ``X`` has all rows. In ``y``, ``labels``, ``groups`` and the per-row parameters, a development
    row's value stands in for each held-back row's, so they are safe to send to workers. A plain
    search has no ``checker``.
    """

    X: Any
    y: Any
    routed: Routed
    splitting: Splitting
    partition: Partition
    reasons: list[str]
    checker: Checker | None = None
    targets: dict[str, Target] = field(default_factory=dict)
    labels: np.ndarray | None = None
    groups: np.ndarray | None = None

    @property
    def owns_holdout(self) -> bool:
        return len(self.partition.holdout) > 0

    @cached_property
    def development_routed(self) -> Routed:
        return (
            self.routed.take(self.X, self.partition.development)
            if self.owns_holdout
            else self.routed
        )

    @property
    def development_data(self) -> dict[str, Any]:
        """``X`` and ``y`` as callbacks take them: made only if one asks."""
        rows = self.partition.development
        if not self.owns_holdout:
            return {"X": self.X, "y": self.y}
        return {"X": lambda: _sklearn.take(self.X, rows), "y": lambda: _sklearn.take(self.y, rows)}

    def splits(self, cv: Any = None) -> list[Split]:
        """Return the splits of the development rows, by the search's ``cv`` or by another."""
        if cv is None:
            return self.partition.splits
        other = replace(self.splitting, cv=cv)
        return other.as_given() if self.checker is None else other.of(self.partition.development)

    def guess_rows(self, target: Target, rows: np.ndarray, prediction: Prediction) -> Rows:
        assert self.labels is not None
        weights = None if target.weights is None else target.weights[rows]
        groups = (
            None if self.groups is None else np.unique(self.groups[rows], return_inverse=True)[1]
        )
        values, classes, folds, _ = prediction
        return Rows(self.labels[rows], values, classes, weights, groups, folds)


def plain_setup(request: Request, reason: str | None) -> Setup:
    """Use all rows, as scikit-learn does. ``reason`` is None if the user asked for that."""
    splitting, none = _splitting(request), np.empty(0, dtype=np.intp)
    warning = (
        f"The search ran on all rows, uncertified, because {reason}. Pass holdout=None to ask for "
        "that without this warning."
    )
    partition, reasons = Partition(none, none, splitting.as_given()), [warning] if reason else []
    return Setup(request.X, request.y, request.routed, splitting, partition, reasons)


def set_up(request: Request) -> Setup:
    """Divide the data, or raise NoCertificateError."""
    search, X, y, routed = request.search, request.X, request.y, request.routed
    if not request.metrics or y is None:
        raise NoCertificateError(f"its scorer is not one of these: {CERTIFIABLE}")
    size, splitting = _sklearn.count_rows(X), _splitting(request)
    try:
        labels, groups = read_labels(y, size), read_groups(routed.groups, size)
    except ValueError as error:
        raise NoCertificateError(str(error).rstrip(".")) from error
    assert labels is not None
    if isinstance(search.holdout, Holdout):
        checker, partition = _shared(search.holdout, X, labels, groups), whole(splitting)
    else:
        seed = read_seed(search.holdout_random_state)
        partition = hold_back(splitting, read_share(search.holdout), groups, seed)
        hidden = (
            None if part is None else _sklearn.take(part, partition.holdout)
            for part in (X, labels, groups)
        )
        checker = Checker.start(None, request.confidence, seed).over(*hidden)
    development, held = partition.development, partition.holdout
    if splitting.classifier and len(held) and _constant(labels[development]):
        raise NoCertificateError("the development rows would have only one class")
    targets, reasons = weighted(request.metrics, request.internals.scorer, routed.score, size)
    targets, unsuited = suited(targets, search.estimator, labels[development])
    reasons += unsuited
    if not targets:
        raise NoCertificateError(" ".join(reasons).rstrip("."))
    safe = np.arange(size)
    safe[held] = development[0]
    return Setup(
        X,
        _sklearn.take(y, safe),
        routed.take(X, safe),
        splitting,
        partition,
        reasons,
        checker,
        {key: _with_holdout(target, checker, held) for key, target in targets.items()},
        labels[safe],
        None if groups is None else groups[safe],
    )


def _splitting(request: Request) -> Splitting:
    classifier = is_classifier(request.search.estimator)
    return Splitting(request.cv, request.X, request.y, request.routed.split, classifier)


def _with_holdout(target: Target, checker: Checker, held: np.ndarray) -> Target:
    if len(held):
        weights = None if target.weights is None else target.weights[held]
        return replace(target, checker=checker.weighted_by(weights))
    checker = matched(checker, target.weights)
    return Target(target.metric, target.weights if checker.shape.weighted else None, checker)


def _shared(holdout: Holdout, X: Any, labels: np.ndarray, groups: np.ndarray | None) -> Checker:
    checker = holdout._checker
    checker.require_open()
    checker.require_alike(X, labels)
    if groups is not None and not checker.shape.grouped:
        raise NoCertificateError(
            "fit was given groups but the Holdout has none, so its rows may not be independent. "
            "Build it as Holdout(X, y, groups=...)"
        )
    return checker


def _constant(labels: np.ndarray) -> bool:
    return bool((labels == labels[0]).all())
