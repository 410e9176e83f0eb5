"""A worker's job: fit and score one fold as scikit-learn does, and keep its predictions.

A worker is given holdout features, and never holdout labels or the ledger.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from copy import deepcopy
from typing import Any

import numpy as np
from sklearn import get_config
from sklearn.base import ClassifierMixin, RegressorMixin

from sklearn_gnc import _sklearn
from sklearn_gnc._holdout.seal import sealed
from sklearn_gnc._metrics.inputs import as_array
from sklearn_gnc._metrics.responses import classes_of, respond, response_method
from sklearn_gnc._search.fits.estimators import has_usual_score, is_pairwise
from sklearn_gnc._search.fits.work import Predictions, Response, Work

_USUAL_SCORE = {"accuracy": ClassifierMixin.score, "r2": RegressorMixin.score}


def run_fold(
    estimator: Any, X: Any, y: Any, X_holdout: Any, job: Work, rows: np.ndarray, **fold: Any
) -> tuple[dict[str, Any], Predictions | None]:
    """Return scikit-learn's record of the fold, and its predictions unless the fit failed."""
    recorder = _Recorder(job)
    record = _sklearn.fit_and_score(
        estimator,
        X,
        y,
        scorer=job.scorer,
        call=recorder,
        fit_params=job.fit_params,
        score_params=job.score_params,
        return_train_score=job.return_train_score,
        return_n_test_samples=True,
        return_times=True,
        error_score=job.error_score,
        verbose=job.verbose,
        **fold,
    )
    if recorder.estimator is None:
        return record, None
    for response in recorder.predictions.validation if len(rows) else ():
        recorder.predictions.holdout[response] = predict_holdout(
            recorder.estimator, response, X_holdout, rows, fold["train"]
        )
    return record, recorder.predictions


def predict_holdout(
    estimator: Any, response: Response, X_holdout: Any, rows: np.ndarray, train: np.ndarray
) -> np.ndarray | None:
    """Predict under seal. A precomputed kernel keeps the columns that the model was trained on."""

    def predict() -> np.ndarray:
        if is_pairwise(estimator):
            X = X_holdout[np.ix_(rows, train)]
        else:
            X = _sklearn.take(X_holdout, rows)
        return respond(estimator, response, deepcopy(X) if isinstance(X, list) else X, len(rows))

    return sealed(predict)


def _all_right(estimator: Any, X: Any, y: Any, sample_weight: Any = None) -> float:
    """Compute accuracy, also for several outputs with many classes, which scikit-learn's cannot."""
    right = as_array(y) == as_array(estimator.predict(X))
    return float(np.average(right.reshape(len(right), -1).all(axis=1), weights=sample_weight))


def _are_codes(labels: Any) -> bool:
    dtype = getattr(labels, "dtype", None)
    return isinstance(dtype, np.dtype) and dtype.kind in "biu" and labels.ndim == 1


class _Recorder:
    """Stands in for the scorer, so that its predictions are made once and serve the guess too."""

    def __init__(self, job: Work) -> None:
        self._job = job
        self.estimator: Any = None
        self.predictions = Predictions()

    def __call__(self, estimator: Any, X: Any, y: Any, **params: Any) -> Any:
        job = self._job
        if self.estimator is not None:  # the second call is for the training score
            return job.scorer(estimator, X, y, **params)
        self.estimator = estimator
        with _remembering(estimator, X, self._shareable_methods()):
            try:
                if job.default is None:
                    return job.scorer(estimator, X, y, **params)
                return self._default_score(job.default, X, y, params)
            finally:
                self._record(X)

    def _shareable_methods(self) -> set[str]:
        # A scorer of the user's own might copy or pickle the estimator while it is patched.
        scorers = (_sklearn.named_scorers(self._job.scorer) or {"": self._job.scorer}).values()
        if self._job.default is None and not all(map(_sklearn.scorer_parts, scorers)):
            return set()
        return {method for response in self._job.responses for method in response}

    def _default_score(self, metric: str, X: Any, y: Any, params: dict[str, Any]) -> Any:
        """Call the estimator's ``score``, making sure that it is the metric it is taken for."""
        estimator, usual = self.estimator, _USUAL_SCORE[metric]
        routed = params and get_config()["enable_metadata_routing"]
        if not routed and has_usual_score(estimator, metric):
            if metric == "accuracy" and not params and _are_codes(y):
                # accuracy_score cannot refuse such labels, and its checks outlast a quick predict.
                predicted = estimator.predict(X)
                if _are_codes(predicted) and len(predicted) == len(y) > 0:
                    return float(np.mean(predicted == np.asarray(y)))
            return usual(estimator, X, y, **params)  # a pipeline's own would predict a second time
        score = self._job.scorer(estimator, X, y, **params)
        try:
            expected = (_all_right if metric == "accuracy" else usual)(estimator, X, y, **params)
            same = math.isclose(score, expected, abs_tol=1e-6)
        except Exception:
            same = False
        if not same:
            self.predictions.faults[("predict",)] = (
                f"{type(estimator).__name__}.score is not {metric}; pass scoring=."
            )
        return score

    def _record(self, X: Any) -> None:
        found, estimator = self.predictions, self.estimator
        for response in self._job.responses:
            try:
                if response not in found.faults:
                    found.classes = classes_of(estimator)
                    found.methods[response] = response_method(estimator, response)
                    rows = _sklearn.count_rows(X)
                    found.validation[response] = respond(estimator, response, X, rows)
            except Exception as error:
                found.faults[response] = str(error)


@contextmanager
def _remembering(estimator: Any, X: Any, methods: Iterable[str]) -> Iterator[None]:
    """Shadow an estimator's methods with ones that compute their result for ``X`` only once."""
    attributes = getattr(estimator, "__dict__", {})
    shadowed = [name for name in methods if name not in attributes and hasattr(estimator, name)]
    for name in shadowed:
        attributes[name] = _once(getattr(estimator, name), X)
    try:
        yield
    finally:
        for name in shadowed:
            del attributes[name]


def _once(method: Callable[..., Any], X: Any) -> Callable[..., Any]:
    results: list[Any] = []

    @functools.wraps(method)
    def remembered(*args: Any, **kwargs: Any) -> Any:
        if kwargs or len(args) != 1 or args[0] is not X:
            return method(*args, **kwargs)
        if not results:
            results.append(method(X))
        return deepcopy(results[0])

    return remembered
