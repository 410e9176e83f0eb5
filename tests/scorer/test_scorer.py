import copy
import pickle
import subprocess
import sys
from functools import partial

import numpy as np
import pytest
import sklearn
from sklearn.base import clone
from sklearn.dummy import DummyClassifier
from sklearn.experimental import enable_halving_search_cv  # noqa: F401
from sklearn.feature_selection import RFECV, SequentialFeatureSelector
from sklearn.inspection import permutation_importance
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import get_scorer
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    GroupShuffleSplit,
    HalvingGridSearchCV,
    PredefinedSplit,
    RandomizedSearchCV,
    ShuffleSplit,
    cross_val_score,
    cross_validate,
)
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_gnc import Holdout, ReusableHoldoutScorer
from sklearn_gnc._scorer.inner_split import Given, halves
from sklearn_gnc.exceptions import LedgerError, UncertifiedWarning

PIPELINE = make_pipeline(StandardScaler(), LogisticRegression())
GRID = {"logisticregression__C": [0.01, 0.1, 1]}
SPLIT = PredefinedSplit(np.repeat([-1, 0], 300))


@pytest.fixture
def scorer(two_classes):
    return ReusableHoldoutScorer(Holdout(*two_classes[2]))


@pytest.fixture
def model(two_classes):
    return GaussianNB().fit(*two_classes[0])


def certified(scorer):
    history = scorer.history()
    assert "uncertified" not in set(history["status"])
    return history["score"]


def test_it_returns_the_certificates_score(scorer, two_classes):
    scores = cross_val_score(PIPELINE, *two_classes[0], scoring=scorer)
    assert scores.tolist() == certified(scorer).tolist()


@pytest.mark.parametrize(
    "make_search",
    [
        GridSearchCV,
        lambda *args, **options: RandomizedSearchCV(*args, n_iter=3, **options),
        lambda *args, **options: HalvingGridSearchCV(*args, random_state=0, **options),
    ],
)
def test_searches(scorer, two_classes, make_search):
    search = clone(make_search(PIPELINE, GRID, cv=2, scoring=scorer)).fit(*two_classes[0])
    results = getattr(search, "all_cv_results_", search.cv_results_)  # every round of halving
    seen = [results[f"split{fold}_test_score"] for fold in range(2)]
    assert sorted(certified(scorer)) == sorted(np.ravel(seen))


def test_an_optuna_objective(scorer, two_classes):
    optuna = pytest.importorskip("optuna")

    def objective(trial):
        model = LogisticRegression(C=trial.suggest_float("C", 1e-3, 1, log=True))
        return scorer(model.fit(*two_classes[0]), *two_classes[1])

    study = optuna.create_study(direction="maximize", sampler=optuna.samplers.TPESampler(seed=0))
    study.optimize(objective, n_trials=6, n_jobs=2)
    assert study.best_value == certified(scorer).max()


@pytest.mark.parametrize("on_disk", [False, True])
@pytest.mark.parametrize("own_split", [False, True])
def test_workers_reach_the_one_ledger_and_never_repeat_noise(
    two_classes, tmp_path, on_disk, own_split
):
    ledger = {"ledger": tmp_path / "ledger.db"} if on_disk else {}
    if own_split:
        scorer = ReusableHoldoutScorer(guess="gaussian", **ledger)
    else:
        scorer = ReusableHoldoutScorer(Holdout(*two_classes[2], **ledger), guess="gaussian")
    search = GridSearchCV(GaussianNB(), [{}] * 6, cv=SPLIT, scoring=scorer, n_jobs=2)
    scores = clone(search).fit(*two_classes[0]).cv_results_["mean_test_score"]
    assert len(set(scores)) == 6
    assert sorted(certified(scorer)) == sorted(scores)


@pytest.mark.parametrize("holdout", ["Holdout(X[:100], y[:100])", "None"])
def test_a_copy_without_its_ledger_starts_no_fresh_one(tmp_path, holdout):
    saved = tmp_path / "search.pkl"
    program = f"""
import pickle
from sklearn.datasets import make_classification
from sklearn.model_selection import GridSearchCV, ShuffleSplit
from sklearn.naive_bayes import GaussianNB
from sklearn_gnc import Holdout, ReusableHoldoutScorer
X, y = make_classification(400, random_state=0)
scorer = ReusableHoldoutScorer({holdout})
search = GridSearchCV(GaussianNB(), {{}}, cv=ShuffleSplit(1), scoring=scorer)
open({str(saved)!r}, "wb").write(pickle.dumps((search.fit(X[100:], y[100:]), X[100:], y[100:])))
"""
    subprocess.run([sys.executable, "-c", program], check=True)
    search, X, y = pickle.loads(saved.read_bytes())
    with pytest.warns(UncertifiedWarning, match="out of reach"):
        assert search.score(X, y) == np.mean(search.predict(X) == y)
    with pytest.raises(LedgerError, match="never started"):
        search.scorer_.history()


