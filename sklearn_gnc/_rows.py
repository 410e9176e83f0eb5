"""Reading the rows, labels, weights and groups that users pass."""

from __future__ import annotations

from copy import deepcopy
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from sklearn_gnc import _sklearn
from sklearn_gnc._metrics import inputs


class CopiedRows:
    """A private copy of rows, which neither the user's later edits nor a query can change."""

    def __init__(self, X: Any, y: Any = None) -> None:
        self.size = count_rows(X)
        self._X = deepcopy(X.tocsr() if sparse.issparse(X) else X)
        self._given_y = deepcopy(y)

    def lend(self) -> tuple[Any, Any]:
        """Return the features and labels for a query, without copying arrays."""
        return _protect(self._X), _protect(self._given_y)


def count_rows(X: Any) -> int:
    """Return the number of rows, which must be at least one."""
    if not (size := _sklearn.count_rows(X)):
        raise ValueError("X has no rows; at least one is needed.")
    return size


def read_labels(y: Any, size: int) -> np.ndarray | None:
    return None if y is None else _per_row(y, size, "y")


def read_weights(sample_weight: Any, size: int) -> np.ndarray | None:
    if sample_weight is None:
        return None
    weights = inputs.numbers(_per_row(sample_weight, size, "sample_weight"), "The sample weights")
    if weights.ndim != 1 or weights.min() < 0:
        raise ValueError("sample_weight must hold one number of at least 0 per row.")
    return weights.copy()


def read_groups(groups: Any, size: int) -> np.ndarray | None:
    """Number the groups from 0, in order of appearance."""
    if groups is None:
        return None
    names = _per_row(groups, size, "groups")
    if names.ndim != 1:
        raise ValueError("groups must be a single column with each row's group.")
    return pd.factorize(names, use_na_sentinel=False)[0]


def _per_row(values: Any, size: int, name: str) -> np.ndarray:
    array = inputs.as_array(values)
    if array.shape[:1] != (size,):
        raise ValueError(f"{name} has shape {array.shape} but X has {size} rows; they must match.")
    return array


def _protect(data: Any) -> Any:
    if not isinstance(data, np.ndarray):
        return deepcopy(data)
    view = data.view()
    view.flags.writeable = False
    return view
