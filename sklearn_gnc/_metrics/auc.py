"""ROC AUC for two classes.

Given the labels, disjoint blocks of positive and negative rows are independent, and each block's
own AUC has the true AUC as its mean. So the betting test applies to the blocks.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from sklearn import metrics

from sklearn_gnc._core.betting import BettingEvidence, Floats
from sklearn_gnc._core.chernoff import ChernoffEvidence
from sklearn_gnc._core.evidence import Evidence
from sklearn_gnc._core.forecast import Forecast
from sklearn_gnc._metrics import inputs
from sklearn_gnc._metrics.base import Metric, Question, Rows, Shape, match_shape
from sklearn_gnc._metrics.entries import ANY, Entries, plain

_MOST_PARTITIONS = 8
_DEPTHS = np.array([1, 2, 3, 4, 6, 8])
_MOST_RATIO = 16
_MOST_REHEARSED = 20_000


class _Outline(NamedTuple):
    """What blocks are sized for: the AUC, and the variance that one row of a class adds to it."""

    auc: float = 0.8
    positive: float = 0.045
    negative: float = 0.045


@dataclass(frozen=True, kw_only=True)
class RocAuc(Metric):
    """The chance that a positive row outranks a negative one, with ties as halves.

    ``finite`` selects Hoeffding's bound for U-statistics, which is wider but also holds for rows
    drawn without replacement.
    """

    finite: bool = False

    def pose(self, guess: Rows | None, classes: np.ndarray | None, holdout: Shape) -> Question:
        guess, max_weight = match_shape(guess, holdout)
        if classes is None and guess is not None:
            classes = np.unique(guess.labels)
        if classes is None or len(classes) != 2:
            raise ValueError("ROC AUC is certified for two classes; try balanced_accuracy.")
        outline: _Outline | None = None

        def read(rows: Rows) -> tuple[Floats, np.ndarray]:
            scores = inputs.numbers(rows.prediction, "The predictions")
            if scores.shape[1:] not in ((), (2,)):
                raise ValueError("ROC AUC needs one score per row.")
            positive = inputs.label_codes(rows, classes) == 1
            return scores if scores.ndim == 1 else scores[:, 1], positive

        def weigh(rows: Rows, rng: np.random.Generator) -> Evidence:
            scores, positive = read(rows)
            kept = rows.thinned(max_weight, rng)
            if self.finite:
                estimate, _ = _auc(scores[kept], positive[kept], np.ones(len(kept)))
                return ChernoffEvidence(estimate, np.bincount(positive[kept], minlength=2).min())
            estimate, _ = _auc(scores, positive, rows.shares(max_weight))
            return _BlockEvidence(scores[kept], positive[kept], estimate, outline, rng)

        scale = self.scale(max_weight=max_weight)
        if guess is None:
            return Question(scale, weigh)
        if inputs.label_codes(guess, classes).min() < 0:
            raise ValueError("ROC AUC is certified for two classes, and the labels have others.")
        (scores, positive), shares = read(guess), guess.shares(max_weight)
        score, influence = _auc(scores, positive, shares)
        per_unit = guess.per_unit(influence)
        growth = holdout.units / len(per_unit)
        sizes = float(shares @ positive), float(shares @ ~positive)
        rehearsal: Evidence = ChernoffEvidence(score, min(sizes) * growth)
        if not self.finite:
            if min(sizes) > 0:
                squares = influence**2 / np.maximum(shares, 1e-300)
                outline = _Outline(
                    score, sizes[0] * (squares @ positive), sizes[1] * (squares @ ~positive)
                )
            rng = np.random.default_rng(0)
            kept = rng.permutation(guess.thinned(max_weight, rng))[:_MOST_REHEARSED]
            repeats = sum(sizes) * growth / max(len(kept), 1)
            sample = scores[kept], positive[kept]
            centre = score if len(kept) == len(guess) else _auc(*sample, np.ones(len(kept)))[0]
            rehearsal = _BlockEvidence(*sample, centre, outline, rng, repeats)
        variance = guess.thinned_variance(influence, shares, growth)
        forecast = Forecast(score, variance, min(sizes), growth, rehearsal)
        return Question(scale, weigh, forecast, score + per_unit * len(per_unit))


class _BlockEvidence(Evidence):
    """A bet on each end, on blocks sized from the outline and the class counts alone.

    Larger blocks vary less, but there are fewer to bet on. The end with less to lose on one block
    can afford larger ones. ``repeats`` scales guess rows to the holdout's size.
    """

    def __init__(
        self,
        scores: Floats,
        positive: np.ndarray,
        estimate: float,
        outline: _Outline | None,
        rng: np.random.Generator,
        repeats: float = 1.0,
    ) -> None:
        self.estimate = estimate
        auc, few_spread, many_spread = outline or _Outline()
        few, many = scores[positive], scores[~positive]
        if len(few) > len(many):
            few, many, few_spread, many_spread = -many, -few, many_spread, few_spread
        widths = _DEPTHS * np.clip(len(many) / max(len(few), 1), 1, _MOST_RATIO)
        pair_spread = max(auc * (1 - auc) - few_spread - many_spread, 0.0)
        variances = few_spread / _DEPTHS + many_spread / widths + pair_spread / (_DEPTHS * widths)
        counts = np.maximum(len(few) // _DEPTHS * repeats, 1e-9)
        ends = [_best_depth(counts, variances, worst_loss) for worst_loss in (auc, 1 - auc)]
        partitions = min(max(8000 // max(len(few), 1), 1), _MOST_PARTITIONS)
        tests = {
            end: BettingEvidence(
                _blocks(few, many, int(_DEPTHS[end]), partitions, rng),
                variance=None if outline is None else float(variances[end]),
                repeats=repeats / partitions,
            )
            for end in dict.fromkeys(ends)
        }
        self._below, self._above = (tests[end] for end in ends)

    def refutes_at_most(self, bound: float, log_level: float) -> bool:
        return self._below.refutes_at_most(bound, log_level)

    def refutes_at_least(self, bound: float, log_level: float) -> bool:
        return self._above.refutes_at_least(bound, log_level)


def _best_depth(counts: Floats, variances: Floats, worst_loss: float) -> int:
    """Return the place of the depth whose bet should reach least far, at an ordinary level."""
    needed = 4.5
    best = np.sqrt(2 * needed / (counts * np.maximum(variances, 1e-12)))
    bets = np.minimum(best, 0.85 / max(worst_loss, 1e-3))
    return int(np.argmin(needed / (counts * bets) + bets * variances / 2))


def _auc(scores: Floats, positive: np.ndarray, weights: Floats) -> tuple[float, Floats]:
    """Return the AUC and each row's influence on it; 1/2 if a class is absent."""
    ranks = np.unique(scores, return_inverse=True)[1]
    above, below = np.bincount(ranks, weights * positive), np.bincount(ranks, weights * ~positive)
    if not (above.any() and below.any()):
        return 0.5, np.zeros(len(scores))
    beats = (np.cumsum(below) - below / 2) / below.sum()
    loses = 1 - (np.cumsum(above) - above / 2) / above.sum()
    auc = min(float(beats @ above / above.sum()), 1.0)
    pulls = np.where(
        positive, (beats - auc)[ranks] / above.sum(), (loses - auc)[ranks] / below.sum()
    )
    return auc, weights * pulls


def _blocks(
    few: Floats, many: Floats, depth: int, partitions: int, rng: np.random.Generator
) -> Floats:
    """Return the blocks' AUCs for several random partitions, with ``depth`` of the few in each."""
    count = len(few) // depth
    if not count:
        return np.empty(0)
    used = min(len(many), _MOST_RATIO * depth * count)
    # The many are dealt round the blocks. NaN pads the last round, and wins no comparison.
    right = np.full(-(-used // count) * count, np.nan)
    pairs = depth * (used // count + (np.arange(count) < used % count))
    values = []
    for _ in range(partitions):
        left = rng.permutation(few)[: count * depth].reshape(depth, 1, count)
        right[:used] = rng.permutation(many)[:used]
        dealt = right.reshape(1, -1, count)
        wins = (left > dealt).sum(axis=(0, 1)) + (left >= dealt).sum(axis=(0, 1))
        values.append(wins / (2 * pairs))
    return np.concatenate(values)


ENTRIES: Entries = {
    metrics.roc_auc_score: plain(
        RocAuc(name="roc_auc", response=("decision_function", "predict_proba", "predict")),
        average=ANY,
        multi_class=ANY,
        labels=ANY,
        max_fpr=None,
    ),
}
