"""Every certified metric on real data: misses, width beside a bootstrap, pairing, and speed.

A data set is the population. Models are fitted once, and each run draws fresh validation and
holdout rows, so the truth is scikit-learn's own score on the whole data set.
"""

import argparse
import re
import time
import warnings
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import sklearn
from populations import population
from scipy.special import softmax
from sklearn import metrics
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.linear_model import LogisticRegression
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeRegressor

from sklearn_gnc import Holdout
from sklearn_gnc._metrics.recognition import recognise
from sklearn_gnc._sklearn import scorer_parts

ROWS, TRAINED = 2000, 6000
WINNER = 0.98  # about the confidence that a search's winner gets
TWO, MANY = ["hi-insured", "diamonds-fair"], ["hi-work", "diamonds-cut"]
LABELS, NUMBERS = ["hi-cover"], ["diamonds-price", "hi-hours", "diamonds-sizes"]
DESIGNS = ["plain", "weights", "heavy weights", "groups"]
WITH_DESIGNS = [
    "accuracy",
    "balanced_accuracy",
    "f1",
    "f1_macro",
    "precision_macro",
    "f1_weighted",
    "matthews_corrcoef",
    "roc_auc",
    "roc_auc_ovr",
    "average_precision",
    "neg_log_loss",
    "neg_mean_absolute_error",
    "r2",
]
MADE = {
    "f2": metrics.make_scorer(metrics.fbeta_score, beta=2),
    "f2_macro": metrics.make_scorer(metrics.fbeta_score, beta=2, average="macro"),
    "f1_macro, labels": metrics.make_scorer(metrics.f1_score, average="macro", labels=[0, 2]),
    "kappa": metrics.make_scorer(metrics.cohen_kappa_score),
    "kappa_quadratic": metrics.make_scorer(metrics.cohen_kappa_score, weights="quadratic"),
    "pinball": metrics.make_scorer(metrics.mean_pinball_loss, alpha=0.9, greater_is_better=False),
    "d2_pinball": metrics.make_scorer(metrics.d2_pinball_score, alpha=0.9),
    "tweedie": metrics.make_scorer(
        metrics.mean_tweedie_deviance, power=1.5, greater_is_better=False
    ),
    "d2_tweedie": metrics.make_scorer(metrics.d2_tweedie_score, power=1.5),
}


class Table(BaseEstimator):
    """Looks up stored predictions by the row number in X's first column."""

    def __init__(self, predictions: np.ndarray, chances: np.ndarray | None = None) -> None:
        self.predictions, self.chances = predictions, chances

    def predict(self, X: np.ndarray) -> np.ndarray:
        return self.predictions[X[:, 0].astype(int)]


class Regressor(RegressorMixin, Table):
    pass


class Classifier(ClassifierMixin, Table):
    @property
    def classes_(self) -> np.ndarray:
        assert self.chances is not None
        return np.arange(self.chances.shape[1])

    def predict_proba(self, X: np.ndarray) -> np.ndarray:
        assert self.chances is not None
        return self.chances[X[:, 0].astype(int)]


@cache
def model(task: str, rows: int = TRAINED) -> Table:
    """Fit a tree or a linear classifier. One on the first five sixths of the rows is its like."""
    X, y = population(task)
    train = np.random.default_rng(0).integers(len(y), size=TRAINED)[:rows]
    if task in NUMBERS:
        tree = DecisionTreeRegressor(min_samples_leaf=20, random_state=0)
        return Regressor(np.maximum(tree.fit(X[train], y[train]).predict(X), 0.1))
    linear = LogisticRegression(max_iter=500)
    fitted = make_pipeline(StandardScaler(), OneVsRestClassifier(linear) if y.ndim > 1 else linear)
    fitted.fit(X[train], y[train])
    return Classifier(fitted.predict(X), fitted.predict_proba(X))


