"""Small fitted problems, and comparisons of their final scores with scikit-learn's."""

from functools import cache

import numpy as np
import pytest
from sklearn.datasets import make_classification, make_multilabel_classification, make_regression
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis as Linear
from sklearn.linear_model import Ridge
from sklearn.metrics import get_scorer
from sklearn.multiclass import OneVsRestClassifier
from sklearn.neighbors import KNeighborsClassifier

from sklearn_gnc import Holdout, capped_scorer
from sklearn_gnc._metrics.recognition import recognise

TRAIN, VALIDATION, HIDDEN = slice(300), slice(300, 600), slice(600, 900)
ENCODINGS = {
    "integers": np.array([0, 1, 2, 3]),
    "signs": np.array([-1, 1, 5, 9]),
    "floats": np.array([0.0, 1.0, 2.0, 7.0]),
    "booleans": np.array([False, True]),
    "text": np.array(["yes", "no", "maybe", "never"]),
    "objects": np.array(["b", "a", "d", "c"], dtype=object),
}


@cache
def classified(classes, encoding="integers", model=Linear):
    X, y = make_classification(900, 6, n_informative=4, n_classes=classes, random_state=0)
    y = ENCODINGS[encoding][y]
    return model().fit(X[TRAIN], y[TRAIN]), X, y


@cache
def regressed(outputs=1):
    X, y = make_regression(900, 4, n_targets=outputs, noise=30, random_state=0)
    return Ridge().fit(X[TRAIN], y[TRAIN]), X, y


@cache
def multilabelled(labels, one_vs_rest):
    X, y = make_multilabel_classification(900, n_classes=labels, random_state=0)
    model = OneVsRestClassifier(Linear()) if one_vs_rest else KNeighborsClassifier()
    return model.fit(X[TRAIN], y[TRAIN]), X, y


def relabelled(problem, labels):
    return problem[0], problem[1], labels(problem[2])


def final(problem, scoring, validation=True, **holdout):
    model, X, y = problem
    given = (X[VALIDATION], y[VALIDATION]) if validation else ()
    return Holdout(X[HIDDEN], y[HIDDEN], **holdout).final(model, *given, scoring=scoring, **holdout)


def assert_agrees(problem, scoring, **weights):
    model, X, y = problem
    expected = get_scorer(scoring)(model, X[HIDDEN], y[HIDDEN], **weights)
    if hasattr(recognise(scoring), "cap"):
        scoring = capped_scorer(scoring, 1e5)
    for validation in [True] if weights else [True, False]:
        certificate = final(problem, scoring, validation, **weights)
        assert certificate.score == pytest.approx(expected, abs=1e-8)
        assert certificate.low <= certificate.score <= certificate.high
        assert certificate.low < certificate.high


def assert_refused_free_of_charge(problem, scoring, message):
    model, X, y = problem
    holdout = Holdout(X[HIDDEN], y[HIDDEN])
    with pytest.raises(ValueError, match=message):
        holdout.final(model, X[VALIDATION], y[VALIDATION], scoring=scoring)
    assert holdout.history().empty
    assert not holdout.closed
