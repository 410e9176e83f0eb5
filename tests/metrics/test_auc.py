"""ROC AUC agrees with scikit-learn's, and its tests keep their level."""

import numpy as np
import pytest
from sklearn import metrics
from sklearn.linear_model import RidgeClassifier
from sklearn.metrics import make_scorer
from sklearn.neighbors import KNeighborsClassifier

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
        (lambda: classified(4), "roc_auc", "two classes"),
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


def test_coverage_of_the_auc_bound_for_finite_populations():
    assert keeps_its_level("roc_auc", "two", "", finite=True)
    assert not keeps_its_level("roc_auc", "two", "", dependent_rows, finite=True)
