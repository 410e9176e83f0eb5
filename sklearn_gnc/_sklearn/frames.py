"""Reading from scikit-learn's call stack what its hosts do not pass on."""

from __future__ import annotations

import sys
import traceback
from types import FrameType
from typing import Any, Literal, NamedTuple

import numpy as np

from sklearn_gnc._sklearn import count_rows


class ScorerCall(NamedTuple):
    """What a host is scoring, as far as the call stack tells.

    ``split`` is the host's row count and the rows that it validates on. ``refitted`` marks a fitted
    host's own ``score``. ``grouped`` says that a host was given groups; a worker cannot see that.
    """

    rows: Literal["validation", "training", "permuted"] = "validation"
    split: tuple[int, np.ndarray] | None = None
    refitted: bool = False
    grouped: bool = False


def scorer_call(X: Any) -> ScorerCall:
    """Find out from the call stack what a scorer was handed, since hosts do not say."""
    frames = [frame for frame, _ in traceback.walk_stack(sys._getframe(1))]
    call = ScorerCall(grouped=any(map(_was_given_groups, filter(_in_sklearn, frames))))
    for frame in filter(_in_sklearn, frames[:12]):
        function = frame.f_code.co_name
        if frame.f_globals["__name__"] == "sklearn.inspection._permutation_importance":
            return call._replace(rows="permuted")
        if function == "score":
            call = call._replace(refitted=True)
        if function in ("_fit_and_score", "_rfe_single_fit", "_incremental_fit_estimator"):
            names = frame.f_locals
            if names.get("X_train") is X:
                return call._replace(rows="training")
            if "X" in names and "test" in names:
                return call._replace(split=(count_rows(names["X"]), np.asarray(names["test"])))
    return call


def _in_sklearn(frame: FrameType) -> bool:
    return frame.f_globals.get("__name__", "").startswith("sklearn.")


def _was_given_groups(frame: FrameType) -> bool:
    names = frame.f_locals
    params = names.get("params")
    return names.get("groups") is not None or (
        isinstance(params, dict) and params.get("groups") is not None
    )
