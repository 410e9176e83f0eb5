"""Rows of any form, read as one small table of numbers."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from sklearn_gnc import _sklearn
from sklearn_gnc._metrics.inputs import as_array

_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_MOST_COLUMNS = 64
_SKETCH_COLUMNS = 16
_SAMPLE_ROWS, _BLOCK_CELLS = 512, 2**14
_SHORTEST_TEXT, _TEXT_READ = 24, 128  # characters; a shorter string is a category


class Kind(IntEnum):
    """What a column holds. A sketch is a random sum of many columns, or of a text's trigrams."""

    NUMBER = 0
    CATEGORY = 1
    TIME = 2
    SKETCH = 3


@dataclass(frozen=True)
class Table:
    """Finite ``cells`` with the ``kinds`` of their columns, and the rows' labels.

    ``classes`` are codes in order of appearance, and all 0 for a regression. ``target`` is a
    regression's first output, and None for a classification.
    """

    cells: np.ndarray
    kinds: np.ndarray
    classes: np.ndarray
    target: np.ndarray | None

    def __len__(self) -> int:
        return len(self.cells)

    def take(self, rows: np.ndarray) -> Table:
        target = None if self.target is None else self.target[rows]
        return replace(self, cells=self.cells[rows], classes=self.classes[rows], target=target)

    @property
    def labels(self) -> np.ndarray:
        return self.classes if self.target is None else self.target

    @cached_property
    def _steps(self) -> np.ndarray:
        """The gaps between each column's sorted values, in a sample of the rows."""
        return np.diff(np.sort(self.cells[sample(len(self), _SAMPLE_ROWS)], axis=0), axis=0)

    @cached_property
    def variety(self) -> np.ndarray:
        """For each column, the share of sampled rows that have a value of their own."""
        return np.count_nonzero(self._steps, axis=0) / max(len(self._steps), 1)

    @cached_property
    def clocks(self) -> np.ndarray:
        """Mark the dates, and the columns that count the rows in even steps."""
        clocks = self.kinds == Kind.TIME
        # Any sample of a counter moves in whole ticks, so its steps recur. That spares most
        # columns a sort.
        steps = np.sort(self._steps, axis=0)
        recur = np.count_nonzero(steps[1:] <= steps[:-1] * (1 + 1e-6), axis=0) > 0.1 * len(steps)
        for column in np.flatnonzero(recur & (self.variety > 0.95) & (self.kinds == Kind.NUMBER)):
            steps = np.diff(np.sort(self.cells[:, column]))
            tick = np.partition(steps, len(steps) // 3)[len(steps) // 3]
            clocks[column] = tick > 0 and np.mean(abs(steps - tick) < 0.01 * tick) > 0.6
        return clocks


def read_table(X: Any, y: Any, classifier: bool, rows: np.ndarray | None = None) -> Table:
    """Read the given rows, or all. Features that are neither numbers nor text are left out."""
    rows = np.arange(_sklearn.count_rows(X)) if rows is None else rows
    try:
        cells, kinds = _read_features(X, rows)
    except Exception:  # an estimator may take anything, and a guard must not break its search
        cells, kinds = np.empty((len(rows), 0)), np.empty(0, dtype=int)
    classes, target = np.zeros(len(rows), dtype=np.intp), None
    if y is not None:
        labels = as_array(y)[rows].reshape(len(rows), -1)
        if classifier or labels.dtype.kind not in "biuf":
            for column in labels.T:
                codes, names = pd.factorize(column, use_na_sentinel=False)
                classes = pd.factorize(classes * len(names) + codes)[0] if classes.any() else codes
        else:
            target = _finite(labels[:, :1].astype(float))[:, 0]
    return Table(cells, kinds, classes, target)


@lru_cache(maxsize=16)
def sample(size: int, most: int) -> np.ndarray:
    """Return at most ``most`` positions, in order, and the same ones on every call."""
    places = np.sort(np.random.default_rng(0).choice(size, min(size, most), replace=False))
    places.flags.writeable = False
    return places


def standardise(cells: np.ndarray, limit: float = 3.0, dtype: Any = np.float32) -> np.ndarray:
    """Centre and scale each column, and clip it so that no few rows decide a test."""
    some = cells[sample(len(cells), _SAMPLE_ROWS)]
    centre = np.partition(some, len(some) // 2, axis=0)[len(some) // 2]
    spread = np.abs(some - centre).mean(axis=0)
    scaled, factor = np.empty(cells.shape, dtype), 0.8 / np.where(spread > 1e-100, spread, np.inf)
    for block in blocks(*cells.shape):
        scaled[block] = np.clip((cells[block] - centre) * factor, -limit, limit)
    return scaled


def cell_hashes(cells: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Hash each row by the marked columns, exactly, which a product of floats would not."""
    mix = np.random.default_rng(0).integers(2**63, size=len(columns), dtype=np.uint64)
    mix = (2 * mix + 1) * columns
    parts = (cells[block].view(np.uint64) for block in blocks(*cells.shape))
    return np.concatenate([(bits ^ bits >> np.uint64(29)) @ mix for bits in parts])


def blocks(rows: int, columns: int) -> Iterator[slice]:
    """Cut a matrix into runs of rows, so that a guard takes less memory than a fit."""
    step = max(_BLOCK_CELLS // max(columns, 1), 1)
    return (slice(start, start + step) for start in range(0, rows, step))


def _read_features(X: Any, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if sparse.issparse(X):
        cells = _sketch(X.tocsr()[rows])
        return _finite(cells), np.full(cells.shape[1], Kind.SKETCH)
    if hasattr(X, "columns"):
        dates = [place for place, dtype in enumerate(X.dtypes) if "date" in str(dtype).lower()]
        places = np.union1d(_places(X.shape[1]), dates).astype(int)
        if not hasattr(X, "iloc"):
            return _read_columns([np.asarray(X[X.columns[place]])[rows] for place in places])
        X = X if len(places) == X.shape[1] else X.iloc[:, places]
        if not all(isinstance(dtype, np.dtype) and dtype.kind in "biuf" for dtype in X.dtypes):
            return _read_columns([column.array[rows] for _, column in X.items()])
    if isinstance(X, list | tuple) and isinstance(X[0], dict):
        return _read_features(pd.DataFrame(X), rows)
    text = isinstance(X, list | tuple) and isinstance(X[0], str)
    array = np.asarray(X, dtype=object if text else None)
    array = array.reshape(len(array), -1)
    wide = array.shape[1] > _MOST_COLUMNS
    array = array[np.ix_(rows, _places(array.shape[1]))] if wide else array[rows]
    if array.dtype.kind not in "biuf":
        return _read_columns(list(array.T))
    return _finite(array.astype(float, copy=False)), np.full(array.shape[1], Kind.NUMBER)


def _places(columns: int) -> np.ndarray:
    """Choose the columns to read. Dates and identifiers tend to stand first or last."""
    if columns <= _MOST_COLUMNS:
        return np.arange(columns)
    inner = 4 + sample(columns - 8, _MOST_COLUMNS - 8)
    return np.concatenate([np.arange(4), inner, np.arange(columns - 4, columns)])


def _read_columns(columns: list[Any]) -> tuple[np.ndarray, np.ndarray]:
    parts = [_read_column(pd.Series(column).infer_objects()) for column in columns]
    kinds = np.concatenate([np.full(cells.shape[1], kind) for cells, kind in parts])
    return _finite(np.hstack([cells for cells, _ in parts])), kinds


def _read_column(column: pd.Series) -> tuple[np.ndarray, Kind]:
    if column.dtype.kind in "biuf":
        return column.to_numpy(dtype=float, na_value=np.nan)[:, None], Kind.NUMBER
    try:
        codes, values = pd.factorize(column, sort=True)
    except TypeError:
        codes, values = pd.factorize(column.map(str), sort=True)
    if len(values) and _DATE.match(str(values[0])):
        return codes.astype(float)[:, None], Kind.TIME
    words = [value for value in values[:: len(values) // 50 + 1] if isinstance(value, str)]
    if len(values) > 50 and sum(map(len, words)) > _SHORTEST_TEXT * len(words):
        return _sketch_text([str(value) for value in values])[codes], Kind.SKETCH
    return codes.astype(float)[:, None], Kind.CATEGORY


def _sketch(X: Any) -> np.ndarray:
    columns, rng = X.shape[1], np.random.default_rng(0)
    if columns <= _MOST_COLUMNS:
        return np.asarray(X.toarray(), dtype=float)
    width = 2 * _SKETCH_COLUMNS
    buckets, weights = rng.integers(width, size=columns), rng.standard_normal(columns)
    X.sort_indices()  # equal rows must add up in the same order
    parts = X.data * weights[X.indices], buckets[X.indices], X.indptr
    return np.asarray(sparse.csr_array(parts, shape=(X.shape[0], width)).toarray(), dtype=float)


def _sketch_text(texts: list[str]) -> np.ndarray:
    """Count each text's trigrams in a few signed buckets, so that like texts get like rows."""
    parts = []
    for some in (texts[block] for block in blocks(len(texts), _TEXT_READ // 4)):
        letters = np.array(some, dtype=f"U{_TEXT_READ}").view(np.uint32).reshape(len(some), -1)
        trigrams = (letters[:, :-2] * 961 + letters[:, 1:-1] * 31 + letters[:, 2:]) * 2654435761
        places = (trigrams >> 28) + _SKETCH_COLUMNS * np.arange(len(some))[:, None]
        weights = np.where(trigrams > 0, (trigrams >> 12 & 0xFFFF) / 0x8000 - 1, 0)
        sums = np.bincount(places.ravel(), weights.ravel(), _SKETCH_COLUMNS * len(some))
        parts.append(sums.reshape(len(some), -1))
    # Texts that differ only after the part that was read must still differ.
    return np.vstack(parts) + 1e-6 * np.random.default_rng(0).random((len(texts), 1))


def _finite(cells: np.ndarray) -> np.ndarray:
    """Give each column's missing cells one typical value. ``cells`` is overwritten."""
    cells = np.ascontiguousarray(cells)
    if cells.size and not -1e100 < cells.min() <= cells.max() < 1e100:
        known = np.abs(cells) < 1e100
        means = cells.sum(axis=0, where=known) / np.maximum(known.sum(axis=0), 1)
        cells = np.where(known, cells, means)
    return cells
