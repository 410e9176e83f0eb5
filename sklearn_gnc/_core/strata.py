"""The test for an average over ordered pairs of classes, such as a multiclass AUC.

The truth is ``sum(C[k, l] * theta[k, l])``, where ``theta[k, l]`` is the mean value of a row of
class k paired with one of class l. Given the labels, disjoint blocks of rows are independent. Share
out each ``C[k, l]`` among the pairs of rows that meet in a block, and a bet on the blocks is fair.

But ``C`` depends on the classes' true shares ``p``. So that wealth is multiplied by an e-value for
``p`` from the labels alone, ``exp(tilt * n * KL(seen, p)) * (1 - tilt) ** (classes - 1)`` (Agrawal,
2020), and the product must be large for every ``p`` in a box of per-class intervals.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from sklearn_gnc._core.average import BoundEvidence, mass_range
from sklearn_gnc._core.betting import Floats

_BOX_SHARE = 0.04
_STAKE, _MOST_STAKE = 0.85, 0.99


class Averaging(NamedTuple):
    """``C[k, l] = (pole / (1 - p[k]) + second) * p[l] + first * p[k] + constant``, for k != l.

    The coefficients sum to 1 for any ``p``, and none falls as a share rises.
    """

    pole: float = 0.0
    second: float = 0.0
    first: float = 0.0
    constant: float = 0.0

    def factors(self, p: Floats) -> Floats:
        return self.pole / (1 - p) + self.second

    def coefficients(self, p: Floats) -> Floats:
        table = np.outer(self.factors(p), p) + self.first * p[:, None] + self.constant
        return table * (1 - np.eye(len(p)))


class Blocks(NamedTuple):
    """Rows seated in blocks, by a plan that depends on the class counts alone.

    Seats i and j of block b have the part ``scales[b] * table[k, l]`` of ``C[k, l]``, where k and l
    are their ``codes``; an empty seat has the code -1. Their value is ``points[:, b, i, j] / top``,
    for each of several random seatings.
    """

    codes: np.ndarray
    scales: Floats
    table: Floats
    points: np.ndarray
    top: int


class StrataEvidence(BoundEvidence):
    """Blocks for each end.

    Parameters
    ----------
    below, above : Blocks
    counts : ndarray
        The rows of each class, all positive.
    averaging : Averaging
    estimate : float
        The score on the holdout.
    variance : float
        The variance of the blocks' total to size the bet for. It may depend on the labels.
    tilt : float
        Between 0 and 1. It must not depend on the holdout at all.
    repeats : float
        How many times each row counts.
    """

    def __init__(
        self,
        below: Blocks,
        above: Blocks,
        counts: Floats,
        averaging: Averaging,
        estimate: float,
        variance: float,
        tilt: float,
        repeats: float = 1.0,
    ) -> None:
        super().__init__(estimate)
        self._below, self._above, self._counts = below, above, counts * repeats
        self._averaging, self._variance, self._tilt = averaging, variance, tilt
        self._repeats = repeats

    def _bound(self, log_level: float, above: bool) -> float:
        if above:
            mirrored = self._above._replace(points=self._above.top - self._above.points)
            return 1 - self._lowest(mirrored, 1 - self.estimate, log_level)
        return self._lowest(self._below, self.estimate, log_level)

    def _lowest(self, blocks: Blocks, estimate: float, log_level: float) -> float:
        counts, averaging = self._counts, self._averaging
        seen, classes = counts / counts.sum(), len(counts)
        fixed = not any(averaging[:3])
        low, high = (seen, seen) if fixed else self._box(log_level + math.log(_BOX_SHARE))
        needed = -log_level - (0.0 if fixed else math.log1p(-_BOX_SHARE))
        real = blocks.codes >= 0
        cells = np.maximum(blocks.codes, 0).astype(np.intp)
        cells = cells[:, :, None] * classes + cells[:, None]
        parts = blocks.scales[:, None, None] * blocks.table.flat[cells]
        parts *= real[:, :, None] & real[:, None]
        masses = np.einsum("bij,bij->b", parts, averaging.coefficients(seen).flat[cells])
        most = np.einsum("bij,bij->b", parts, averaging.coefficients(high).flat[cells]).max()
        weights, values = (
            parts * averaging.coefficients(seen).flat[cells],
            blocks.points / blocks.top,
        )
        totals, seatings = np.einsum("bij,pbij->pb", weights, values), len(values)
        best = math.sqrt(2 * needed / self._variance) / self._repeats

        def stakes(bound: float) -> tuple[float, Floats]:
            bet = min(best, min(_STAKE / masses.max(), _MOST_STAKE / most) / bound)
            return bet, bet * (totals - masses * bound)

        def surplus(bound: float, cost: float) -> float:
            return float(
                np.log1p(stakes(bound)[1]).sum() * self._repeats / seatings - needed - cost
            )

        def cost_of_shares(bound: float) -> float:
            """Bound what the log wealth can lose if ``p`` is not what was seen."""
            bet, payoffs = stakes(bound)
            gaps, leverage = values - bound, bet / (1 + payoffs)
            # With another p, a block's factor is 1 + u times as large, for a u that is linear in C.
            # log(1 + u) >= u - curve * u**2, and Cauchy-Schwarz bounds u**2 pair by pair.
            swing = averaging.coefficients(high) - averaging.coefficients(seen)
            swing = np.maximum(swing, averaging.coefficients(seen) - averaging.coefficients(low))
            drop = leverage * np.einsum("bij,pbij->pb", parts * swing.flat[cells], np.abs(gaps))
            drop = np.clip(drop, 1e-3, 1 - (1 - _MOST_STAKE) / (1 + payoffs))
            curve = (-np.log1p(-drop) - drop) / drop**2
            squares = (curve * leverage**2 * np.einsum("bij,pbij->pb", weights, gaps**2)).sum(
                axis=0
            )
            slopes, bends = (
                np.bincount(cells.ravel(), (parts * term).ravel(), classes**2).reshape(classes, -1)
                * (self._repeats / seatings)
                for term in (np.einsum("pb,pbij->bij", leverage, gaps), squares[:, None, None])
            )
            bends /= np.maximum(averaging.coefficients(seen), 1e-300)
            return self._worst_shares(slopes, bends, low, high)

        # The wealth at the true p falls as the bound rises, so any bound that passes is valid.
        cost = 0.0
        for attempt in range(8):
            if estimate <= 1e-9 or surplus(1e-9, cost) <= 0:
                break
            bound = estimate
            if surplus(bound, cost) < 0:
                bound = float(brentq(surplus, 1e-9, estimate, (cost,), xtol=1e-8)) - 2e-8
            if fixed or (actual := cost_of_shares(bound)) <= cost:
                return bound
            cost = actual + 0.05 * 3**attempt
        return 0.0

    def _box(self, log_level: float) -> tuple[Floats, Floats]:
        counts, size = self._counts, self._counts.sum()
        log_level -= math.log(4 * len(counts))
        (low, high), (least, most) = (mass_range(c, log_level) for c in (counts, size - counts))
        return np.maximum(low, size - most) / size, np.minimum(high, size - least - 1e-6) / size

    def _worst_shares(self, slopes: Floats, bends: Floats, low: Floats, high: Floats) -> float:
        """Bound the loss ``-slopes * D + bends * D**2``, less the labels' log e-value, in the box.

        ``D`` is the change in ``C``. With ``d = p - seen``, it is exactly
        ``factors(p)[k] * d[l] + (pole * seen[l] / ((1 - p[k]) * (1 - seen[k])) + first) * d[k]``.
        All that is not linear in ``d`` is bounded by a square for each class.
        """
        averaging, size = self._averaging, self._counts.sum()
        seen = self._counts / size
        # Both D and d sum to zero, so a constant can be taken from the slopes of either.
        slopes = (slopes - (slopes * averaging.coefficients(seen)).sum()) * (1 - np.eye(len(seen)))
        steepest = averaging.pole / ((1 - high) * (1 - seen))
        linear = averaging.factors(seen) @ slopes + averaging.first * slopes.sum(axis=1)
        linear += averaging.pole / (1 - seen) ** 2 * (slopes @ seen)
        linear -= linear @ seen
        cross, odds = np.abs(slopes) * steepest[:, None] / 2, np.sqrt(seen / seen[:, None])
        square = (cross * odds).sum(axis=1) + (cross / odds).sum(axis=0)
        square += np.abs(slopes @ seen) * steepest / (1 - seen)
        square += 2 * averaging.factors(high) ** 2 @ bends
        square += 2 * ((np.outer(steepest, seen) + averaging.first) ** 2 * bends).sum(axis=1)
        # KL(seen, p) is at least the sum of d**2 / (2 * max(p, seen)).
        worst = np.zeros(len(seen))
        for end in (low, high):
            bend = square - self._tilt * size / (2 * np.maximum(end, seen))
            vertex = linear / (2 * np.minimum(bend, -1e-12))
            for d in (end - seen, np.clip(vertex, *np.sort([end - seen, 0 * seen], axis=0))):
                worst = np.maximum(worst, bend * d**2 - linear * d)
        return float(worst.sum()) - (len(seen) - 1) * math.log1p(-self._tilt)