@pytest.mark.parametrize("cause", ["closed", "same columns", "one of these metrics"])
def test_a_call_that_cannot_be_certified_gives_the_plain_score(two_classes, model, cause):
    holdout, (X, y) = Holdout(*two_classes[2]), two_classes[0]
    scoring = "rand_score" if "metrics" in cause else "accuracy"
    if cause == "closed":
        holdout.final(model)
    X = X[:, :3] if "columns" in cause else X
    scorer = ReusableHoldoutScorer(holdout, scoring=scoring)
    with pytest.warns(UncertifiedWarning, match=cause) as caught:
        search = clone(GridSearchCV(PIPELINE, GRID, cv=2, scoring=scorer)).fit(X, y)
    plain = GridSearchCV(PIPELINE, GRID, cv=2, scoring=scoring).fit(X, y)
    assert [warning.category for warning in caught].count(UncertifiedWarning) == 1
    assert np.array_equal(*(s.cv_results_["mean_test_score"] for s in (search, plain)))
    assert scorer.history()["status"].tolist()[-6:] == ["uncertified"] * 6


@pytest.mark.parametrize(
    "make_host",
    [
        lambda **options: SequentialFeatureSelector(
            GaussianNB(), n_features_to_select=2, **options
        ),
        lambda **options: RFECV(LogisticRegression(), **options),
        lambda **options: make_pipeline(StandardScaler(), GridSearchCV(PIPELINE, GRID, **options)),
    ],
)
@pytest.mark.parametrize("cv", [SPLIT, ShuffleSplit(1, test_size=0.5, random_state=0)])
def test_hosts_that_change_the_columns(two_classes, make_host, cv):
    scorer = ReusableHoldoutScorer(confidence=0.9)
    make_host(scoring=scorer, cv=cv).fit(*two_classes[0])
    assert len(certified(scorer)) >= 3
    assert set(scorer.history()["confidence"]) == {0.9}


@pytest.mark.parametrize("sort", [False, True])
def test_k_fold_without_a_holdout_stops_certifying(two_classes, sort):
    X, y = two_classes[0]
    if sort:  # stratified folds then have the very same labels
        rows = np.r_[np.flatnonzero(y == 0)[:240], np.flatnonzero(y == 1)[:240]]
        X, y = X[rows], y[rows]
    scorer = ReusableHoldoutScorer()
    with pytest.warns(UncertifiedWarning, match="PredefinedSplit") as caught:
        GridSearchCV(PIPELINE, GRID, cv=3, scoring=scorer).fit(X, y)
    assert [warning.category for warning in caught].count(UncertifiedWarning) == 1
    assert scorer.history()["status"].tolist() == ["passed"] + ["uncertified"] * 8


def test_the_refitted_model_gets_no_certificate_from_rows_it_was_trained_on(two_classes):
    (X, y), scorer = two_classes[0], ReusableHoldoutScorer()
    search = GridSearchCV(PIPELINE, GRID, cv=SPLIT, scoring=scorer).fit(X, y)
    with pytest.warns(UncertifiedWarning, match="refitted model"):
        assert search.score(X[300:], y[300:]) == search.best_estimator_.score(X[300:], y[300:])
    assert scorer.history()["status"].tolist()[3:] == ["uncertified"]
    assert scorer._checker._ledger.account().closed


GROUPS = np.repeat(np.arange(80), 25)
BY_GROUP = GroupShuffleSplit(1, test_size=0.5, random_state=0)
ALWAYS_ONE = DummyClassifier(strategy="constant", constant=1)


def test_groups_are_the_units_that_are_split_and_tested():
    X, rng, wrong = np.zeros((2000, 1)), np.random.default_rng(0), {"groups": 0, "rows": 0}
    cv = list(BY_GROUP.split(X, groups=GROUPS))
    for _ in range(30):
        y = rng.integers(2, size=80)[GROUPS]
        for unit in wrong:
            scorer = ReusableHoldoutScorer(
                groups=GROUPS if unit == "groups" else None, assume_independent=True
            )
            cross_val_score(ALWAYS_ONE, X, y, cv=cv, scoring=scorer)
            low, high = scorer.history().loc[0, ["low", "high"]]
            wrong[unit] += not low <= 0.5 <= high
    assert wrong["groups"] <= 1
    assert wrong["rows"] >= 5


@pytest.mark.parametrize("own_split", [False, True])
@pytest.mark.parametrize("search", [False, True])
def test_a_hosts_groups_are_not_ignored(own_split, search):
    X, y = np.zeros((2000, 1)), GROUPS % 2
    scorer = ReusableHoldoutScorer(None if own_split else Holdout(X + 1, y))
    options = {"cv": BY_GROUP, "scoring": scorer}
    run = GridSearchCV(ALWAYS_ONE, {}, **options).fit
    run = run if search else partial(cross_val_score, ALWAYS_ONE, **options)
    with pytest.warns(UncertifiedWarning, match="groups="):
        run(X, y, groups=GROUPS)
    assert scorer.history()["status"].tolist() == ["uncertified"]


