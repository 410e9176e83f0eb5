"""Final scores agree with scikit-learn's, and what differs from a known metric is not certified."""

import gc
import pickle
import weakref
from functools import cache, partial

import numpy as np
import pandas as pd
import pytest
from sklearn import metrics
from sklearn.datasets import make_classification, make_multilabel_classification, make_regression
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis as Linear
from sklearn.linear_model import Ridge, RidgeClassifier
from sklearn.metrics import get_scorer, make_scorer
from sklearn.multiclass import OneVsRestClassifier
from sklearn.neighbors import KNeighborsClassifier
from sklearn.tree import DecisionTreeClassifier

from sklearn_gnc import Holdout, capped_scorer, row_scorer
from sklearn_gnc._metrics.base import Rows, Shape, paired
from sklearn_gnc._metrics.losses import choose_cap
from sklearn_gnc._metrics.recognition import recognise
from sklearn_gnc._metrics.responses import widen

TRAIN, VALIDATION, HIDDEN = slice(300), slice(300, 600), slice(600, 900)
RATIOS = ["precision", "recall", "f1", "jaccard"]
AVERAGES = [f"{ratio}_{average}" for ratio in RATIOS for average in ("micro", "macro")]
ANY_CLASSES = ["accuracy", "balanced_accuracy", "neg_log_loss", *AVERAGES]
LOSSES = ["neg_mean_absolute_error", "neg_mean_squared_error", "neg_root_mean_squared_error"]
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


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_two_classes(encoding):
    problem = classified(2, encoding)
    for scoring in [*ANY_CLASSES, "roc_auc"]:
        assert_agrees(problem, scoring)
    for label in problem[0].classes_.tolist():
        for ratio in RATIOS:
            assert_agrees(problem, make_scorer(getattr(metrics, f"{ratio}_score"), pos_label=label))
        brier = partial(make_scorer, metrics.brier_score_loss, response_method="predict_proba")
        assert_agrees(problem, brier(pos_label=label, greater_is_better=False))


@pytest.mark.parametrize("encoding", ["signs", "floats", "text", "objects"])
def test_four_classes(encoding):
    for scoring in [*ANY_CLASSES, "top_k_accuracy"]:
        assert_agrees(classified(4, encoding), scoring)


@pytest.mark.parametrize("model", [KNeighborsClassifier, RidgeClassifier])
def test_tied_probabilities_and_bare_decision_functions(model):
    methods = ("decision_function", "predict_proba")
    top = partial(make_scorer, metrics.top_k_accuracy_score, response_method=methods)
    assert_agrees(classified(2, model=model), "roc_auc")
    assert_agrees(classified(2, model=model), make_scorer(metrics.roc_auc_score))
    assert_agrees(classified(2, model=model), top(k=1))
    for k in (1, 2, 3):
        assert_agrees(classified(4, model=model), top(k=k))


def test_log_loss_clips_as_scikit_learn_does():
    problem = classified(4, model=partial(DecisionTreeClassifier, random_state=0))
    assert_agrees(problem, "neg_log_loss")
    assert final(problem, "neg_log_loss").cap == 37


def test_brier_score_of_several_classes():
    model, X, y = problem = classified(4)
    squares = (model.predict_proba(X[HIDDEN]) - np.eye(4)[y[HIDDEN]]) ** 2
    assert final(problem, "neg_brier_score").score == pytest.approx(-squares.sum(axis=1).mean())


@pytest.mark.parametrize("one_vs_rest", [True, False])
@pytest.mark.parametrize("labels", [2, 4])
def test_multilabel(labels, one_vs_rest):
    for scoring in ["accuracy", *AVERAGES]:
        assert_agrees(multilabelled(labels, one_vs_rest), scoring)


def test_two_labels_per_row_are_not_counted_as_two_independent_trials():
    with pytest.raises(ValueError, match="two classes"):
        final(multilabelled(2, True), "f1")
    model, X, y = multilabelled(2, True)
    question = recognise("f1").pose(None, model.classes_, Shape(900))
    with pytest.raises(ValueError, match="single column"):
        question.weigh(Rows(y, model.predict(X)), np.random.default_rng(0))