@cache
def units(task: str, design: str) -> tuple[np.ndarray, np.ndarray | None]:
    """Return where each unit of consecutive rows starts and ends, and the rows' weights."""
    size, rng = len(population(task)[1]), np.random.default_rng(0)
    edges = np.arange(size + 1)
    if design == "groups":
        edges = np.unique(np.minimum(np.r_[0, np.cumsum(rng.integers(1, 10, size))], size))
    weights = {"weights": rng.uniform(0.5, 2, size), "heavy weights": rng.exponential(size=size)}
    return edges, weights.get(design)


def rows_of(task: str, design: str, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray, dict]:
    """Return X, y and the keyword arguments for some units."""
    edges, weights = units(task, design)
    sizes = np.diff(edges)[chosen]
    groups = np.repeat(np.arange(len(chosen)), sizes)
    rows = np.arange(len(groups)) + (edges[chosen] - np.cumsum(sizes) + sizes)[groups]
    extra = {"groups": groups} if design == "groups" else {}
    if weights is not None:
        extra["sample_weight"] = weights[rows]
    X = np.column_stack([rows, np.random.default_rng(chosen[:9]).random(len(rows))])
    return X, population(task)[1][rows], extra


def draw_units(task: str, design: str, rng: np.random.Generator) -> np.ndarray:
    edges = units(task, design)[0]
    return rng.integers(len(edges) - 1, size=round(ROWS / np.diff(edges).mean()))


def score(scorer: Any, task: str, design: str, chosen: np.ndarray) -> float:
    X, y, extra = rows_of(task, design, chosen)
    extra.pop("groups", None)
    return float(scorer(model(task), X, y, **extra))


def tasks_of(name: str, scorer: Any) -> Iterator[str]:
    """List the tasks that scikit-learn scores, leaving out averages over two classes."""
    parts = scorer_parts(scorer)
    assert parts is not None
    numeric = parts.function.__module__.endswith("_regression") and parts.response == ("predict",)
    averaged = re.search("macro|micro|weighted|samples|_ov|top_k|quadratic", name)
    for task in NUMBERS if numeric else MANY + LABELS if averaged else TWO + MANY + LABELS:
        if name == "d2_log_loss_score" and task in LABELS:  # it has no certificate
            continue
        try:
            if np.isfinite(score(scorer, task, "plain", np.arange(0, 20_000, 20))):
                yield task
        except ValueError:
            continue


