"""The metrics that a board can use: what entrants submit for each, its test and its exact value."""

from __future__ import annotations

import inspect
import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from sklearn import metrics

from sklearn_gnc import _sklearn
from sklearn_gnc._board import contest_metrics
from sklearn_gnc._board.files import Schema
from sklearn_gnc._holdout import sealed
from sklearn_gnc._metrics.auc import RocAuc
from sklearn_gnc._metrics.base import Metric, Rows
from sklearn_gnc._metrics.bounded import Brier, TopK
from sklearn_gnc._metrics.classwise import MacroAverage
from sklearn_gnc._metrics.losses import CappedLoss
from sklearn_gnc._metrics.means import MeanMetric
from sklearn_gnc._metrics.ratios import PooledRatio
from sklearn_gnc._metrics.recognition import recognise

_SHORT_NAMES = {
    "auc": "roc_auc",
    "brier": "brier_score",
    "logloss": "log_loss",
    "mae": "mean_absolute_error",
    "mse": "mean_squared_error",
    "rmse": "root_mean_squared_error",
}
_KNOWN = (
    "accuracy, balanced_accuracy, top_k_accuracy; precision, recall, f1 or jaccard (also with "
    "_micro or _macro); auc, brier, log_loss, mae, mse, rmse, r2; or scikit-learn's neg_ name of "
    "a loss"
)
_LARGEST = 1e150  # a prediction beyond this could not be squared


@dataclass(frozen=True)
class BoardMetric:
    """A metric's test, its exact ``function`` of labels and predictions, and how files are read."""

    certified: Metric
    function: Callable[..., float]
    task: str
    higher_is_better: bool = True
    k: int | None = None
    above: float | None = None

    @property
    def name(self) -> str:
        return self.certified.name

    @property
    def averages_classes(self) -> bool:
        return isinstance(self.certified, MacroAverage)

    @property
    def capped_loss(self) -> str:
        """Name what the cap applies to."""
        squared = "squared" in self.name or self.name == "r2"
        return "squared error" if squared else "loss"

    def has_positive_class(self, schema: Schema) -> bool:
        """Tell whether entrants must know which of two classes is the positive one."""
        binary = isinstance(self.certified, PooledRatio) and self.certified.average == "binary"
        return len(schema.classes) == 2 and (binary or self.task != "label")

    def require_suitable(self, schema: Schema) -> None:
        if isinstance(self.certified, TopK) and len(schema.classes) <= self.certified.k:
            raise ValueError(
                "With two classes, the top two are always right. Choose another metric."
            )

    def exact(self, rows: Rows) -> float:
        """Compute the score without a cap, or NaN where it is undefined."""
        prediction, options = rows.prediction, {}
        if self.task == "number":
            prediction = np.clip(prediction, -_LARGEST, _LARGEST)
        elif self.task == "probability" and "labels" in inspect.signature(self.function).parameters:
            options["labels"] = rows.classes
        score = sealed(lambda: self.function(rows.y, prediction, **options))
        return math.nan if score is None else self.certified.sign * float(score)

    def default_cap(self, guess_labels: np.ndarray, n_classes: int) -> float | None:
        """Choose a cap before any submission exists, so that all teams compete on one loss."""
        metric = self.certified
        if not isinstance(metric, CappedLoss):
            return None
        if metric.kind == "log":
            # Only a probability under a hundredth of the rarest class's share reaches this cap.
            counts = np.bincount(guess_labels, minlength=n_classes) + 1
            return float(math.ceil(math.log(100 * counts.sum() / counts.min())))
        with np.errstate(over="ignore", invalid="ignore"):
            errors = np.abs(guess_labels - guess_labels.mean(axis=0))
            cap = float((errors if metric.kind == "absolute" else errors**2).max())
        if not 1e-100 < cap < 1e100 or np.ptp(guess_labels) == 0:
            raise ValueError(
                f"No cap for {self.name} can be chosen, since the true values are constant or of "
                "an extreme size. Check the target column, or set the cap yourself."
            )
        step = 10.0 ** (math.floor(math.log10(cap)) - 1)
        return float(f"{math.ceil(cap / step) * step:.2g}")


def find_metric(name: str, cap: float | None = None) -> BoardMetric:
    """Look a metric up. A loss under its plain name stays positive, so that lower is better."""
    wanted = name.strip().lower() if isinstance(name, str) else ""
    found = _contest_metric(wanted) or _scorer_metric(_SHORT_NAMES.get(wanted, wanted))
    if found is None:
        raise ValueError(f"A leaderboard cannot certify the metric {name!r}. Use {_KNOWN}.")
    if isinstance(found.certified, CappedLoss):
        return replace(found, certified=replace(found.certified, cap=cap))
    if cap is not None:
        raise ValueError(f"cap is for unbounded losses, and {found.name} is bounded. Drop it.")
    return found


def _contest_metric(name: str) -> BoardMetric | None:
    if match := re.fullmatch(r"map@([1-9][0-9]{0,8})", name):
        mean = contest_metrics.MeanAveragePrecision(name=name)
        return BoardMetric(mean, contest_metrics.mean_average_precision, "ranking", k=int(match[1]))
    if name == "gini":
        gini = contest_metrics.Gini(name=name, auc=find_metric("auc").certified)
        return BoardMetric(gini, contest_metrics.gini, "score")
    return None


def _scorer_metric(name: str) -> BoardMetric | None:
    plain_loss = f"neg_{name}" in metrics.get_scorer_names()
    if not plain_loss and name not in metrics.get_scorer_names():
        return None
    scorer = metrics.get_scorer(f"neg_{name}" if plain_loss else name)
    metric, parts = _without_replacement(recognise(scorer)), _sklearn.scorer_parts(scorer)
    if metric is None or parts is None:
        return None
    metric = replace(metric, name=name, sign=1) if plain_loss else metric
    function: Any = (
        _brier if isinstance(metric, Brier) else partial(parts.function, **parts.options)
    )
    return BoardMetric(metric, function, _task(metric), not plain_loss)


def _without_replacement(metric: Metric | None) -> Metric | None:
    """Return a metric's test if ``docs/leaderboard-guarantee.md`` shows it valid for a board."""
    if isinstance(metric, RocAuc):
        return replace(metric, finite=True)
    if isinstance(metric, MacroAverage):
        return replace(metric, complete=True)
    return metric if isinstance(metric, MeanMetric) else None


def _task(metric: Metric) -> str:
    if isinstance(metric, RocAuc):
        return "score"
    if "predict_proba" in metric.response:
        return "probability"
    return "number" if isinstance(metric, CappedLoss) else "label"


def _brier(y: np.ndarray, probabilities: np.ndarray) -> float:
    """Do as scikit-learn does, whose oldest supported release lacks more than two classes."""
    classes = np.arange(probabilities.shape[1])
    errors = probabilities - (y[:, np.newaxis] == classes)
    return float(np.square(errors).sum(axis=1).mean()) / (2 if len(classes) == 2 else 1)
