"""Misses of the metrics of a confusion matrix, on real data with rare classes.

python examples/benchmarks/rare_classes.py [--quick]

A data set is the population. Each run draws 500 rows to train, 500 to validate and 2,000 to hold
out. The truth is scikit-learn's own score on the whole data set, with all of its classes.
"""

import argparse
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from populations import population
from sklearn import metrics
from sklearn.tree import DecisionTreeClassifier

from sklearn_gnc import Holdout

SCORERS = {
    **{name: metrics.get_scorer(name) for name in ("f1_macro", "balanced_accuracy", "f1_weighted")},
    "matthews_corrcoef": metrics.get_scorer("matthews_corrcoef"),
    "cohen_kappa": metrics.make_scorer(metrics.cohen_kappa_score),
}


def tasks() -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    X, y = population("diamonds-cut")
    thinned = (y > 1) | (np.arange(len(y)) % np.where(y == 0, 20, 60) == 0)
    yield "cut, two classes thinned", X[thinned], y[thinned]
    yield "half carats", X[:, 1:], (2 * X[:, 0]).astype(int)
    yield "table width in fours", np.delete(X, 4, axis=1), (X[:, 4] // 4).astype(int)
    yield "weekly hours", *population("hi-hours")


def run(X: np.ndarray, y: np.ndarray, seed: int) -> Iterator[dict[str, Any]]:
    rng = np.random.default_rng(seed)
    train, given, hidden = (rng.integers(len(y), size=size) for size in (500, 500, 2000))
    model = DecisionTreeClassifier(min_samples_leaf=3, random_state=0).fit(X[train], y[train])
    weights = np.random.default_rng(0).uniform(0.5, 2, len(y)) if seed % 2 else None
    cells, place = np.unique(y * 1000 + model.predict(X), return_inverse=True)
    true, called, mass = cells // 1000, cells % 1000, np.bincount(place, weights)
    own, theirs = (None if weights is None else weights[rows] for rows in (hidden, given))
    for name, scorer in SCORERS.items():
        truth = scorer._score_func(true, called, sample_weight=mass, **scorer._kwargs)
        holdout = Holdout(X[hidden], y[hidden], sample_weight=own, assume_independent=True)
        answer = holdout.final(model, X[given], y[given], scoring=scorer, sample_weight=theirs)
        missed = not answer.low <= truth <= answer.high
        yield {"metric": name, "missed": missed, "width": answer.high - answer.low}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    runs = 2 if parser.parse_args().quick else 60
    rows = [
        {"task": f"{name} ({len(np.unique(y))} classes)", **row}
        for name, X, y in tasks()
        for seed in range(runs)
        for row in run(X, y, seed)
    ]
    table = pd.DataFrame(rows).groupby(["task", "metric"], sort=False)
    print(f"{runs} runs each, every second one with weights")
    print(table.agg(misses=("missed", "sum"), median_width=("width", "median")).round(3))


if __name__ == "__main__":
    main()
