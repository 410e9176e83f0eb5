"""Showing scores no more finely than their intervals justify, since exact ones leak labels."""

from __future__ import annotations

import math
from dataclasses import replace
from decimal import Decimal

from sklearn_gnc._core.certificate import Certificate
from sklearn_gnc._core.check import Option
from sklearn_gnc._metrics.base import Scale

_STEPS_PER_HALF_WIDTH = 8
_FINER_ENDS = 10  # so that rounding the ends outwards adds at most 1.3% to the width


class CoarseScale(Scale):
    """A scale whose certificates are rounded, so that the ledger holds just what was shown."""

    def certificate(self, answer: Option, confidence: float) -> Certificate:
        return coarsen(super().certificate(answer, confidence))


def step_for(half_width: float) -> Decimal:
    """Return the largest of ..., 0.1, 0.2, 0.5, 1, 2, ... that is fine enough."""
    most = Decimal(half_width / _STEPS_PER_HALF_WIDTH)
    steps = (Decimal(digit).scaleb(most.adjusted()) for digit in (5, 2, 1))
    return next(step for step in steps if step <= most)


def coarsen(certificate: Certificate) -> Certificate:
    """Round the score to the nearest step and the ends outwards, which keeps them valid."""
    if certificate.status == "uncertified":
        return replace(certificate, score=math.nan)
    score, low, high = (
        Decimal(repr(value)) for value in (certificate.score, certificate.low, certificate.high)
    )
    half_width = float(high - low) / 2
    step, fine = step_for(half_width), step_for(half_width / _FINER_ENDS)
    score = round(score / step) * step
    return replace(
        certificate,
        score=float(score),
        low=float(min(math.floor(low / fine) * fine, score)),
        high=float(max(math.ceil(high / fine) * fine, score)),
    )
