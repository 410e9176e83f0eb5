"""The test for a mean of rates, where each row's rate must be estimated from the other rows.

Average precision is the mean, over positive rows, of the precision at the row's score. An AUC is
the mean of the share of negatives below it. Were the true rates known, a bet on them would do.

Each rate has a test of its own, whose p-value becomes an e-value. A weighted mean of e-values is
one too, however they depend on each other. So, by Markov's inequality, the true rates cannot all
lie far below their estimates. The bet must win on every set of rates that this leaves standing.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri_exp, rel_entr

from sklearn_gnc._core.average import BoundEvidence, mass_range
from sklearn_gnc._core.betting import Floats

# A rate whose -log(p-value) is past one rung, above a base, has the next rung as its e-value.
_RUNGS = np.array([0.0, 0.4, 0.9, 1.6, 2.6, 4.0, 7.0, 12.0, 25.0, 1e4])
_MEAN_RUNG = float(np.diff(_RUNGS) @ np.exp(-_RUNGS[:-1]))
_BET_SHARE, _RATE_SHARE, _MASS_SHARE = 0.36, 0.6, 0.04
_STAKE = 0.75


@dataclass(frozen=True)
class Rates:
    """Ratios ``hits / trials``, each of two sums over independent units.

    Without ``squares``, the hits must be binomial given the trials. With them, a unit adds
    ``0 <= h <= t <= 1`` to the sums, and ``squares`` holds the sums of ``h*h``, ``h*t``, ``t*t``.
    """

    hits: Floats
    trials: Floats
    squares: Floats | None = None

    @staticmethod
    def joined(parts: list[Rates]) -> Rates:
        hits, trials, squares = zip(*((p.hits, p.trials, p.squares) for p in parts), strict=True)
        both = np.concatenate(hits), np.concatenate(trials)
        return Rates(*both, None if squares[0] is None else np.hstack(squares))

    def __getitem__(self, chosen: np.ndarray) -> Rates:
        squares = None if self.squares is None else self.squares[:, chosen]
        return Rates(self.hits[chosen], self.trials[chosen], squares)

    def repeated(self, times: float) -> Rates:
        squares = None if self.squares is None else self.squares * times
        return Rates(self.hits * times, self.trials * times, squares)

    def complement(self) -> Rates:
        if self.squares is None:
            return Rates(self.trials - self.hits, self.trials)
        hh, ht, tt = self.squares
        return Rates(
            self.trials - self.hits, self.trials, np.array([hh - 2 * ht + tt, tt - ht, tt])
        )

    def lower(self, costs: Floats) -> Floats:
        """Return, for each of the costs and each rate, a lower bound at level ``exp(-cost)``."""
        bounds = self._binomial if self.squares is None else self._betting
        return bounds(costs[:, None])

    def _binomial(self, costs: Floats) -> Floats:
        """Invert Zubkov and Serov's bound: the tail from k is below the normal one of k - 1."""
        trials = np.maximum(self.trials, 1e-9)
        rate = np.clip((self.hits - 1) / trials, 1e-12, 1 - 1e-12)
        divergence = np.maximum(-ndtri_exp(-costs), 1e-3) ** 2 / (2 * trials)
        start = rate * np.exp(-1 - divergence / rate)
        low = np.maximum(np.maximum(rate - np.sqrt(2 * rate * divergence), start), 1e-300)
        for _ in range(3):  # The divergence is convex in log(low), so Newton's steps stop short.
            excess = rel_entr(rate, low) + rel_entr(1 - rate, 1 - low) - divergence
            low = low * np.exp(np.maximum(excess, 0) * (1 - low) / (rate - low))
        return np.where(self.hits >= trials, np.exp(-costs / trials), low * (self.hits > 1))

    def _betting(self, costs: Floats) -> Floats:
        """Share the level among some bets, and bound each one's log wealth by a parabola."""
        assert self.squares is not None
        hh, ht, tt = self.squares
        bets = 0.9 * 0.45 ** np.arange(6)
        low = np.zeros((len(costs), len(hh)))
        for bet, prior in zip(bets, [0.25, 0.3, 0.25, 0.12, 0.05, 0.03], strict=True):
            curve = -math.log1p(-bet) - bet  # log(1 + bet * x) >= bet * x - curve * x**2 from -1 on
            slope = bet * self.trials - 2 * curve * ht
            start = bet * self.hits - curve * hh - costs + math.log(prior)
            room = slope**2 + 4 * curve * tt * start
            root = (np.sqrt(np.maximum(room, 0)) - slope) / np.maximum(2 * curve * tt, 1e-12)
            low = np.maximum(low, np.where((room > 0) & (tt > 1e-6), root, 0.0))
        return low


