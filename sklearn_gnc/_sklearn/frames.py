"""Reading from scikit-learn's call stack what its hosts do not pass on.

All of this is a hint. A release that moves these names goes unnoticed, and the guards on the rows
themselves remain.
"""

from __future__ import annotations

import sys
import traceback
from types import FrameType
from typing import Any, Literal, NamedTuple

import numpy as np
from sklearn import model_selection

from sklearn_gnc._sklearn import count_rows

_BY_GROUP = (
    model_selection.GroupKFold,
    model_selection.GroupShuffleSplit,
    model_selection.LeaveOneGroupOut,
    model_selection.LeavePGroupsOut,
    model_selection.StratifiedGroupKFold,
)
_FOLD_FUNCTIONS = ("_fit_and_score", "_rfe_single_fit", "_incremental_fit_estimator")
_FOLD_NAMES = {"X", "train", "test"}
_FITTING = ("sklearn.linear_model.", "sklearn.ensemble.")


class Hosts(NamedTuple):
    """What the scikit-learn callers above were given. A worker sees only its own fold.

    ``splitters`` are their ``cv`` arguments. ``fold`` is the nearest one's row count, and its
    training and validation rows.
    """

    grouped: bool
    splitters: list[Any]
    fold: tuple[int, np.ndarray, np.ndarray] | None


class ScorerCall(NamedTuple):
    """What a host is scoring, as far as the call stack tells.

    ``split`` is the host's row count and the rows that it validates on. ``refitted`` marks a fitted
    host's own ``score``. "Internal" rows belong to an estimator that scores itself as it is fitted.
    """

    rows: Literal["validation", "training", "permuted", "internal"] = "validation"
    split: tuple[int, np.ndarray] | None = None
    refitted: bool = False


def hosts() -> Hosts:
    grouped, splitters, fold = False, [], None
    for frame in filter(_in_sklearn, _callers()):
        names = frame.f_locals
        cv = names.get("cv", getattr(names.get("self"), "__dict__", {}).get("cv"))
        if cv is not None:
            splitters.append(getattr(cv, "__dict__", {}).get("cv", cv))  # unwraps a list of splits
        grouped = grouped or isinstance(cv, _BY_GROUP) or _has_groups(names)
        if fold is None and frame.f_code.co_name in _FOLD_FUNCTIONS and set(names) >= _FOLD_NAMES:
            fold = count_rows(names["X"]), np.asarray(names["train"]), np.asarray(names["test"])
    return Hosts(grouped, splitters, fold)


def scorer_call(estimator: Any, X: Any) -> ScorerCall:
    """Find out what a scorer was handed, since hosts do not say."""
    frames, call = _callers()[:12], ScorerCall()
    if _is_being_fitted(estimator, frames):
        return ScorerCall("internal")
    for frame in filter(_in_sklearn, frames):
        function = frame.f_code.co_name
        if frame.f_globals["__name__"] == "sklearn.inspection._permutation_importance":
            return call._replace(rows="permuted")
        if function == "score":
            call = call._replace(refitted=True)
        if function in _FOLD_FUNCTIONS:
            names = frame.f_locals
            if names.get("X_train") is X:
                return call._replace(rows="training")
            if "X" in names and "test" in names:
                return call._replace(split=(count_rows(names["X"]), np.asarray(names["test"])))
    return call


def _is_being_fitted(estimator: Any, frames: list[FrameType]) -> bool:
    kind = type(estimator)
    stand_in = kind.__module__.startswith("sklearn.") and kind.__name__.startswith("_Identity")
    if stand_in or getattr(estimator, "__dict__", {}).get("_in_fit"):
        return True
    for frame in frames:
        function, module = frame.f_code.co_name, frame.f_globals.get("__name__", "")
        if function in _FOLD_FUNCTIONS or function == "score":
            break
        if module.startswith(_FITTING):
            return True
        if function in ("fit", "partial_fit") and frame.f_locals.get("self") is estimator:
            return True
    return False


def _callers() -> list[FrameType]:
    return [frame for frame, _ in traceback.walk_stack(sys._getframe(2))]


def _in_sklearn(frame: FrameType) -> bool:
    return frame.f_globals.get("__name__", "").startswith("sklearn.")


def _has_groups(names: Any) -> bool:
    for path in ("groups", "params groups", "routed_params splitter split groups"):
        first, *keys = path.split()
        found = names.get(first)
        for key in keys:
            found = found.get(key) if isinstance(found, dict) else None
        if found is not None:
            return True
    return False
