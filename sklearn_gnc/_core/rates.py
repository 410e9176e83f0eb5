"""The test for a ratio of two rates."""

from __future__ import annotations

import math

from sklearn_gnc._core.chords import BoundsEvidence
from sklearn_gnc._core.evidence import Evidence


class RateRatioEvidence(BoundsEvidence):
    """The truth is ``top / (top + bottom)``. Each rate's bound has half of the level."""

    def __init__(self, top: Evidence, bottom: Evidence, estimate: float | None = None) -> None:
        self._top, self._bottom = top, bottom
        super().__init__(
            top.estimate / (top.estimate + bottom.estimate) if estimate is None else estimate
        )

    def _bound(self, side: int, log_level: float) -> float:
        log_level -= math.log(2)
        if side < 0:
            top, bottom = self._top.lower(log_level), self._bottom.upper(log_level)
        else:
            top, bottom = self._top.upper(log_level), self._bottom.lower(log_level)
        return top / (top + bottom) if top + bottom > 0 else float(side > 0)
