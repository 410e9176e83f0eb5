"""A saved search comes back whole, from pickle, joblib and skops."""

import copy
import io
import pickle

import joblib
import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.datasets import make_classification
from sklearn.naive_bayes import GaussianNB

from sklearn_gnc import GnCSearchCV, Holdout, Verdict
from sklearn_gnc._search import saving
from tests.test_legacy import saved  # noqa: F401

GRID = {"var_smoothing": [1e-9, 1.0, 1e4]}


def through_pickle(search):
    return pickle.loads(pickle.dumps(search))


def through_joblib(search):
    joblib.dump(search, file := io.BytesIO())
    file.seek(0)
    return joblib.load(file)


def through_skops(search):
    skops = pytest.importorskip("skops.io")
    untrusted = skops.get_untrusted_types(data=(data := skops.dumps(search)))
    ours = [name for name in untrusted if not name.startswith(("sklearn.", "numpy."))]
    assert ours == ["sklearn_gnc._search.estimators.GnCSearchCV"]
    return skops.loads(data, trusted=untrusted)


@pytest.fixture(scope="module", params=["plain", "slice", "shared", "metrics", "no refit"])
def search(request):
    X, y = make_classification(900, 6, random_state=request.param_index)
    options = {
        "plain": {"holdout": None},
        "slice": {},
        "shared": {"holdout": Holdout(X[600:], y[600:])},
        "metrics": {"scoring": ["f1", "neg_log_loss"], "refit": "neg_log_loss"},
        "no refit": {"scoring": ["f1", "accuracy"], "refit": False},
    }[request.param]
    return GnCSearchCV(GaussianNB(), GRID, cv=2, **options).fit(X[:600], y[:600])


@pytest.mark.parametrize("through", [through_pickle, through_joblib, through_skops, copy.deepcopy])
def test_round_trip(search, through, two_classes):
    before = dict(vars(search))
    loaded = through(search)
    assert all(vars(search)[name] is value for name, value in before.items())
    assert vars(loaded).keys() == before.keys()
    pd.testing.assert_frame_equal(loaded.certificates_, search.certificates_, check_exact=True)
    for name in {"best_certificate_", "verdict_"} & before.keys():
        found = getattr(loaded, name)
        assert type(found) is type(before[name])
        np.testing.assert_equal(found and vars(found), before[name] and vars(before[name]))
    assert loaded.holdout == search.holdout
    if search.refit:
        X = two_classes[1][0]
        np.testing.assert_array_equal(loaded.predict_proba(X), search.predict_proba(X))


@pytest.mark.parametrize("through", [through_pickle, through_skops])
def test_a_holdout_is_left_behind(two_classes, through, monkeypatch):
    search = GnCSearchCV(GaussianNB(), GRID, cv=2, holdout=Holdout(*two_classes[2]))
    search.fit(*two_classes[0])
    monkeypatch.setattr(saving, "_find", saving.AbsentHoldout)  # as in another process
    loaded = through(through(search))
    assert loaded.best_certificate_ == search.best_certificate_
    with pytest.raises(ValueError, match="set_params"):
        loaded.fit(*two_classes[0])


@pytest.mark.parametrize("through", [through_pickle, through_skops])
def test_a_verdict_comes_back(two_classes, through):
    judged = GnCSearchCV(GaussianNB(), GRID, cv=2).fit(*two_classes[0])
    judged.verdict_ = Verdict(np.int64(0), (1, 2), 0.01, "accuracy", 0.95)
    assert through(judged).verdict_ == judged.verdict_


def test_no_data_frame_is_saved(search):
    """PyArrow, where it is installed, holds a data frame's strings."""
    assert b"pandas" not in pickle.dumps(search)


def test_an_edited_table_keeps_its_order(search):
    edited = copy.copy(search)
    edited.certificates_ = search.certificates_[::-1].assign(note="mine")
    pd.testing.assert_frame_equal(through_pickle(edited).certificates_, edited.certificates_)


def test_a_newer_format_is_refused(search, monkeypatch):
    with monkeypatch.context() as later:
        later.setattr(saving, "FORMAT", 3)
        data = pickle.dumps(search)
    with pytest.raises(ValueError, match=r"format 3.*Upgrade"):
        pickle.loads(data)


@pytest.mark.parametrize("name", ["slice", "shared"])
def test_format_1_gets_what_was_added(saved, name):  # noqa: F811
    old = saved[name]
    assert (old.verdict_, old.ledger, old.final, old.cache) == (None,) * 4
    assert clone(old).assume_independent is False
    assert repr(old.best_certificate_) in str(through_pickle(old).summary())
