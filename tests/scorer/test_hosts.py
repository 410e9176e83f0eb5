"""Hosts whose rows or splits must not be certified. Each hint from the call stack has a test."""

import numpy as np
import pytest
from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor
from sklearn.experimental import enable_halving_search_cv  # noqa: F401
from sklearn.feature_selection import RFECV, SequentialFeatureSelector
from sklearn.linear_model import (
    LogisticRegression,
    LogisticRegressionCV,
    Ridge,
    RidgeClassifierCV,
    RidgeCV,
)
from sklearn.model_selection import (
    GridSearchCV,
    GroupShuffleSplit,
    HalvingGridSearchCV,
    KFold,
    PredefinedSplit,
    ShuffleSplit,
    TimeSeriesSplit,
    cross_val_score,
    learning_curve,
    validation_curve,
)
from sklearn.naive_bayes import GaussianNB

from sklearn_gnc import Holdout, ReusableHoldoutScorer
from sklearn_gnc._guards import FORECAST, hosts_forecast
from sklearn_gnc._sklearn.frames import Hosts
from tests.guards.support import clusters, independent, reason_of, series, with_copies

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")

X, y = independent(300)
MODEL = LogisticRegression()
HOSTS = {
    "cross_val_score": lambda fit, **o: cross_val_score(MODEL, X, y, **fit, **o),
    "grid": lambda fit, **o: GridSearchCV(MODEL, {}, **o).fit(X, y, **fit),
    "halving": lambda fit, **o: HalvingGridSearchCV(MODEL, {}, **o).fit(X, y, **fit),
    "learning_curve": lambda fit, **o: learning_curve(MODEL, X, y, train_sizes=[1.0], **fit, **o),
    "validation_curve": lambda fit, **o: validation_curve(
        MODEL, X, y, param_name="tol", param_range=[1e-3], **fit, **o
    ),
    "RFECV": lambda fit, **o: RFECV(MODEL, min_features_to_select=4, **o).fit(X, y, **fit),
}


def statuses(scorer):
    return set(scorer.history()["status"])


def with_holdout(**options):
    return ReusableHoldoutScorer(Holdout(*independent(200, seed=1)), **options)


@pytest.mark.parametrize("host", HOSTS)
@pytest.mark.parametrize(
    "cv", [GroupShuffleSplit(1, random_state=0), ShuffleSplit(1, random_state=0)]
)
@pytest.mark.filterwarnings("ignore:The groups parameter is ignored")
def test_a_host_that_was_given_groups(host, cv):
    scorer, fit = ReusableHoldoutScorer(), {"groups": np.arange(300) // 5}
    assert "groups=" in reason_of(lambda: HOSTS[host](fit, cv=cv, scoring=scorer))
    assert statuses(scorer) == {"uncertified"}


@pytest.mark.parametrize("host", HOSTS)
@pytest.mark.parametrize("cv", [TimeSeriesSplit(2), list(TimeSeriesSplit(2).split(X))])
def test_a_host_that_forecasts(host, cv):
    scorer = with_holdout()
    assert "follow time" in reason_of(lambda: HOSTS[host]({}, cv=cv, scoring=scorer))
    assert statuses(scorer) == {"uncertified"}


def test_the_users_word_silences_the_hints():
    scorer = with_holdout(assume_independent=True)
    cross_val_score(MODEL, X, y, cv=TimeSeriesSplit(2), scoring=scorer)
    assert statuses(scorer) == {"passed"}


def test_a_worker_knows_a_forecast_by_its_own_split():
    def seen(cv):
        return [hosts_forecast(Hosts(False, [], (300, *split))) for split in cv.split(X)]

    assert seen(TimeSeriesSplit(3))[:2] == [FORECAST] * 2
    assert not any(seen(KFold(3)) + seen(PredefinedSplit(np.repeat([-1, 0], 150))))


def test_a_series_needs_no_hint():
    X, y = series(900)
    scorer = ReusableHoldoutScorer(Holdout(X[600:], y[600:]))
    model = Ridge().fit(X[:300], y[:300])
    assert "series" in reason_of(lambda: scorer(model, X[300:600], y[300:600]))


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (clusters(80, 10, shuffle=True)[:2], "near-copies"),
        (with_copies(*independent(800), 0.3), "exact copies"),
    ],
)
def test_without_a_holdout_rows_are_looked_at_again_as_columns_are_added(rows, cause):
    scorer, cv = ReusableHoldoutScorer(), ShuffleSplit(1, test_size=0.6, random_state=0)
    host = SequentialFeatureSelector(GaussianNB(), n_features_to_select=4, cv=cv, scoring=scorer)
    assert cause in reason_of(lambda: host.fit(*rows))
    assert scorer.history()["status"].iloc[-1] == "uncertified"


class SelfScoring(GaussianNB):
    def __init__(self, scoring=None):
        super().__init__()
        self.scoring = scoring

    def fit(self, X, y):
        self.scoring(super().fit(X, y), X, y)
        return self


@pytest.mark.parametrize(
    "make_host",
    [
        lambda s: HistGradientBoostingClassifier(early_stopping=True, max_iter=3, scoring=s),
        lambda s: HistGradientBoostingRegressor(early_stopping=True, max_iter=3, scoring=s),
        lambda s: RidgeClassifierCV(scoring=s),
        lambda s: RidgeCV(scoring=s),
        lambda s: LogisticRegressionCV(cv=2, scoring=s),
        SelfScoring,
    ],
)
@pytest.mark.parametrize("make_scorer", [with_holdout, ReusableHoldoutScorer])
def test_a_call_in_the_middle_of_a_fit_is_plain_and_free(make_host, make_scorer):
    scorer = make_scorer()
    assert "middle of a fit" in reason_of(lambda: make_host(scorer).fit(X, y))
    assert statuses(scorer) == {"uncertified"}
    assert scorer._checker.status()[:2] == (pytest.approx(np.log(0.05)), False)


def test_such_an_estimator_is_certified_once_it_is_fitted():
    scorer = with_holdout()
    cross_val_score(HistGradientBoostingClassifier(max_iter=3), X, y, cv=2, scoring=scorer)
    assert "uncertified" not in statuses(scorer)
