"""How wrong each prediction is, in a form that serves every metric."""

from __future__ import annotations

import numpy as np

from sklearn_gnc._metrics.base import Rows
from sklearn_gnc._metrics.inputs import class_codes


def row_losses(rows: Rows, classifier: bool) -> np.ndarray:
    """Return a column of losses of at least 0; for a regression, the signed errors as well."""
    y, prediction = rows.labels, rows.prediction
    if not classifier:
        errors = (y.astype(float) - prediction).reshape(len(y), -1)
        return np.column_stack([np.abs(errors).mean(axis=1), errors[:, 0]])
    scored = prediction.dtype.kind == "f" and rows.classes is not None and y.ndim == 1
    if scored and prediction.ndim == 2:
        wrong = prediction.argmax(axis=1) != class_codes(y, np.asarray(rows.classes))
    elif scored and not np.isin(prediction, np.asarray(rows.classes)).all():
        wrong = (prediction > 0) != (class_codes(y, np.asarray(rows.classes)) == 1)
    elif prediction.dtype.kind == "f" and y.ndim > 1:
        wrong = (prediction > 0.5) != y
    else:
        wrong = prediction != y
    return wrong.reshape(len(y), -1).mean(axis=1, keepdims=True)
