"""Choosing a cap from the guess rows. Any cap is valid; a good one cuts off only the unseen."""

from __future__ import annotations

import math

import numpy as np

from sklearn_gnc._core.betting import Floats

_TAIL_POINTS = 20
_BEYOND = 4.0  # the cap aims at the largest loss in this many holdouts
_MOST_STRETCH = 4.0  # of the largest loss seen


def choose_cap(losses: Floats, holdout_units: int, spread: float | None = None) -> float:
    """Return at least the largest loss, and more where that is cheap or the tail is long.

    Up to ``spread * sqrt(units) / 2``, the variance and not the cap sets an interval's width. A
    long tail is extrapolated from the largest losses, as a power law with Hill's exponent.
    """
    cheap = (float(losses.std()) if spread is None else spread) * math.sqrt(holdout_units) / 2
    points = min(_TAIL_POINTS, len(losses) // 4 + 1)
    top = np.sort(np.partition(losses, -points)[-points:])
    top = top[top > 0]
    if not len(top):
        return cheap
    exponent = float(np.log(top[1:] / top[0]).mean()) if len(top) > 1 else 0.0
    reach = len(top) * _BEYOND * max(holdout_units / len(losses), 0.25)
    tail = float(top[0]) * reach ** min(exponent, 20.0)
    largest = float(top[-1])
    return max(cheap, largest, min(tail, _MOST_STRETCH * largest))


def label_cap(losses: Floats, holdout_units: int) -> float:
    """Choose a cap from the losses of a constant prediction. A model can be worse than that."""
    return max(choose_cap(losses, holdout_units), 8 * float(losses.mean())) or 1.0


def rounded(cap: float) -> float:
    """Round up to two digits."""
    cap = max(cap, 1e-100)
    step = 10.0 ** (math.floor(math.log10(cap)) - 1)
    return float(f"{math.ceil(cap / step - 1e-9) * step:.2g}")
