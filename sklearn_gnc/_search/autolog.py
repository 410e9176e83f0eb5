"""Letting ``mlflow.sklearn.autolog()`` record a certified search as it does scikit-learn's.

MLflow wraps the ``fit`` of scikit-learn's searches, which ours never call. So the search is fitted
inside a run, and that wrapper is then called around a ``fit`` that does nothing. It gets the
development rows alone: it logs scores on the rows that it is given, and those of the held-back
rows have not been paid for.
"""

from __future__ import annotations

from collections.abc import Callable
from types import CellType, FunctionType
from typing import Any

import numpy as np
from sklearn.utils import indexable

from sklearn_gnc import _sklearn
from sklearn_gnc._sklearn.patches import unpatched


class _Hook:
    """What MLflow wraps on our behalf. It unwraps it again when autologging is reconfigured."""

    def fit(self, fit: Callable[[], object], record: Callable[[], object]) -> None:
        fit()


def fit_and_record(search: Any, inherited: Any, fit: Callable[[], object], X: Any, y: Any) -> None:
    """Call ``fit``, and let MLflow record it if it has wrapped ``inherited``, scikit-learn's."""
    if unpatched(inherited) is inherited:
        fit()
        return
    from mlflow.utils.autologging_utils import get_autologging_config, safe_patch

    def record() -> None:
        _around_nothing(inherited)(search, *_development_rows(search.holdout_indices_, X, y))

    if unpatched(_Hook.fit) is _Hook.fit:
        tags = get_autologging_config("sklearn", "extra_tags")
        safe_patch("sklearn", _Hook, "fit", _in_one_run, manage_run=True, extra_tags=tags)
    _Hook().fit(fit, record)


def _in_one_run(original: Any, hook: _Hook, fit: Any, record: Callable[[], object]) -> None:
    from mlflow.utils.autologging_utils import disable_autologging

    with disable_autologging():  # or each fold's fit would be recorded
        original(hook, fit, record)
    record()  # MLflow turns an error here into a warning, so the fit is never lost


def _around_nothing(wrapper: FunctionType) -> Callable[..., Any]:
    """Copy MLflow's wrapper, which holds the user's settings, without the ``fit`` inside it."""
    original, cells = unpatched(wrapper), wrapper.__closure__ or ()
    swapped = tuple(
        CellType(lambda search, X, y: search) if cell.cell_contents is original else cell
        for cell in cells
    )
    if all(new is old for new, old in zip(swapped, cells, strict=True)):
        raise RuntimeError("sklearn-gnc cannot autolog with this MLflow. It is tested with 3.18.")
    return FunctionType(wrapper.__code__, wrapper.__globals__, closure=swapped)


def _development_rows(held_back: np.ndarray, X: Any, y: Any) -> tuple[Any, Any]:
    if not len(held_back):
        return X, y
    rows = np.delete(np.arange(_sklearn.count_rows(X)), held_back)
    X, y = indexable(X, y)
    return _sklearn.take(X, rows), None if y is None else _sklearn.take(y, rows)
