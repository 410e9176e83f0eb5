"""ROC AUC agrees with scikit-learn's, and its tests keep their level."""

from dataclasses import replace

import numpy as np
import pytest
from sklearn import metrics
from sklearn.linear_model import RidgeClassifier
from sklearn.metrics import make_scorer
from sklearn.neighbors import KNeighborsClassifier

from sklearn_gnc._metrics.auc import _blocks
from tests.metrics.problems import (
    ENCODINGS,
    assert_agrees,
    assert_refused_free_of_charge,
    classified,
    relabelled,
)
from tests.metrics.simulation import (
    dependent_rows,
    keeps_its_level,
)


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_two_classes(encoding):
    assert_agrees(classified(2, encoding), "roc_auc")


@pytest.mark.parametrize("model", [KNeighborsClassifier, RidgeClassifier])
def test_tied_probabilities_and_bare_decision_functions(model):
    assert_agrees(classified(2, model=model), "roc_auc")
    assert_agrees(classified(2, model=model), make_scorer(metrics.roc_auc_score))


def test_weights():
    weights = np.random.default_rng(0).exponential(size=300) * (np.arange(300) % 7 > 0)
    assert_agrees(classified(2), "roc_auc", sample_weight=weights)


@pytest.mark.parametrize(
    ("problem", "scoring", "message"),
    [
        (lambda: classified(4), "roc_auc_ovr", "two classes"),
        (lambda: relabelled(classified(2), lambda y: y + 1), "roc_auc", "have others"),
        (lambda: relabelled(classified(2), lambda y: np.where(y, 1, np.nan)), "roc_auc", "NaN"),
    ],
)
def test_rows_that_do_not_suit_a_metric_are_refused_free_of_charge(problem, scoring, message):
    assert_refused_free_of_charge(problem(), scoring, message)


@pytest.mark.parametrize(
    ("kind", "design"),
    [("rare", ""), *(("two", d) for d in ("", "blind", "weights", "groups", "blind groups"))],
)
def test_coverage(kind, design):
    assert keeps_its_level("roc_auc", kind, design)
    assert not keeps_its_level("roc_auc", kind, design, dependent_rows)


def test_ignoring_weights_is_caught():
    assert not keeps_its_level(
        "roc_auc", "two", "weights", lambda rows: replace(rows, weights=None)
    )


def test_coverage_of_the_auc_bound_for_finite_populations():
    assert keeps_its_level("roc_auc", "two", "", finite=True)
    assert not keeps_its_level("roc_auc", "two", "", dependent_rows, finite=True)


@pytest.mark.parametrize(("positives", "negatives", "depth"), [(5, 7, 1), (7, 11, 2), (3, 90, 1)])
def test_every_auc_block_is_unbiased_however_the_rows_divide(positives, negatives, depth):
    rng = np.random.default_rng(0)
    few, many = rng.integers(1, 5, positives) * 1.0, rng.integers(4, size=negatives) * 1.0
    truth = metrics.roc_auc_score(np.arange(positives + negatives) < positives, np.r_[few, many])
    blocks = _blocks(few, many, depth, 3000, rng).reshape(3000, -1)
    assert blocks.mean(axis=0) == pytest.approx(truth, abs=0.02)
