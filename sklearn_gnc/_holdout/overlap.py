"""Telling holdout rows that were handed in again from rows that merely look the same."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from sklearn_gnc import _sklearn

_BLOCK_CELLS = 2**16
_DEVIATIONS = 6
_LEAST_ROWS = 20


def row_hashes(X: Any) -> np.ndarray:
    """Hash each row by its values, whatever holds them."""
    if sparse.issparse(X):
        mix = np.random.default_rng(0).random(X.shape[1])
        return pd.util.hash_array(X.tocsr().sorted_indices() @ mix)
    if not hasattr(X, "columns"):
        X = np.asarray(X, dtype=None if hasattr(X, "dtype") else object)
        X = X.reshape(len(X), -1)
    rows, columns = X.shape
    mix = np.random.default_rng(0).integers(2**63, size=columns, dtype=np.uint64) | np.uint64(1)
    hashes, step = np.zeros(rows, dtype=np.uint64), max(_BLOCK_CELLS // rows, 1)
    for start in range(0, columns, step):
        places = np.arange(start, min(start + step, columns))
        hashes += _cell_hashes(_sklearn.take(X, places, axis=1)) @ mix[places]
    return hashes


def _cell_hashes(block: Any) -> np.ndarray:
    try:
        cells = np.asarray(block, dtype=float) + 0.0  # which makes -0.0 and 0.0 alike
    except (TypeError, ValueError):
        if block.shape[1] > 1:
            columns = (_sklearn.take(block, [place], axis=1) for place in range(block.shape[1]))
            return np.hstack([_cell_hashes(column) for column in columns])
        cells = np.array([str(value) for value in np.asarray(block)[:, 0]], dtype=object)
    return pd.util.hash_array(cells.ravel()).reshape(block.shape)


def overlaps(holdout: np.ndarray, given: np.ndarray) -> bool:
    """Tell from their hashes whether holdout rows are among the given ones.

    Where nearly all rows repeat anyway, runs of rows do not.
    """
    found, expected, noise = _recurrence(holdout, given)
    if found - expected > noise or min(found, expected) < 0.3:
        return found - expected > noise
    found, expected, _ = _recurrence(_run_hashes(holdout), _run_hashes(given))
    return found > 0.5 and expected < 0.1


def arrays_like(values: Any, X: Any, depth: int = 4) -> Iterator[Any]:
    """Find, in nested lists and dictionaries, the arrays that may hold rows of the form of X's."""
    if (shape := shape_of(values)) and shape[0] >= _LEAST_ROWS:
        numbers = len(shape) == 1 and pd.api.types.is_number(next(iter(values)))
        if shape[1:] == shape_of(X)[1:] and not numbers:
            yield values
    elif isinstance(values, list | tuple | dict) and depth:
        for value in values.values() if isinstance(values, dict) else values:
            yield from arrays_like(value, X, depth - 1)


def shape_of(values: Any) -> tuple[int, ...]:
    """Return the shape of an array, or of a list as its first entry suggests; () for others."""
    if isinstance(values, list) and values:
        return (len(values), *([len(values[0])] if isinstance(values[0], list) else []))
    shape = getattr(values, "shape", ())
    return tuple(shape) if isinstance(shape, tuple) else ()


def _recurrence(holdout: np.ndarray, given: np.ndarray) -> tuple[float, float, float]:
    """Return how often holdout rows recur among the given, how often those repeat, and a margin.

    A fresh row has a twin among the given rows about as often as one of them has among the others.
    Only rows that the holdout has once are counted, since a common row may be rarer among these.
    """
    rows, repeats = np.unique(holdout, return_counts=True)
    distinct, counts = np.unique(given, return_counts=True)
    single = rows[repeats == 1]
    expected = 1 - int(np.count_nonzero(counts == 1)) / max(len(given), 1)
    if not (len(single) and len(given)):
        return expected, expected, 1.0
    if expected == 0 and len(rows) - len(single) >= 5 and len(given) >= len(holdout) / 2:
        expected = 0.9  # the given rows have had their repeats dropped
    twins = distinct[np.minimum(distinct.searchsorted(single), len(distinct) - 1)]
    found = float(np.mean(twins == single))
    middle = (found * len(single) + expected * len(given)) / (len(single) + len(given))
    variance = middle * (1 - middle) * (1 / len(single) + 2 / len(given))
    return found, expected, _DEVIATIONS * math.sqrt(variance) + 2 / len(single)


def _run_hashes(hashes: np.ndarray) -> np.ndarray:
    """Hash each run of 32 rows."""
    for length in (1, 2, 4, 8, 16):
        hashes = hashes[:-length] * np.uint64(0x9E3779B97F4A7C15 + 2 * length) + hashes[length:]
    return hashes
