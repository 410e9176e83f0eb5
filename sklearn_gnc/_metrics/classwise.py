"""Balanced accuracy and macro averages."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from sklearn import metrics

from sklearn_gnc._core.betting import Floats
from sklearn_gnc._core.evidence import Evidence
from sklearn_gnc._core.forecast import Forecast
from sklearn_gnc._core.macro import MacroEvidence
from sklearn_gnc._metrics import inputs
from sklearn_gnc._metrics.base import Metric, Question, Rows, Shape, match_shape
from sklearn_gnc._metrics.entries import Entries, only, plain
from sklearn_gnc._metrics.marks import Counts, Marks
from sklearn_gnc._metrics.ratios import PooledRatio, Ratio

_PILOT_SHARE = 0.1


@dataclass(frozen=True, kw_only=True)
class MacroAverage(Metric):
    """The mean of a ratio over the classes that the model or the guess rows know.

    ``balanced`` leaves classes without true rows out of the estimate, as balanced accuracy does.
    """

    ratio: Ratio
    balanced: bool = False
    undefined: float = 0.0

    @property
    def _error_weight(self) -> float:
        return 0.5 if self.ratio == "f1" else 1.0

    @property
    def _overlap(self) -> int:
        return 2 if self.ratio in ("f1", "jaccard") else 1

    def pose(self, guess: Rows | None, classes: np.ndarray | None, holdout: Shape) -> Question:
        guess, max_weight = match_shape(guess, holdout)
        multilabel = guess.labels.ndim > 1 if guess is not None else classes is None
        self._require_suitable(guess)
        known = None if multilabel and not self.balanced else inputs.known_classes(guess, classes)
        expected: tuple[Floats, Floats] | None = None

        def weigh(rows: Rows, rng: np.random.Generator) -> Evidence:
            self._require_suitable(rows)
            marks, bet = Marks(rows, known), _can_bet(rows, known)
            estimate = self._estimate(marks.count(rows.shares(max_weight)))
            used = np.zeros(len(rows))
            used[rows.thinned(max_weight, rng)] = 1
            hint = expected
            if bet and hint is None and self._overlap > 1:
                # These bets may not depend on the tested counts, so a few rows are set aside.
                pilot = used * (rng.random(len(rows)) < _PILOT_SHARE)
                used -= pilot
                hint = self._outcomes(marks.count(pilot / _PILOT_SHARE))
            return self._evidence(*self._outcomes(marks.count(used)), estimate, bet, hint)

        scale = self.scale(max_weight=max_weight)
        if guess is None:
            return Question(scale, weigh)
        marks, shares = Marks(guess, known), guess.shares(max_weight)
        counts = marks.count(shares)
        score, (hits, errors) = self._estimate(counts), self._outcomes(counts)
        sizes = np.maximum(hits + self._error_weight * errors, 1e-9)
        ratios, pull = hits / sizes, 1 / (sizes * len(sizes))
        gain, loss = (1 - ratios) * pull, self._error_weight * ratios * pull
        missed, false_call = loss * (self.ratio != "precision"), loss * (self.ratio != "recall")
        influence = shares * marks.pay(Counts(gain, -missed, -false_call))
        per_unit = guess.per_unit(influence)
        growth = holdout.units / len(per_unit)
        expected = hits * growth, errors * growth
        rehearsal = self._evidence(*expected, score, _can_bet(guess, known), expected)
        counted = len(sizes) ** 2 / float((1 / np.maximum(sizes, 1.0)).sum())
        variance = guess.thinned_variance(influence, shares, growth)
        forecast = Forecast(score, variance, counted, growth, rehearsal)
        return Question(scale, weigh, forecast, score + per_unit * len(per_unit))

    def _require_suitable(self, rows: Rows | None) -> None:
        if self.balanced and rows is not None and rows.labels.ndim > 1:
            raise ValueError("Balanced accuracy needs a single column of labels.")

    def _outcomes(self, counts: Counts) -> tuple[Floats, Floats]:
        """Return each class's hits, and the errors that this ratio counts."""
        missed = counts.missed * (self.ratio != "precision")
        return counts.hits, missed + counts.false_calls * (self.ratio != "recall")

    def _estimate(self, counts: Counts) -> float:
        hits, errors = self._outcomes(counts)
        sizes = hits + self._error_weight * errors
        ratios = np.where(sizes > 0, hits / np.maximum(sizes, 1e-300), self.undefined)
        # scikit-learn averages over all of several labels, but only over classes that occur.
        occurs = sizes if self.balanced else hits + counts.missed + counts.false_calls
        seen = (occurs > 0) | counts.multilabel
        return float(ratios[seen].mean()) if seen.any() else self.undefined

    def _evidence(
        self,
        hits: Floats,
        errors: Floats,
        estimate: float,
        bet: bool,
        expected: tuple[Floats, Floats] | None,
    ) -> MacroEvidence:
        weight, overlap, bets = self._error_weight, self._overlap, None
        if bet:
            ratios = np.full(len(hits), 0.75)
            if expected is not None:
                ratios = (expected[0] + 0.5) / (expected[0] + weight * expected[1] + 1)
            # Where each row counts in one class only, the test is conditional on the classes'
            # sizes, so the bets may use them.
            sizes = hits + errors if overlap == 1 else None
            if sizes is None:
                assert expected is not None
                sizes = expected[0] + weight * expected[1]
            sizes = np.maximum(sizes, 1.0)
            variances = ratios * (1 - ratios) * (1 - ratios + overlap * weight * ratios) / sizes
            bets = 1 / (sizes * math.sqrt(variances.sum()))
        return MacroEvidence(
            hits, errors, estimate, error_weight=weight, overlap=overlap, bets=bets
        )


def _can_bet(rows: Rows, known: np.ndarray | None) -> bool:
    # One row can err in any number of labels, and two classes lose little to a union bound.
    return rows.labels.ndim == 1 and known is not None and len(known) > 2


def _ratio(ratio: Ratio, options: dict[str, Any]) -> Metric | None:
    average, pos_label = options.pop("average", "binary"), options.pop("pos_label", 1)
    undefined = {"warn": 0.0, 0: 0.0, 1: 1.0}.get(options.pop("zero_division", "warn"))
    if undefined is None or average not in ("binary", "micro", "macro"):
        return None
    if not only(options, labels=None):
        return None
    name = ratio if average == "binary" else f"{ratio}_{average}"
    if average == "macro":
        return MacroAverage(name=name, ratio=ratio, undefined=undefined)
    return PooledRatio(
        name=name, ratio=ratio, average=average, pos_label=pos_label, undefined=undefined
    )


ENTRIES: Entries = {
    metrics.precision_score: partial(_ratio, "precision"),
    metrics.recall_score: partial(_ratio, "recall"),
    metrics.f1_score: partial(_ratio, "f1"),
    metrics.jaccard_score: partial(_ratio, "jaccard"),
    metrics.balanced_accuracy_score: plain(
        MacroAverage(name="balanced_accuracy", ratio="recall", balanced=True), adjusted=False
    ),
}
