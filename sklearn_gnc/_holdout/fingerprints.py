"""Recognising the same rows again, with any columns, from a few digests."""

from __future__ import annotations

import hashlib
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from sklearn_gnc import _sklearn
from sklearn_gnc._digests import label_digest
from sklearn_gnc._holdout.overlap import row_hashes

_SAMPLE_ROWS, _SAMPLE_COLUMNS = 1024, 32
_LEAST_SURPRISES = 10
_LONGEST_PERIOD = 64
_BLOCKS = 32


class Fingerprint(NamedTuple):
    """Digests of all the rows given to ``fit``, as JSON values.

    A *pattern* is the digest of a column's ranks, which rescaling leaves as they are. A sorted or
    periodic column has none, since unrelated data can share it. ``edges`` are digests of blocks of
    rows, in the first column and in the last; ``label_blocks`` are those of the labels.
    """

    size: int
    labels: str
    label_pattern: str | None
    patterns: list[str]
    in_order: str
    in_any_order: str
    features: str
    edges: list[list[int]]
    label_blocks: list[int]

    def has_labels_of(self, other: Fingerprint) -> bool:
        rescaled = self.label_pattern is not None and self.label_pattern == other.label_pattern
        return rescaled or self.labels == other.labels or self.in_any_order == other.in_any_order

    def is_reordering_of(self, other: Fingerprint) -> bool:
        return self.in_any_order == other.in_any_order and self.in_order != other.in_order

    def has_rows_of(self, other: Fingerprint) -> bool:
        """Tell whether these are the same rows: in the same order, or with the same columns."""
        # Unrelated data can share one column, such as the day of the month.
        shared = len(set(self.patterns) & set(other.patterns)) + (self.labels == other.labels)
        labelled = self.label_pattern is not None and self.label_pattern == other.label_pattern
        alike = labelled or shared > 1 or self.in_any_order == other.in_any_order
        return self.size == other.size and alike

    def replaces_rows_of(self, other: Fingerprint) -> bool:
        """Tell whether a few whole rows differ. New features change a column, not a row."""
        if len(self.edges) < 2 or len(other.edges) < 2:
            return False
        first, last = (np.not_equal(a, b) for a, b in zip(self.edges, other.edges, strict=True))
        return bool(first.any() and not first.all() and (first == last).all())


def fingerprint(X: Any, labels: np.ndarray) -> tuple[Fingerprint, np.ndarray]:
    """Return the fingerprint, and a hash of each row with its label."""
    size, patterns, edges = len(labels), [], []
    hashes, sample = np.zeros(size, np.uint64), np.arange(0, size, size // _SAMPLE_ROWS + 1)
    with suppress(Exception):  # X is whatever the estimator takes; labels alone may have to do
        hashes = row_hashes(X)
        X = X.tocsr() if sparse.issparse(X) else X
        part = _sklearn.take(X, sample)
        if len(getattr(X, "shape", ())) == 2 and X.shape[1] > 1:
            ends = (row_hashes(_sklearn.take(X, [place], axis=1)) for place in (0, X.shape[1] - 1))
            edges = [_blocks(column) for column in ends]
            places = np.unique(np.linspace(0, X.shape[1] - 1, _SAMPLE_COLUMNS).astype(int))
            columns = pd.DataFrame(_dense(_sklearn.take(part, places, axis=1))).infer_objects()
            patterns = [_pattern(column.to_numpy()) for _, column in columns.items()]
        else:
            patterns = [_pattern(hashes[sample])]
    label_hashes = row_hashes(labels)
    whole = hashes + pd.util.hash_array(label_hashes + hashes)
    found = Fingerprint(
        size,
        label_digest(labels, ""),
        _pattern(labels if labels.ndim == 1 else label_hashes),
        sorted({pattern for pattern in patterns if pattern}),
        _digest(whole),
        _digest(np.sort(whole)),
        _digest(hashes.sum(keepdims=True)),
        edges,
        _blocks(pd.util.hash_array(label_hashes + np.arange(size, dtype=np.uint64))),
    )
    return found, whole


def _blocks(hashes: np.ndarray) -> list[int]:
    return [int(block.sum() >> np.uint64(40)) for block in np.array_split(hashes, _BLOCKS)]


def _dense(block: Any) -> np.ndarray:
    return np.asarray(block.toarray() if sparse.issparse(block) else block)


def _pattern(column: np.ndarray) -> str | None:
    try:
        ranks, distinct = pd.factorize(column, sort=True)
    except TypeError:
        return None
    steps = np.diff(ranks)
    turns = min(np.count_nonzero(steps > 0), np.count_nonzero(steps < 0))
    in_blocks = np.count_nonzero(steps) < 2 * len(distinct) <= len(ranks) / 2
    if turns < _LEAST_SURPRISES / 2 or in_blocks:
        return None
    # A periodic column repeats after its period, so the first rows tell which periods to try.
    for period in {*range(1, _LONGEST_PERIOD + 1), len(distinct)}:
        start = ranks[: 2 * _LONGEST_PERIOD + period]
        if 2 * period <= len(ranks) and (start[period:] == start[:-period]).all():  # noqa: SIM102
            if np.count_nonzero(ranks[period:] != ranks[:-period]) < _LEAST_SURPRISES:
                return None
    return _digest(ranks.astype("<i8"))


def _digest(array: np.ndarray) -> str:
    return hashlib.sha256(array.tobytes()).hexdigest()[:20]