def final_widths(scorer: Any, task: str, design: str, runs: int, draws: int) -> dict[str, float]:
    """The bootstrap's width is 3.92 times its standard deviation, pooled over the runs."""
    rng = np.random.default_rng(0)
    truth = score(scorer, task, design, np.arange(len(units(task, design)[0]) - 1))
    answers, variances = [], []
    for run in range(runs):
        chosen = draw_units(task, design, rng)
        X, y, extra = rows_of(task, design, chosen)
        *given, more = rows_of(task, design, draw_units(task, design, rng))
        holdout = Holdout(
            X, y, confidence=WINNER, random_state=run, assume_independent=True, **extra
        )
        answers.append(holdout.final(model(task), *given, scoring=scorer, **more))
        resamples = rng.choice(chosen, (max(draws // runs, 3), len(chosen)))
        variances.append(np.var([score(scorer, task, design, r) for r in resamples], ddof=1))
    stated = [answer for answer in answers if answer.status != "uncertified"]
    ratios = [(a.high - a.low) / (3.92 * np.sqrt(np.nanmean(variances))) for a in stated] or [
        np.nan
    ]
    misses = sum(not answer.low <= truth <= answer.high for answer in stated)
    return {
        "runs": len(stated),
        "misses": misses,
        "median": np.median(ratios),
        "worst": max(ratios),
    }


def paired_width(scorer: Any, task: str, runs: int) -> float:
    """Return the width of a first `compare` over that of the challenger's first `certify`."""
    rng, pair, ratios = np.random.default_rng(0), (model(task), model(task, 5000)), []
    for run in range(runs):
        hidden, given = (rows_of(task, "plain", draw_units(task, "plain", rng))[:2] for _ in "ab")
        one, two = (Holdout(*hidden, random_state=run, assume_independent=True) for _ in "ab")
        own = one.certify(pair[0], *given, scoring=scorer)
        both = two.compare(*pair, *given, scoring=scorer)
        ratios.append((both.high - both.low) / (own.high - own.low))
    return float(np.median(ratios))


@cache
def many_classes(size: int, classes: int) -> tuple[Table, np.ndarray, np.ndarray]:
    rng = np.random.default_rng(0)
    y = rng.integers(classes, size=size)
    chances = softmax(rng.normal(size=(size, classes)) + 3 * np.eye(classes)[y], axis=1)
    return Classifier(chances.argmax(axis=1), chances), np.arange(size)[:, None] * 1.0, y


def slowdown(scorer: Any, size: int, classes: int) -> float:
    """Return the CPU time of a check, with a tenth as many validation rows, over the scorer's."""
    table, X, y = many_classes(size + size // 10, classes)
    holdout = Holdout(X[:size], y[:size], assume_independent=True)
    start = time.process_time()
    scorer(table, X[:size], y[:size])
    middle = time.process_time()
    holdout.certify(table, X[size:], y[size:], scoring=scorer)
    return (time.process_time() - middle) / (middle - start)


def show(title: str, rows: list[dict[str, Any]], values: str) -> None:
    if rows:
        table = pd.DataFrame(rows).pivot_table(values, "metric", "task", sort=False)
        print(f"\n{title}\n{table.round(2).to_string(na_rep='')}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="three metrics, one short run each")
    parser.add_argument("--metrics", default="", help="a regular expression for their names")
    parser.add_argument("--parts", nargs="+", choices=[*DESIGNS, "pairing", "speed"])
    parser.add_argument("--runs", type=int, default=10)
    parser.add_argument("--draws", type=int, default=150, help="bootstrap resamples, in all")
    options = parser.parse_args()
    pattern = options.metrics or ("^(f1_macro|roc_auc|r2)$" if options.quick else "")
    runs, draws = (1, 10) if options.quick else (options.runs, options.draws)
    parts = options.parts or [*DESIGNS, "pairing", "speed"]
    scorers = {name: metrics.get_scorer(name) for name in metrics.get_scorer_names()} | MADE
    cases = [
        (name, scorer, task)
        for name, scorer in scorers.items()
        if re.search(pattern, name) and recognise(scorer) is not None
        for task in tasks_of(name, scorer)
        if not options.quick or task.startswith("hi-")
    ]

    for design in (part for part in parts if part in DESIGNS):
        rows = []
        for name, scorer, task in cases:
            if design == "plain" or options.metrics or name in WITH_DESIGNS:
                try:
                    found = final_widths(scorer, task, design, runs, draws)
                except ValueError as error:
                    print(f"{name} on {task}, {design}: {error}")
                else:
                    rows.append({"metric": name, "task": task, **found})
        show(f"{design}: median width at {WINNER:.0%} over a 95% bootstrap's", rows, "median")
        if rows:
            table = pd.DataFrame(rows)
            print(
                f"A case's widest run is {(table.worst / table['median']).median():.2f} times that."
            )
            print(f"{table.misses.sum()} misses in {table.runs.sum()} certified runs", end="")
            print(
                *(f"; {r.metric} on {r.task}: {r.misses}" for r in table.itertuples() if r.misses)
            )

    rows = [
        {"metric": name, "task": task, "ratio": paired_width(scorer, task, min(runs, 3))}
        for name, scorer, task in cases
        if "pairing" in parts and getattr(recognise(scorer), "pairable", False)
    ]
    show("compare's width over certify's, for two models that are alike", rows, "ratio")

    size, classes = (3000, 10) if options.quick else (100_000, 100)
    rows = [
        {"metric": name, "task": f"{classes} classes", "ratio": slowdown(scorer, size, classes)}
        for name, scorer, task in cases
        if "speed" in parts and task == "hi-work" and name != "roc_auc_ovo_weighted"
    ]
    show(f"CPU time of a check on {size:,} rows over scikit-learn's scorer", rows, "ratio")


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # a resample may lack a rare class
    with sklearn.config_context(skip_parameter_validation=True):
        main()
