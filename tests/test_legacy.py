"""Pickles of release 0.1 still load.

``data/pickles_v1.pkl`` holds ``pickle.dumps(made())``, run at commit 02d5ab3 with the oldest
supported libraries.
"""

import pickle
from pathlib import Path

import numpy as np
import pytest
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.model_selection import GridSearchCV, ShuffleSplit

import sklearn_gnc as gnc
from sklearn_gnc.exceptions import UncertifiedWarning

X = (np.arange(240) * 37 % 240 / 240)[:, None]
Y = (X[:, 0] > 0.5).astype(int)


class Cut(ClassifierMixin, BaseEstimator):
    def __init__(self, at=0.5):
        self.at = at

    def fit(self, X, y):
        self.classes_ = np.array([0, 1])
        return self

    def predict(self, X):
        return (X[:, 0] > self.at).astype(int)


def made():
    grid, holdout = {"at": [0.2, 0.5]}, gnc.Holdout(X[160:], Y[160:])
    cv = ShuffleSplit(1, test_size=0.5, random_state=0)
    searches = {
        "slice": gnc.GnCSearchCV(Cut(), grid),
        "shared": gnc.GnCSearchCV(Cut(), grid, holdout=holdout),
        "scorer": GridSearchCV(Cut(), grid, scoring=gnc.ReusableHoldoutScorer(holdout)),
        "own split": GridSearchCV(Cut(), grid, scoring=gnc.ReusableHoldoutScorer(), cv=cv),
    }
    return {name: search.fit(X[:160], Y[:160]) for name, search in searches.items()} | {
        "holdout": holdout,
        "mechanisms": [gnc.GuessAndCheck(X, width=width) for width in (None, 0.3)],
        "baseline": gnc.baselines.Unchecked(X, guess="empirical"),
    }


@pytest.fixture
def saved():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("warnings.warn", lambda *a, **k: None)  # of other libraries' versions
        return pickle.loads((Path(__file__).parent / "data" / "pickles_v1.pkl").read_bytes())


@pytest.mark.parametrize("name", ["slice", "shared", "scorer", "own split"])
def test_a_saved_search_predicts(saved, name):
    assert np.array_equal(saved[name].predict(X), Y)
    assert np.array_equal(pickle.loads(pickle.dumps(saved[name])).predict(X), Y)


def test_certificates_are_whole(saved):
    assert repr(saved["slice"].best_certificate_) == "accuracy 1.000, in [0.887, 1.000] at 95%"
    assert saved["shared"].certificates_["status"].tolist() == ["passed", "passed"]


@pytest.mark.parametrize("name", ["scorer", "own split"])
def test_a_scorer_whose_ledger_is_gone_gives_plain_scores(saved, name):
    with pytest.warns(UncertifiedWarning):
        assert saved[name].score(X, Y) == 1


def test_the_other_objects_load(saved):
    assert repr(saved["holdout"]) == "Holdout(80 rows, 95% confidence, ledger out of reach)"
    assert all("120 holdout rows" in repr(mechanism) for mechanism in saved["mechanisms"])
    assert saved["baseline"].ask(lambda rows: rows[:, 0] < 0.25).score == 0.25