def test_losses():
    for scoring in LOSSES:
        assert_agrees(regressed(), scoring)
    for scoring in LOSSES[:2]:
        assert_agrees(regressed(3), scoring)
    assert_agrees(regressed(), make_scorer(metrics.mean_squared_error))  # greater is "better"


@pytest.mark.parametrize("outputs", [1, 3])
def test_r2_is_against_the_validation_variance(outputs):
    model, X, y = regressed(outputs)
    errors = ((y[HIDDEN] - model.predict(X[HIDDEN])) ** 2).mean(axis=0)
    expected = np.mean(1 - errors / y[VALIDATION].var(axis=0))
    assert final((model, X, y), capped_scorer("r2", 1e6)).score == pytest.approx(expected)
    # With the same labels on both sides, that is scikit-learn's R^2.
    other_X, same_y = X[VALIDATION], y[HIDDEN]
    same = Holdout(X[HIDDEN], same_y).final(model, other_X, same_y, scoring="r2")
    assert same.score == pytest.approx(model.score(X[HIDDEN], same_y))


def test_weights():
    weights = np.random.default_rng(0).exponential(size=300) * (np.arange(300) % 7 > 0)
    for scoring in [*ANY_CLASSES, *RATIOS, "roc_auc", "neg_brier_score"]:
        assert_agrees(classified(2), scoring, sample_weight=weights)
    for scoring in AVERAGES:
        assert_agrees(classified(4), scoring, sample_weight=weights)
        assert_agrees(multilabelled(4, True), scoring, sample_weight=weights)
    assert_agrees(regressed(), LOSSES[0], sample_weight=weights)


@pytest.mark.parametrize("scoring", ["accuracy", "f1_macro", "roc_auc"])
def test_groups_weigh_by_size_up_to_the_largest_validation_group(scoring):
    model, X, y = problem = classified(2)
    groups = np.random.default_rng(0).integers(60, size=300)
    sizes, score = np.bincount(groups)[groups], partial(get_scorer(scoring), model)
    certificate = final(problem, scoring, groups=groups)
    assert certificate.max_weight == sizes.max()
    assert certificate.score == pytest.approx(score(X[HIDDEN], y[HIDDEN]))
    equal = Holdout(X[HIDDEN], y[HIDDEN], groups=groups).final(model, scoring=scoring)
    assert equal.max_weight == 1
    assert equal.score == pytest.approx(score(X[HIDDEN], y[HIDDEN], sample_weight=1 / sizes))


@pytest.mark.parametrize("zero_division", [0, 1])
@pytest.mark.parametrize("average", ["binary", "macro"])
def test_a_class_that_is_never_predicted(average, zero_division):
    _, X, y = classified(2)
    never = DecisionTreeClassifier(max_depth=1).fit(np.zeros((3, 6)), [0, 0, 1])
    scoring = make_scorer(metrics.precision_score, average=average, zero_division=zero_division)
    assert_agrees((never, X, y), scoring)


def test_a_class_found_only_in_the_holdout_is_left_out_of_a_macro_average():
    model, X, y = classified(4)
    y = np.where(np.arange(900) == 899, 9, y)
    expected = metrics.f1_score(y[HIDDEN], model.predict(X[HIDDEN]), labels=range(4), average=None)
    assert final((model, X, y), "f1_macro").score == pytest.approx(expected.mean())
    assert_agrees((model, X, y), "accuracy")
    assert final((model, X, y), "neg_log_loss").status == "final"


@pytest.mark.parametrize("dtype", ["Int64", "boolean", "category", "string", object])
def test_pandas_labels(dtype):
    model, X, y = classified(2, {"boolean": "booleans", "string": "text"}.get(dtype, "integers"))
    for scoring in ("f1_macro", "roc_auc"):
        held = pd.Series(y).astype(dtype)
        assert final((model, X, held), scoring) == final((model, X, y), scoring)


