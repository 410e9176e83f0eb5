"""Noticing when a second search opens an automatic slice that this process has already used."""

from __future__ import annotations

import hashlib
import re
from typing import Any

import numpy as np

from sklearn_gnc import _notices
from sklearn_gnc._digests import label_digest
from sklearn_gnc._holdout.seal import sealed
from sklearn_gnc._search.preparation import Setup
from sklearn_gnc.exceptions import HoldoutReuseWarning

_FIRST_SEARCH: dict[str, str] = {}
_HARMLESS = ("n_jobs", "verbose", "pre_dispatch", "return_train_score", "error_score")
_SOURCES_OF_CANDIDATES = ("param_grid", "param_distributions", "n_iter", "random_state")


def warn_of_reuse(search: Any, setup: Setup) -> None:
    if setup.owns_holdout and opened_before(search, setup):
        _notices.warn(
            "A different search in this process has used the same automatic slice, and a "
            "fresh ledger does not cover what that one revealed. Split the rows once and give "
            "every search the same holdout=Holdout(X_holdout, y_holdout). To repeat one "
            "search exactly, give its estimator a random_state.",
            HoldoutReuseWarning,
        )


def opened_before(search: Any, setup: Setup) -> bool:
    """Record the slice, and tell whether a different search has had it.

    Repeating a search asks nothing new only if it gets the same answers: its settings do not show
    an unseeded estimator, an edited function or new weights.
    """
    assert setup.checker is not None
    features = sealed(lambda: _digest(setup.checker._rows.hashes.tobytes())) or ""
    signature = _asked(search) + _answered(search) + features
    earlier = [_FIRST_SEARCH.setdefault(key, signature) for key in _slice_keys(setup, features)]
    return any(first != signature for first in earlier)


def _slice_keys(setup: Setup, features: str) -> list[str]:
    """Name the slice by its labels, so that new features for the same rows count as reuse.

    Sorted labels look alike in unrelated data, so there the features must match too. The second
    key catches a slice of another size: with one seed, the larger holds the smaller.
    """
    assert setup.checker is not None and setup.labels is not None  # noqa: PT018
    hidden, held = setup.checker._rows, setup.partition.holdout
    assert hidden.y is not None
    key = label_digest(hidden.y, _digest(held.tobytes()))
    columns = hidden.y.reshape(hidden.size, -1)
    if np.count_nonzero((columns[1:] != columns[:-1]).any(axis=1)) < 10:
        return [key + features]
    labels = setup.labels.copy()
    labels[held] = hidden.y
    return [key, label_digest(labels, str(setup.checker._ledger.header.seed))]


def _asked(search: Any) -> str:
    settings = {
        name: value
        for name, value in search.get_params(deep=False).items()
        if name not in _HARMLESS + _SOURCES_OF_CANDIDATES
    }
    text = re.sub(r" at 0x\w+", "", repr((settings, search.cv_results_["params"])))
    return _digest(text.encode("utf-8", "replace"))


def _answered(search: Any) -> str:
    numbers = search.certificates_[["cv_score", "low", "high"]].to_numpy(dtype=float).ravel()
    if best := getattr(search, "best_certificate_", None):
        numbers = np.append(numbers, [best.score, best.low, best.high])
    # Threads can change a sum's last digits.
    return _digest(" ".join(f"{number:.6g}" for number in numbers).encode())


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()
