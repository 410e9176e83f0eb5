"""What a benchmark knows and a user cannot: each model's true score."""

from collections import defaultdict
from typing import Any, ClassVar

import numpy as np
from populations import population
from scipy.stats import binomtest
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.tree import DecisionTreeClassifier


class AuditedTree(ClassifierMixin, BaseEstimator):
    """A decision tree whose ``X`` holds row numbers of a population.

    Each fit predicts the whole population once, and is remembered. A tree with a ``twin`` number
    trades some right answers for as many wrong ones, so all twins are exactly as good.
    """

    everyone: ClassVar[tuple[np.ndarray, np.ndarray]]
    size: ClassVar[int]  # the rows beyond it are set apart from the population
    known: ClassVar[dict[tuple, np.ndarray]] = {}
    fits: ClassVar[list[tuple[dict, np.ndarray]]] = []

    def __init__(
        self,
        max_depth: int | None = 6,
        min_samples_leaf: int = 1,
        criterion: str = "gini",
        max_features: int | None = None,
        twin: int | None = None,
    ) -> None:
        self.max_depth, self.min_samples_leaf = max_depth, min_samples_leaf
        self.criterion, self.max_features, self.twin = criterion, max_features, twin

    @classmethod
    def watch(cls, name: str) -> None:
        """Choose the population."""
        X, y = population(name)
        cls.everyone, cls.size, cls.known, cls.fits = (X.astype(np.float32), y), len(y), {}, []

    @classmethod
    def set_apart(cls, rows: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
        """Take random rows out of the population, so that learning them by heart gains nothing."""
        order = np.random.default_rng(seed).permutation(cls.size)
        X, y = cls.everyone = cls.everyone[0][order], cls.everyone[1][order]
        cls.size -= rows
        return np.arange(cls.size, len(X))[:, None], y[cls.size :].copy()

    @classmethod
    def draw(cls, rows: int, seed: Any) -> tuple[np.ndarray, np.ndarray]:
        chosen = np.random.default_rng(seed).integers(cls.size, size=rows)
        return chosen[:, None], cls.everyone[1][chosen]

    @classmethod
    def take_fits(cls) -> list[tuple[dict, np.ndarray]]:
        """Return each fit since the last call: its parameters, and the rows that it gets right."""
        fits, cls.fits = cls.fits, []
        return [(params, (answers == cls.everyone[1])[: cls.size]) for params, answers in fits]

    def fit(self, X: np.ndarray, y: np.ndarray) -> "AuditedTree":
        (features, labels), params = self.everyone, self.get_params()
        plain = {name: value for name, value in params.items() if name != "twin"}
        if (key := (*plain.values(), hash(X.tobytes()))) not in self.known:
            tree = DecisionTreeClassifier(**plain, random_state=0).fit(features[X[:, 0]], y)
            self.known[key] = tree.predict(features).astype(np.int8)
        self.answers_, self.classes_ = self.known[key], np.unique(y)
        if self.twin is not None:
            order = np.random.default_rng(self.twin).permutation(self.size)
            right, count = self.answers_[order] == labels[order], self.size // 40
            lost, won = order[right][:count], order[~right][:count]
            self.answers_ = self.answers_.copy()
            self.answers_[lost], self.answers_[won] = labels[lost] == 0, labels[won]
        self.fits.append((params, self.answers_))
        return self

    def predict(self, X: np.ndarray) -> np.ndarray:
        return self.answers_[X[:, 0]]


def audit(search: Any) -> tuple[np.ndarray, dict[str, bool]]:
    """Return each candidate's share of right answers for each row, and which claims are wrong."""
    *folds, (_, refitted) = AuditedTree.take_fits()
    candidates, sums = search.cv_results_["params"], defaultdict(int)
    for params, right in folds:
        sums[tuple(params[name] for name in candidates[0])] += right.view(np.uint8)
    counts = np.array([sums[tuple(params.values())] for params in candidates])
    truths = counts.sum(axis=1) / counts.shape[1] / search.n_splits_
    table, best, verdict = search.certificates_, search.best_certificate_, search.verdict_
    return counts / np.float32(search.n_splits_), {
        "candidates": not ((table["low"] <= truths) & (truths <= table["high"])).all(),
        "winner": not best.low <= refitted.mean() <= best.high,
        "worse": bool((truths[list(verdict.worse)] >= truths[verdict.best]).any()),
        "regret": truths.max() - truths[verdict.best] > verdict.regret,
    }


def relative_width(score: float, low: float, high: float, rows: int) -> float:
    """Divide a width by that of a single-use 95% Clopper-Pearson interval at the same score."""
    single = binomtest(round(score * rows), rows).proportion_ci()
    return (high - low) / (single.high - single.low)


def widths(search: Any, rows: int) -> dict[str, float]:
    """Return the candidates' mean relative width, and the winner's."""
    table, best = search.certificates_[["score", "low", "high"]], search.best_certificate_
    return {
        "candidates": np.mean([relative_width(*row, rows) for row in table.to_numpy()]),
        "winner": relative_width(best.score, best.low, best.high, rows),
    }


def spread(values: Any, digits: int = 2) -> str:
    """Give the median, and the range."""
    low, middle, high = (f"{v:.{digits}f}" for v in np.quantile(values, [0, 0.5, 1]))
    return f"{middle} ({low} to {high})"