def test_groups_with_a_holdout():
    X, y = np.zeros((2000, 1)), GROUPS % 2
    scorer = ReusableHoldoutScorer(Holdout(X + 1, y, groups=GROUPS), groups=GROUPS)
    cross_val_score(ALWAYS_ONE, X, y, groups=GROUPS, cv=GroupKFold(3), scoring=scorer)
    assert len(certified(scorer)) == 3
    assert scorer.history()["max_weight"].tolist() == [25] * 3


@pytest.mark.parametrize("groups", [None, GROUPS[:10], GROUPS // 2])
def test_other_groups_close_the_ledger(tmp_path, groups):
    X, y, path = np.zeros((2000, 1)), GROUPS % 2, tmp_path / "ledger.db"
    model, first = clone(ALWAYS_ONE).fit(X, y), ReusableHoldoutScorer(groups=GROUPS, ledger=path)
    first(model, X, y)
    assert len(certified(first)) == 1
    with pytest.warns(UncertifiedWarning):
        assert ReusableHoldoutScorer(groups=groups, ledger=path)(model, X, y) == 0.5
    assert first._checker._ledger.account().closed


def test_an_open_ledgers_check_rows_stay_out_of_plain_scores(two_classes, model, tmp_path):
    path = tmp_path / "ledger.db"
    scorer = ReusableHoldoutScorer(ledger=path)
    other = ReusableHoldoutScorer(ledger=path, scoring="rand_score")
    guess, _ = halves(Given(*two_classes[1], None), scorer._checker)
    with pytest.warns(UncertifiedWarning, match="these metrics"):
        assert other(model, *two_classes[1]) == get_scorer("rand_score")(model, *guess[:2])
    scorer(model, *two_classes[1])
    importances = permutation_importance(model, *two_classes[1], scoring=scorer, n_repeats=1)
    assert importances.importances_mean.max() > 0
    assert scorer.history()["status"].tolist() == ["uncertified", "passed"]
    path.rename(tmp_path / "elsewhere.db")
    with pytest.warns(UncertifiedWarning, match="out of reach"):
        assert scorer(model, *two_classes[1]) == model.score(*guess[:2])


@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize("own_split", [False, True])
def test_beside_other_scorers_with_weights(two_classes, routing, own_split):
    weights = np.random.default_rng(0).integers(1, 3, 600)
    holdout = None if own_split else Holdout(*two_classes[2], sample_weight=weights)
    if not (routing or hasattr(GridSearchCV, "_check_scorers_accept_sample_weight")):
        pytest.skip("this scikit-learn passes no weights to scorers without routing")
    scorer, model, accuracy = ReusableHoldoutScorer(holdout), GaussianNB(), get_scorer("accuracy")
    with sklearn.config_context(enable_metadata_routing=routing):
        if routing:
            model.set_fit_request(sample_weight=True)
            accuracy.set_score_request(sample_weight=True)
        search = GridSearchCV(model, {}, cv=SPLIT, scoring={"a": scorer, "b": accuracy}, refit="a")
        search.fit(*two_classes[0], sample_weight=weights)
    assert certified(scorer).tolist() == [search.best_score_]
    assert scorer.history()["max_weight"].tolist() == [2]


@pytest.mark.parametrize("own_split", [False, True])
def test_training_scores_are_plain_and_free(scorer, two_classes, own_split):
    scorer = ReusableHoldoutScorer() if own_split else scorer
    ours, plain = (
        cross_validate(PIPELINE, *two_classes[0], cv=SPLIT, scoring=s, return_train_score=True)
        for s in ({"score": scorer}, None)
    )
    assert ours["train_score"] == plain["train_score"]
    assert certified(scorer).tolist() == ours["test_score"].tolist()


def test_permutation_importance_is_plain_and_free(scorer, two_classes, model):
    ours, plain = (
        permutation_importance(model, *two_classes[1], scoring=s, random_state=0).importances
        for s in (scorer, None)
    )
    assert np.array_equal(ours, plain)
    assert scorer.history().empty


def test_a_ledger_file_continues_with_new_columns(two_classes, tmp_path):
    (X, y), path = two_classes[0], tmp_path / "ledger.db"
    for columns in (3, 6):
        scorer = ReusableHoldoutScorer(ledger=path)
        cross_val_score(GaussianNB(), X[:, :columns], y, cv=SPLIT, scoring=copy.deepcopy(scorer))
    assert len(certified(scorer)) == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"holdout": 0.2}, "must be a Holdout"),
        ({"holdout": Holdout([[0]], [0]), "confidence": 0.9}, "its own ledger"),
        ({"holdout": Holdout([[0]], [0]), "groups": [0]}, "Holdout has none"),
        ({"scoring": ["f1"]}, "one metric"),
        ({"scoring": "acuracy"}, "not a valid"),
        ({"confidence": 2}, "strictly between"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ReusableHoldoutScorer(**options)
