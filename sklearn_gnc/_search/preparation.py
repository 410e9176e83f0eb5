"""Everything that a certified search settles before its first fit."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.base import is_classifier

from sklearn_gnc import _sklearn
from sklearn_gnc._holdout.door import Door, read_seed, require_open
from sklearn_gnc._holdout.examiner import Examiner
from sklearn_gnc._holdout.hidden import HiddenRows, read_groups, read_labels
from sklearn_gnc._holdout.holdout import Holdout
from sklearn_gnc._ledger import Ledger
from sklearn_gnc._metrics.base import Metric, Rows
from sklearn_gnc._metrics.recognition import CERTIFIABLE
from sklearn_gnc._search.partition import (
    NoCertificateError,
    Partition,
    Splitting,
    hold_back,
    read_share,
    whole,
)
from sklearn_gnc._search.targets import Target, suited, weighted
from sklearn_gnc._sklearn.search import Hooks, SearchInternals, hook_metadata


@dataclass(frozen=True)
class Setup:
    """The data of one ``fit``, divided.

    ``X`` has all rows. In ``y``, ``labels``, ``groups`` and the per-row parameters, a development
    row's value stands in for each held-back row's, so they are safe to send to workers.
    """

    X: Any
    y: Any
    labels: np.ndarray
    groups: np.ndarray | None
    fit_params: dict[str, Any]
    score_params: dict[str, Any]
    hooks: Hooks
    splitting: Splitting
    partition: Partition
    examiner: Examiner
    targets: dict[str, Target]
    reasons: list[str]

    @property
    def owns_holdout(self) -> bool:
        return len(self.partition.holdout) > 0

    def development_hooks(self) -> Hooks:
        rows = self.partition.development
        return {
            hook: _sklearn.take_params(self.X, given, rows) for hook, given in self.hooks.items()
        }

    def guess_rows(
        self, target: Target, rows: np.ndarray, prediction: np.ndarray, classes: np.ndarray | None
    ) -> Rows:
        weights = None if target.weights is None else target.weights[rows]
        groups = (
            None if self.groups is None else np.unique(self.groups[rows], return_inverse=True)[1]
        )
        return Rows(self.labels[rows], prediction, classes, weights, groups)

    def hidden_rows(
        self, target: Target, prediction: np.ndarray, classes: np.ndarray | None
    ) -> Rows:
        rows = self.examiner.rows.rows(prediction, classes, target.weights is not None)
        if self.owns_holdout and target.weights is not None:
            return replace(rows, weights=target.weights[self.partition.holdout])
        return rows


def set_up(
    search: Any,
    internals: SearchInternals,
    metrics: dict[str, Metric],
    cv: Any,
    X: Any,
    y: Any,
    params: dict[str, Any],
) -> Setup:
    """Divide the data, or raise NoCertificateError."""
    if not metrics or y is None:
        raise NoCertificateError(f"its scorer is not one of these: {CERTIFIABLE}")
    size, routed = _sklearn.count_rows(X), internals.route(params)
    split_params, score_params = routed.splitter.split, routed.scorer.score
    try:
        labels = read_labels(y, size)
        groups = read_groups(split_params.get("groups", params.get("groups")), size)
    except ValueError as error:
        raise NoCertificateError(str(error).rstrip(".")) from error
    assert labels is not None
    splitting = Splitting(cv, X, y, split_params, is_classifier(search.estimator))
    targets, reasons = weighted(metrics, internals.scorer, score_params, size)
    if isinstance(search.holdout, Holdout):
        examiner, partition = _shared(search.holdout, X, labels, groups), whole(splitting)
        for key, target in targets.items():
            if not examiner.weighted(target.weights):
                targets[key] = Target(target.metric)
    else:
        seed = read_seed(search.holdout_random_state)
        partition = hold_back(splitting, read_share(search.holdout), groups, seed)
        examiner = _own(X, labels, groups, partition.holdout, search.confidence, seed)
    development = partition.development
    if splitting.classifier and len(partition.holdout) and _constant(labels[development]):
        raise NoCertificateError("the development rows would have only one class")
    targets, unsuited = suited(targets, search.estimator, labels[development])
    reasons += unsuited
    if not targets:
        raise NoCertificateError(" ".join(reasons).rstrip("."))
    safe = np.arange(size)
    safe[partition.holdout] = development[0]
    return Setup(
        X,
        _sklearn.take(y, safe),
        labels[safe],
        None if groups is None else groups[safe],
        _sklearn.take_params(X, routed.estimator.fit, safe),
        _sklearn.take_params(X, score_params, safe),
        {
            hook: _sklearn.take_params(X, given, safe)
            for hook, given in hook_metadata(routed, params).items()
        },
        splitting,
        partition,
        examiner,
        targets,
        reasons,
    )


def _shared(holdout: Holdout, X: Any, labels: np.ndarray, groups: np.ndarray | None) -> Examiner:
    examiner = holdout._examiner
    require_open(examiner.door.ledger.account())
    examiner.rows.require_alike(X, labels)
    if groups is not None and examiner.rows.groups is None:
        raise NoCertificateError(
            "fit was given groups but the Holdout has none, so its rows may not be independent. "
            "Build it as Holdout(X, y, groups=...)"
        )
    return examiner


def _own(
    X: Any,
    labels: np.ndarray,
    groups: np.ndarray | None,
    held: np.ndarray,
    confidence: float,
    seed: int,
) -> Examiner:
    rows = HiddenRows(
        _sklearn.take(X, held), labels[held], None if groups is None else groups[held], None
    )
    ledger = Ledger.start(None, confidence=confidence, rows=rows.size, labels=None, seed=seed)
    return Examiner(rows, Door(ledger))


def _constant(labels: np.ndarray) -> bool:
    return bool((labels == labels[0]).all())
