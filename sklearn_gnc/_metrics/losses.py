"""Unbounded losses. No valid interval exists for their mean, so each row's loss is capped."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from sklearn import metrics

from sklearn_gnc._core.betting import Floats
from sklearn_gnc._metrics import inputs
from sklearn_gnc._metrics.base import Rows
from sklearn_gnc._metrics.entries import ANY, Entries, plain
from sklearn_gnc._metrics.means import MeanMetric, Measure, Tally

# A model that is flawless on the guess rows must still be charged for a mistake on the holdout.
_LEAST_LOG_CAP = 4.7  # above -log(0.01)
_MOST_LOG_CAP = 37.0  # above -log(eps), where scikit-learn itself clips


@dataclass(frozen=True, kw_only=True)
class CappedLoss(MeanMetric):
    """Log loss, MAE, MSE, RMSE or R^2. For the last three, ``cap`` is on the squared error."""

    kind: Literal["log", "absolute", "squared", "root", "r2"]
    cap: float | None = None

    @property
    def pairable(self) -> bool:
        return self.kind != "root"

    def measure(self, guesses: Sequence[Rows], classes: np.ndarray | None, units: int) -> Measure:
        if not guesses and (self.cap is None or self.kind == "r2"):
            need = "the variance of y" if self.kind == "r2" else "a cap on each row's loss"
            other = "" if self.kind == "r2" else ", or set the cap with capped_scorer"
            raise ValueError(f"{self.name} takes {need} from X_val and y_val. Pass them{other}.")
        variances = _label_variances(guesses[0]) if self.kind == "r2" else np.ones(1)
        baseline = float(variances.mean())

        def losses(rows: Rows) -> Floats:
            return self._losses(rows, baseline / variances)

        cap = self.cap or max(choose_cap(losses(guess), units) for guess in guesses)
        if self.kind == "log" and self.cap is None:
            cap = min(max(cap, _LEAST_LOG_CAP), _MOST_LOG_CAP)

        def tally(rows: Rows) -> Tally:
            return 1 - np.minimum(losses(rows) / cap, 1.0), None

        def to_value(unit: float) -> float:
            loss = cap * (1 - unit)
            return {"root": math.sqrt(loss), "r2": 1 - loss / baseline}.get(self.kind, loss)

        return Measure(tally, self.scale(to_value, cap=cap))

    def _losses(self, rows: Rows, output_weights: Floats) -> Floats:
        if self.kind == "log":
            kind = rows.prediction.dtype if rows.prediction.dtype.kind == "f" else np.float64
            least = float(np.finfo(kind).eps)
            return -np.log(np.clip(inputs.true_class_probability(rows)[1], least, 1 - least))
        y, predicted = inputs.matching(rows)
        if self.kind == "root" and y.ndim > 1:
            raise ValueError("RMSE over several outputs cannot be certified; use the MSE.")
        errors = inputs.numbers(y, "The labels") - inputs.numbers(predicted, "The predictions")
        errors = np.minimum(np.abs(errors), 1e70).reshape(len(y), -1)
        return (errors if self.kind == "absolute" else errors**2 * output_weights).mean(axis=1)


def _label_variances(guess: Rows) -> Floats:
    y = inputs.numbers(guess.labels, "The labels").reshape(len(guess), -1)
    centred = y - np.average(y, axis=0, weights=guess.weights)
    variances = np.average(centred**2, axis=0, weights=guess.weights)
    if not (variances > 0).all():
        raise ValueError("R^2 is undefined where y is constant; use neg_mean_squared_error.")
    return variances


def choose_cap(losses: Floats, holdout_units: int) -> float:
    """Cap about as high as is possible before the cap, not the variance, sets the width.

    That is near ``sd * sqrt(units) / 2``, with the standard deviation of the capped losses. At
    least 99.5% of the guess rows, and half of their total loss, stay below the cap. It is rounded
    up to two digits.
    """
    floor = float(np.quantile(losses, 0.995, method="higher"))
    if floor < 1e-100:
        floor = max(float(losses.max()), 1e-100) if losses.any() else 1.0
    cap = math.inf
    for _ in range(8):
        previous = cap
        cap = max(float(np.minimum(losses, cap).std()) * math.sqrt(holdout_units) / 2, floor)
        if cap > 0.98 * previous:
            break
    # A few large losses among tiny ones would otherwise be capped away altogether.
    while (kept := float(np.minimum(losses, cap).sum())) < losses.sum() / 2:
        cap *= max(float(losses.sum()) / (2 * kept), 1.1)
    step = 10.0 ** (math.floor(math.log10(cap)) - 1)
    return float(f"{math.ceil(cap / step) * step:.2g}")


_UNIFORM = {"multioutput": "uniform_average"}
ENTRIES: Entries = {
    metrics.log_loss: plain(
        CappedLoss(name="log_loss", kind="log", response=("predict_proba",)),
        normalize=True,
        labels=ANY,
    ),
    metrics.mean_absolute_error: plain(
        CappedLoss(name="mean_absolute_error", kind="absolute"), **_UNIFORM
    ),
    metrics.mean_squared_error: plain(
        CappedLoss(name="mean_squared_error", kind="squared"), **_UNIFORM
    ),
    metrics.root_mean_squared_error: plain(
        CappedLoss(name="root_mean_squared_error", kind="root"), **_UNIFORM
    ),
    metrics.r2_score: plain(CappedLoss(name="r2", kind="r2"), force_finite=ANY, **_UNIFORM),
}
