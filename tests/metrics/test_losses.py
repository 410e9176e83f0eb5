"""Losses and regression scores agree with scikit-learn's, and their tests keep their level."""

import math
import pickle
from functools import partial

import numpy as np
import pytest
from sklearn import metrics
from sklearn.linear_model import RidgeClassifier
from sklearn.metrics import make_scorer
from sklearn.neighbors import KNeighborsClassifier
from sklearn.tree import DecisionTreeClassifier

from sklearn_gnc import Holdout, capped_scorer, row_scorer
from sklearn_gnc._metrics.base import Rows, Shape, paired
from sklearn_gnc._metrics.losses import choose_cap
from sklearn_gnc._metrics.recognition import recognise
from tests.metrics.problems import (
    ENCODINGS,
    HIDDEN,
    VALIDATION,
    assert_agrees,
    assert_refused_free_of_charge,
    classified,
    final,
    multilabelled,
    regressed,
    relabelled,
)
from tests.metrics.simulation import (
    SIZE,
    dependent_rows,
    keeps_its_level,
    name_of,
    population_weights,
)

LOSSES = ["neg_mean_absolute_error", "neg_mean_squared_error", "neg_root_mean_squared_error"]


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_log_loss(encoding):
    for classes in {2, len(ENCODINGS[encoding])}:
        assert_agrees(classified(classes, encoding), "neg_log_loss")


def test_weights():
    weights = np.random.default_rng(0).exponential(size=300) * (np.arange(300) % 7 > 0)
    for scoring in ("neg_log_loss", "neg_brier_score"):
        assert_agrees(classified(2), scoring, sample_weight=weights)
    assert_agrees(regressed(), LOSSES[0], sample_weight=weights)


def test_log_loss_clips_as_scikit_learn_does():
    problem = classified(4, model=partial(DecisionTreeClassifier, random_state=0))
    assert_agrees(problem, "neg_log_loss")
    assert final(problem, "neg_log_loss").cap == 37


def test_brier_score_of_several_classes():
    model, X, y = problem = classified(4)
    squares = (model.predict_proba(X[HIDDEN]) - np.eye(4)[y[HIDDEN]]) ** 2
    assert final(problem, "neg_brier_score").score == pytest.approx(-squares.sum(axis=1).mean())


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


@pytest.mark.parametrize(
    ("scoring", "cap"), [("r2", 0), ("r2", np.inf), ("r2", np.nan), ("r2", "1"), ("accuracy", 1)]
)
def test_bad_caps(scoring, cap):
    with pytest.raises(ValueError, match="cap"):
        capped_scorer(scoring, cap)


@pytest.mark.parametrize(
    ("problem", "scoring", "message"),
    [
        (lambda: classified(2, model=RidgeClassifier), "neg_log_loss", "predict_proba"),
        (lambda: regressed(3), "neg_root_mean_squared_error", "several outputs"),
        (lambda: relabelled(regressed(), np.zeros_like), "r2", "constant"),
        (lambda: relabelled(classified(2), lambda y: y.astype(str)), "neg_log_loss", "mix text"),
        (lambda: relabelled(classified(2), lambda y: y / 2), "neg_brier_score", "not fractions"),
    ],
)
def test_rows_that_do_not_suit_a_metric_are_refused_free_of_charge(problem, scoring, message):
    assert_refused_free_of_charge(problem(), scoring, message)


def capped_score(people, scoring, design, scale, guess):
    weights = population_weights(people, design, scale)
    name = scale.metric.removesuffix(" difference")
    if name == "neg_log_loss":
        losses = -np.log(people.scores[np.arange(SIZE), people.y])
    else:
        losses = np.abs(people.y - people.predicted) ** (1 if "absolute" in name else 2)
    loss = np.average(np.minimum(losses, scale.cap), weights=weights)
    if name == "r2":
        return 1 - loss / np.cov(guess.y, aweights=guess.weights, bias=True)
    return -math.sqrt(loss) if "root" in name else -loss


@pytest.mark.parametrize(
    ("scoring", "kind", "design"),
    [
        ("neg_log_loss", "four", ""),
        *((loss, "heavy tails", "") for loss in [*LOSSES, "r2"]),
        *(
            (capped_scorer("neg_mean_squared_error", 30), "heavy tails", d)
            for d in ("blind", "weights", "groups")
        ),
        ("r2", "heavy tails", "weights groups"),
    ],
    ids=name_of,
)
def test_coverage(scoring, kind, design):
    assert keeps_its_level(scoring, kind, design, score=capped_score)
    assert not keeps_its_level(scoring, kind, design, dependent_rows, score=capped_score)


@pytest.mark.parametrize(
    ("scoring", "kind"), [(capped_scorer("neg_log_loss", 5), "four"), ("r2", "heavy tails")]
)
def test_coverage_of_a_difference(scoring, kind):
    assert keeps_its_level(scoring, kind, "", compare=True, score=capped_score)
    assert not keeps_its_level(scoring, kind, "", dependent_rows, compare=True, score=capped_score)