def ladder(rates: Rates, log_level: float) -> Floats:
    """Return lower bounds by rung. A rate below one has at least the next rung as its e-value.

    Each e-value has a mean of at most the level.
    """
    bounds = rates.lower(_RUNGS[:-1] + math.log(_MEAN_RUNG) - log_level)
    return np.vstack([bounds, np.zeros(bounds.shape[1])])


def least_total(gains: Floats, weights: Floats, price: float) -> float:
    """Bound the sum of one gain per rate from below, if the weighted e-values sum to at most 1.

    ``gains`` has a row for each rung. By Lagrange's duality, any ``price`` of at least 0 will do.
    """
    return float((gains + price * np.outer(_RUNGS, weights)).min(axis=0).sum()) - price


def best_price(gains: Floats, weights: Floats) -> float:
    """Return about the price at which the cheapest choices spend just the budget."""
    step = max(len(weights) // 500, 1)
    savings = -np.diff(gains[:, ::step], axis=0).ravel()
    spending = np.outer(np.diff(_RUNGS), weights[::step]).ravel()
    prices = savings / np.maximum(spending, 1e-100)
    order = np.argsort(-prices)
    last = min(int(np.searchsorted(np.cumsum(spending[order]), 1 / step)), len(order) - 1)
    return max(float(prices[order[last]]), 0.0)


class NestedEvidence(BoundEvidence):
    """Rows with rates. The truth is ``E[sum of share * rate] / E[sum of share]`` over a unit.

    Parameters
    ----------
    rates : Rates
        One for each row, from other units than its own.
    shares, unit_shares : ndarray
        Each row's positive share, and the sum of those in its unit, which is at most 1.
    estimate : float
        The score on the holdout.
    variance : float
        The variance of the unit's ``sum of share * (rate - truth)`` to size the bet for. It must
        not come from these units.
    masses : ndarray, optional
        Needed if the rates' tests do not hold given the sum of the shares. For each row, the sum of
        independent values in [0, 1] to which the total share of its class is proportional.
    classes : int
        The number of such sums.
    repeats : float
        How many times each row counts.
    """

    def __init__(
        self,
        rates: Rates,
        shares: Floats,
        unit_shares: Floats,
        estimate: float,
        variance: float,
        *,
        masses: Floats | None = None,
        classes: int = 1,
        repeats: float = 1.0,
    ) -> None:
        super().__init__(estimate)
        self._rates, self._shares, self._unit_shares = rates, shares, unit_shares
        self._variance, self._masses, self._classes = variance, masses, classes
        self._repeats = repeats

    def _bound(self, log_level: float, above: bool) -> float:
        if not len(self._shares):
            return float(above)
        if above:
            return 1 - self._lowest(self._rates.complement(), 1 - self.estimate, log_level)
        return self._lowest(self._rates, self.estimate, log_level)

    def _lowest(self, rates: Rates, estimate: float, log_level: float) -> float:
        bounds = ladder(rates, log_level + math.log(_RATE_SHARE))
        weights = self._shares / self._shares.sum()
        if self._masses is not None:
            # The e-values must be divided by the expected share, not by the one that was seen.
            level = log_level + math.log(_MASS_SHARE / self._classes)
            weights = weights * self._masses / mass_range(self._masses, level)[1]
        needed = -log_level - math.log(_BET_SHARE)
        # A unit's log wealth is at least the mean, by share, of what each row's rate would give.
        parts = self._repeats * self._shares / self._unit_shares
        best = math.sqrt(2 * needed / (parts.sum() * max(self._variance, 1e-12)))

        def gains(bound: float) -> Floats:
            bet = min(best, _STAKE / bound)
            return parts * np.log1p(bet * self._unit_shares * (bounds - bound))

        price = best_price(gains(max(float(bounds[1] @ weights / weights.sum()), 1e-9)), weights)

        def surplus(bound: float) -> float:
            return least_total(gains(bound), weights, price) - needed

        if estimate <= 1e-9 or surplus(1e-9) <= 0:
            return 0.0
        if surplus(estimate) >= 0:
            return estimate
        # The wealth on the true rates falls as the bound rises, so any root is a valid bound.
        return float(brentq(surplus, 1e-9, estimate, xtol=1e-7)) - 2e-7
