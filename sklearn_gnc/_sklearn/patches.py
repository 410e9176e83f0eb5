"""Seeing through the wrappers that MLflow's autologging puts on scikit-learn's functions."""

from __future__ import annotations

from typing import Any


def unpatched(function: Any) -> Any:
    """Return a metric or a method as it was before ``mlflow.sklearn.autolog()`` wrapped it.

    Those wrappers return the original's value. Anyone else's may not, so they stay on.
    """
    while getattr(function, "__globals__", {}).get("__name__", "").startswith("mlflow."):
        if not hasattr(function, "__wrapped__"):
            break
        function = function.__wrapped__
    return function
