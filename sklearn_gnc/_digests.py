"""Telling data apart without keeping it."""

import hashlib
from typing import Any

import numpy as np


def label_digest(labels: Any, salt: str) -> str:
    """Hash labels by value, so that their container and number type do not matter."""
    digest = hashlib.sha256(salt.encode())
    if labels is not None:
        flat = np.asarray(labels.toarray() if hasattr(labels, "toarray") else labels).ravel()
        if flat.dtype.kind in "biuf" or all(isinstance(v, int | float | np.number) for v in flat):
            digest.update((flat.astype("<f8") + 0.0).tobytes())
        else:
            digest.update("\0".join(map(str, flat.tolist())).encode("utf-8", "backslashreplace"))
    return digest.hexdigest()
