"""Each of scikit-learn's scorers is certified by every front end, or has a reason not to be."""

from functools import cache

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.datasets import make_classification, make_multilabel_classification
from sklearn.metrics import get_scorer, get_scorer_names
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

from sklearn_gnc import GnCSearchCV, Holdout, ReusableHoldoutScorer
from sklearn_gnc._metrics.recognition import recognise

CLUSTERING = "It compares two partitions of a sample, and is no score of predictions."
REASONS = {
    "neg_max_error": "No sample bounds a maximum: one unseen row can exceed it.",
    "adjusted_mutual_info_score": CLUSTERING,
    "adjusted_rand_score": CLUSTERING,
    "completeness_score": CLUSTERING,
    "fowlkes_mallows_score": CLUSTERING,
    "homogeneity_score": CLUSTERING,
    "mutual_info_score": CLUSTERING,
    "normalized_mutual_info_score": CLUSTERING,
    "rand_score": CLUSTERING,
    "v_measure_score": CLUSTERING,
}
TRAIN, VALIDATION, HIDDEN = slice(200), slice(200, 400), slice(400, 600)


def kind_of(name):
    if get_scorer(name)._score_func.__module__.endswith("_regression"):
        return "numbers"
    if name.endswith("_samples"):
        return "labels"
    return 3 if any(word in name for word in ("_macro", "_weighted", "_ov", "top_k")) else 2


@cache
def problem(kind):
    model = DecisionTreeClassifier(min_samples_leaf=25, random_state=0)
    if kind == "labels":
        X, y = make_multilabel_classification(600, n_classes=3, random_state=0)
        X = X + np.random.default_rng(0).random(X.shape)
    elif kind == "numbers":
        X = np.random.default_rng(0).random((600, 3))
        X, y, model = X[:, 1:], 1 + X[:, 0] + 2 * X[:, 1], DecisionTreeRegressor(max_depth=2)
    else:
        X, y = make_classification(600, n_informative=4, n_classes=kind, flip_y=0.3, random_state=0)
    return model.fit(X[TRAIN], y[TRAIN]), X, y


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.UndefinedMetricWarning")
@pytest.mark.parametrize("name", get_scorer_names())
def test_every_scorer_is_certified_or_has_a_reason(name):
    assert (recognise(name) is None) == (name in REASONS)
    if name in REASONS:
        return
    model, X, y = problem(kind_of(name))
    expected = get_scorer(name)(model, X[HIDDEN], y[HIDDEN])

    holdout = Holdout(X[HIDDEN], y[HIDDEN], assume_independent=True)
    scorer = ReusableHoldoutScorer(holdout, scoring=name)
    assert np.isfinite(scorer(model, X[VALIDATION], y[VALIDATION]))
    assert holdout.history()["status"].isin(["passed", "corrected"]).tolist() == [True]
    final = holdout.final(model, X[VALIDATION], y[VALIDATION], scoring=name)
    assert (final.metric, final.status) == (name, "final")
    assert final.low <= final.score <= final.high
    assert final.score == pytest.approx(expected, abs=1e-6)

    grid = {"max_depth": [1, 3]}
    search = GnCSearchCV(clone(model), grid, scoring=name, cv=2, assume_independent=True).fit(X, y)
    assert search.certificates_["status"].isin(["passed", "corrected"]).all()
    assert search.best_certificate_.low <= search.best_certificate_.score
    assert (search.verdict_ is not None) == recognise(name).pairable
