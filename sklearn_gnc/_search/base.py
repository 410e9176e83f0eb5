"""What the certified searches add to scikit-learn's."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from sklearn.model_selection import GridSearchCV
from sklearn.utils.metaestimators import available_if

from sklearn_gnc import _sklearn
from sklearn_gnc._holdout.holdout import Holdout
from sklearn_gnc._search.fitting import fit_search
from sklearn_gnc._search.saving import remember


def _on_kernel_columns(name: str) -> Any:
    """Wrap an inherited method that takes ``X``."""
    inherited = next(vars(cls)[name] for cls in GridSearchCV.__mro__ if name in vars(cls))

    def method(self: CertifiedSearch, X: Any) -> Any:
        return inherited.__get__(self, type(self))(self._columns(X))

    method.__name__ = method.__qualname__ = name
    method.__doc__ = getattr(GridSearchCV, name).__doc__
    return available_if(_sklearn.estimator_has(name))(method)


class CertifiedSearch:
    """A mixin that goes before a scikit-learn search class."""

    holdout: Any
    holdout_indices_: np.ndarray
    _kernel_columns: np.ndarray | None = None

    def fit(self, X: Any, y: Any = None, **params: Any) -> Self:
        """Cross-validate all candidates on the development rows, and certify them on the holdout.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features) or (n_samples, n_samples)
            The rows. With a shared ``Holdout``, they must not include its rows.
        y : array-like, optional
            The targets.
        **params : dict
            For the estimator's ``fit``, the scorer and the splitter, as in scikit-learn. With
            ``groups``, whole groups are held back.

        Returns
        -------
        self : object
        """
        fit_search(self, X, y, params)
        return self

    def score(self, X: Any, y: Any = None, **params: Any) -> float:
        """Score ``best_estimator_`` on the given rows, as scikit-learn does: uncertified."""
        return self._inherited("score")(self._columns(X), y, **params)

    predict = _on_kernel_columns("predict")
    predict_proba = _on_kernel_columns("predict_proba")
    predict_log_proba = _on_kernel_columns("predict_log_proba")
    decision_function = _on_kernel_columns("decision_function")
    score_samples = _on_kernel_columns("score_samples")
    transform = _on_kernel_columns("transform")

    @property
    def n_features_in_(self) -> int:
        """The number of features seen during ``fit``."""
        features: Any = self._inherited("n_features_in_")
        return features + (0 if self._kernel_columns is None else len(self.holdout_indices_))

    def _columns(self, X: Any) -> Any:
        """Drop a precomputed kernel's columns for the held-back rows, which no model has seen."""
        if self._kernel_columns is None or np.shape(X)[1:] != (self.n_features_in_,):
            return X
        return _sklearn.take(
            np.asarray(X) if isinstance(X, list) else X, self._kernel_columns, axis=1
        )

    def _inherited(self, name: str) -> Callable[..., Any]:
        return getattr(super(), name)

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))  # not through __getstate__, which leaves the Holdout out
        return twin

    def __getstate__(self) -> dict[str, Any]:
        state = dict(self._inherited("__getstate__")())
        if isinstance(self.holdout, Holdout):
            absent = remember(self.holdout)
            # An unfitted search may be on its way to a worker, where it needs the rows.
            if "cv_results_" in state:
                state["holdout"] = absent
        return state
