"""The names that a host may give for a metric, and the scikit-learn scorers that they stand for."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

from sklearn import metrics

KNOWN = (
    "accuracy, f1 (or f2, f0.5, f1_macro, ...), mcc, kappa, quadratic_kappa, auc, gini, log_loss, "
    "brier, map@3 (or another k), mae, mape, rmse, rmsle, mcrmse, r2, pinball@0.9, tweedie@1.5, or "
    "a scikit-learn scorer's name other than average_precision, neg_max_error and the clustering "
    "scores"
)
_SHORT_NAMES = {
    "auc": "roc_auc",
    "brier": "brier_score",
    "kappa": "cohen_kappa",
    "logloss": "log_loss",
    "mae": "mean_absolute_error",
    "mape": "mean_absolute_percentage_error",
    "mcc": "matthews_corrcoef",
    "mse": "mean_squared_error",
    "msle": "mean_squared_log_error",
    "qwk": "quadratic_kappa",
    "rmse": "root_mean_squared_error",
    "rmsle": "root_mean_squared_log_error",
}
_KAPPAS = {"cohen_kappa": None, "linear_kappa": "linear", "quadratic_kappa": "quadratic"}
_NUMBER = r"([0-9]{1,3}(?:\.[0-9]{1,6})?)"


class Named(NamedTuple):
    """A scorer under a board's name for it. A ``plain_loss`` is positive, and the lowest wins."""

    name: str
    scorer: Any
    plain_loss: bool = False


def named_scorer(name: str) -> Named | None:
    """Look up a name in lower case."""
    name, scorers = _SHORT_NAMES.get(name, name), metrics.get_scorer_names()
    if name in scorers:
        return Named(name, metrics.get_scorer(name))
    if f"neg_{name}" in scorers:
        return Named(name, metrics.get_scorer(f"neg_{name}"), True)
    if name == "mcrmse":  # scikit-learn's RMSE of several outputs is the mean of theirs
        return Named(name, metrics.get_scorer("neg_root_mean_squared_error"), True)
    if name in _KAPPAS:
        return Named(name, metrics.make_scorer(metrics.cohen_kappa_score, weights=_KAPPAS[name]))
    if match := re.fullmatch(f"f{_NUMBER}(?:_(micro|macro|weighted|samples))?", name):
        options = {"beta": float(match[1]), "average": match[2] or "binary"}
        return Named(name, metrics.make_scorer(metrics.fbeta_score, **options))
    if match := re.fullmatch(f"pinball@{_NUMBER}", name):
        loss, options = metrics.mean_pinball_loss, {"alpha": float(match[1])}
    elif match := re.fullmatch(f"tweedie@{_NUMBER}", name):
        loss, options = metrics.mean_tweedie_deviance, {"power": float(match[1])}
    else:
        return None
    return Named(name, metrics.make_scorer(loss, greater_is_better=False, **options), True)