def closeness(y_true, y_pred):
    return 1 / (1 + np.abs(y_true - y_pred).reshape(len(y_true), -1).sum(axis=1))


def test_row_scorers():
    assert_agrees(regressed(), row_scorer(closeness))
    assert_agrees(regressed(), row_scorer(closeness, greater_is_better=False))
    for problem in (classified(2), multilabelled(4, True)):
        assert_agrees(problem, row_scorer(closeness, response_method="predict_proba"))
    exact = final(classified(4), row_scorer(np.equal, binary=True))
    plain = final(classified(4), "accuracy")
    assert (exact.metric, exact.low, exact.high) == ("equal", plain.low, plain.high)


def test_a_cap_is_named_and_applies_only_to_the_certificate():
    model, X, y = regressed()
    scoring = pickle.loads(pickle.dumps(capped_scorer("neg_mean_absolute_error", 20)))
    errors, certificate = np.abs(y - model.predict(X))[HIDDEN], final((model, X, y), scoring)
    assert (certificate.score, certificate.cap) == pytest.approx((-errors.clip(0, 20).mean(), 20))
    assert scoring(model, X[HIDDEN], y[HIDDEN]) == pytest.approx(-errors.mean())


@pytest.mark.parametrize("units", [10, 2000])
def test_the_automatic_cap_keeps_most_rows_and_most_of_the_loss(units):
    rng = np.random.default_rng(0)
    rare_blunders = np.r_[np.full(999, 1e-16), 36.0]
    for losses in (rng.exponential(size=1000), rng.pareto(1.1, 1000), rare_blunders):
        cap = choose_cap(losses, units)
        assert (losses <= cap).mean() >= 0.995
        assert losses.clip(0, cap).sum() >= losses.sum() / 2
    assert choose_cap(np.zeros(5), units) == 1


def test_a_flawless_validation_score_does_not_cap_the_log_loss_away():
    flawless = Rows(np.arange(2), np.eye(2), np.arange(2))
    assert recognise("neg_log_loss").pose(flawless, flawless.classes, Shape(100)).scale.cap > 4


@pytest.mark.parametrize(
    "scoring", ["accuracy", "top_k_accuracy", "neg_brier_score", "neg_log_loss"]
)
def test_a_difference_is_centred_on_the_difference_of_scores(scoring):
    (first, X, y), (second, _, _) = classified(4), classified(4, model=KNeighborsClassifier)
    metric = recognise(capped_scorer(scoring, 100) if "loss" in scoring else scoring)
    method = "predict" if scoring == "accuracy" else "predict_proba"
    sides = [Rows(y, getattr(model, method)(X), first.classes_) for model in (first, second)]
    measure = metric.difference(*sides, 900)
    own = metric.measure(sides, first.classes_, 900)
    scores = [own.scale.to_score(own.tally(rows)[0].mean()) for rows in sides]
    difference = measure.scale.to_score(measure.tally(paired(*sides))[0].mean())
    assert difference == pytest.approx(scores[0] - scores[1])


PROBA = {"response_method": "predict_proba"}


@pytest.mark.parametrize(
    "scoring",
    [
        "f1_weighted",
        "f1_samples",
        "average_precision",
        "neg_median_absolute_error",
        lambda estimator, X, y: 0.5,
        make_scorer(lambda y_true, y_pred: metrics.accuracy_score(y_true, y_pred)),
        make_scorer(metrics.accuracy_score, normalize=False),
        make_scorer(metrics.accuracy_score, sample_weight=np.ones(3)),
        make_scorer(metrics.accuracy_score, **PROBA),
        make_scorer(metrics.balanced_accuracy_score, adjusted=True),
        make_scorer(metrics.f1_score, average="macro", labels=[0, 1]),
        make_scorer(metrics.f1_score, average="micro", labels=np.arange(2)),
        make_scorer(metrics.f1_score, average=None),
        make_scorer(metrics.f1_score, zero_division=np.nan),
        make_scorer(metrics.fbeta_score, beta=2),
        make_scorer(metrics.roc_auc_score, max_fpr=0.1, **PROBA),
        make_scorer(metrics.top_k_accuracy_score, normalize=False, **PROBA),
        make_scorer(metrics.log_loss, normalize=False, **PROBA),
        make_scorer(metrics.log_loss),
        make_scorer(metrics.brier_score_loss, response_method="decision_function"),
        make_scorer(metrics.r2_score, multioutput="variance_weighted"),
        make_scorer(metrics.mean_squared_error, multioutput=np.array([0.3, 0.7])),
    ],
)
def test_an_option_that_changes_a_metric_makes_it_unrecognised(scoring):
    assert recognise(scoring) is None


def relabelled(problem, labels):
    return problem[0], problem[1], labels(problem[2])


@pytest.mark.parametrize(
    ("problem", "scoring", "message"),
    [
        (lambda: classified(4), "f1", "two classes"),
        (lambda: classified(4), "roc_auc_ovr", "two classes"),
        (lambda: classified(2, "text"), "recall", "pos_label"),
        (lambda: classified(2, model=RidgeClassifier), "neg_log_loss", "predict_proba"),
        (lambda: multilabelled(4, True), "balanced_accuracy", "single column"),
        (regressed, "accuracy", "not fractions"),
        (lambda: regressed(3), "neg_root_mean_squared_error", "several outputs"),
        (lambda: relabelled(regressed(), np.zeros_like), "r2", "constant"),
        (lambda: relabelled(classified(2), lambda y: y + 1), "roc_auc", "have others"),
        (lambda: relabelled(classified(2), lambda y: y.astype(str)), "neg_log_loss", "mix text"),
        (lambda: relabelled(classified(2), lambda y: np.where(y, 1, np.nan)), "roc_auc", "NaN"),
        (lambda: relabelled(classified(2), lambda y: y / 2), "neg_brier_score", "not fractions"),
    ],
)
def test_rows_that_do_not_suit_a_metric_are_refused_free_of_charge(problem, scoring, message):
    model, X, y = problem()
    holdout = Holdout(X[HIDDEN], y[HIDDEN])
    with pytest.raises(ValueError, match=message):
        holdout.final(model, X[VALIDATION], y[VALIDATION], scoring=scoring)
    assert holdout.history().empty
    assert not holdout.closed


@pytest.mark.parametrize(
    ("scoring", "cap"), [("r2", 0), ("r2", np.inf), ("r2", np.nan), ("r2", "1"), ("accuracy", 1)]
)
def test_bad_caps(scoring, cap):
    with pytest.raises(ValueError, match="cap"):
        capped_scorer(scoring, cap)


@pytest.mark.parametrize("scoring", ["f1", "f1_macro", "roc_auc", "neg_log_loss", "r2"])
def test_questions_and_evidence_keep_no_rows_alive(scoring):
    """A search keeps both for every candidate until all have been fitted."""
    metric, rng = recognise(scoring), np.random.default_rng(0)
    y, scores = rng.integers(2, size=5000), rng.dirichlet([1, 1], 5000)
    rows = Rows(y, scores.argmax(axis=1) if "predict" in metric.response else scores, np.arange(2))
    question = metric.pose(rows, rows.classes, Shape(5000))
    evidence, arrays = question.weigh(rows, rng), [weakref.ref(y), weakref.ref(rows.prediction)]
    del y, scores, rows
    gc.collect()
    assert [array() for array in arrays] == [None, None]
    assert len(pickle.dumps((evidence, question.forecast))) < 20_000


def test_widening_gives_unknown_classes_their_own_columns():
    wide = widen(np.array([2.0]), np.array(["a", "c"]), np.array(["a", "b", "c"]), -9.0)
    assert wide.tolist() == [[-2, -9, 2]]
