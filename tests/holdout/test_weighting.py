"""Weights and groups reach the holdout's score whole, whatever their scale."""

import numpy as np
import pytest
from sklearn.metrics import get_scorer
from sklearn.naive_bayes import GaussianNB

from sklearn_gnc import Holdout, ReusableHoldoutScorer
from sklearn_gnc.exceptions import UncertifiedWarning
from tests.guards.support import clusters, independent

MODEL = GaussianNB().fit(*independent(500, seed=9))


def draw(size, seed):
    X, y = independent(size, seed)
    return X, y, np.where(abs(X[:, 0]) < 0.4, 8.0, 1.0)  # the hard rows weigh most


HIDDEN, VALIDATION = draw(1000, 0), draw(4000, 1)
TRUTH = MODEL.score(*draw(200_000, 2))


def level(holdout):
    return holdout._checker.status().log_level - np.log(0.05)


@pytest.mark.parametrize(
    ("own", "other", "cost"),
    [
        (1, 1, 0.1),
        (1 / HIDDEN[2].sum(), 1 / VALIDATION[2].sum(), 0.1),
        (7 / HIDDEN[2].sum(), 7 / VALIDATION[2].sum(), 5),
        (1000, 1, 12),
        (1, 1000, 12),
        (1.6, 1, 12),
    ],
)
def test_each_side_may_have_its_own_scale(own, other, cost):
    holdout = Holdout(*HIDDEN[:2], sample_weight=own * HIDDEN[2])
    first = holdout.certify(MODEL, *VALIDATION[:2], sample_weight=other * VALIDATION[2])
    assert -cost < level(holdout) < min(-0.04, -cost / 3)
    last = holdout.final(MODEL, *VALIDATION[:2], sample_weight=55 * VALIDATION[2])
    assert last.score == pytest.approx(MODEL.score(*HIDDEN))
    for answer in (first, last):
        assert answer.low < TRUTH < answer.high
        assert 8 * own * 0.999 <= answer.max_weight < 8 * own * 1.5
    assert last.score < MODEL.score(*HIDDEN[:2]) - 0.05  # the unweighted score is another number


def test_a_scorer_learns_the_scale_too():
    scorer = ReusableHoldoutScorer(Holdout(*HIDDEN[:2], sample_weight=HIDDEN[2] / HIDDEN[2].sum()))
    scorer(MODEL, *VALIDATION[:2], sample_weight=VALIDATION[2] / VALIDATION[2].sum())
    answer = scorer.history().iloc[0]
    assert (answer.status, answer.low < TRUTH < answer.high) == ("passed", True)


@pytest.mark.parametrize("side", ["holdout", "validation"])
@pytest.mark.parametrize("ask", ["certify", "final"])
def test_weights_on_one_side_are_uncertified_and_free(side, ask):
    holdout = Holdout(*HIDDEN[:2], sample_weight=HIDDEN[2] if side == "holdout" else None)
    weights = None if side == "holdout" else VALIDATION[2]
    with pytest.warns(UncertifiedWarning, match="to both"):
        answer = getattr(holdout, ask)(MODEL, *VALIDATION[:2], sample_weight=weights)
    assert (answer.status, answer.score) == ("uncertified", MODEL.score(*VALIDATION[:2], weights))
    assert (level(holdout), holdout.closed) == (pytest.approx(0), False)


def test_equal_weights_are_no_weights():
    answer = Holdout(*HIDDEN[:2]).certify(MODEL, *VALIDATION[:2], sample_weight=np.full(4000, 3))
    assert (answer.status, answer.max_weight) == ("passed", None)


@pytest.mark.parametrize("scoring", ["accuracy", "f1", "neg_brier_score"])
@pytest.mark.parametrize("where", ["Holdout", "final"])
def test_final_takes_the_holdouts_own_weights(scoring, where):
    weights = {"sample_weight": HIDDEN[2]}
    holdout = Holdout(*HIDDEN[:2], **(weights if where == "Holdout" else {}))
    answer = holdout.final(MODEL, scoring=scoring, **(weights if where == "final" else {}))
    assert answer.score == pytest.approx(get_scorer(scoring)(MODEL, *HIDDEN[:2], **weights))
    assert answer.max_weight == 8
    assert level(holdout) < -1


def test_final_takes_the_holdouts_own_groups():
    truth, misses = MODEL.score(*clusters(50_000, 1, seed=99)[:2]), np.zeros(2)
    for seed in range(20):
        X, y, groups = clusters(60, 20, seed=seed)
        for place, given in enumerate((groups, None)):
            answer = Holdout(X, y, assume_independent=True).final(MODEL, groups=given)
            misses[place] += not answer.low <= truth <= answer.high
    assert misses[0] <= 1
    assert misses[1] >= 8


def test_groups_weigh_by_size_though_the_validation_rows_have_none():
    X, y, _ = HIDDEN
    groups = np.where(abs(X[:, 0]) < 0.4, -1 - np.arange(1000) // 25, np.arange(1000))
    answer = Holdout(X, y, groups=groups).final(MODEL, *VALIDATION[:2])
    assert answer.score == pytest.approx(MODEL.score(X, y))


@pytest.mark.parametrize("name", ["sample_weight", "groups"])
def test_final_refuses_what_is_not_for_the_holdouts_rows(name):
    holdout = Holdout(*HIDDEN[:2])
    with pytest.raises(ValueError, match="Without X_val"):
        holdout.final(MODEL, **{name: VALIDATION[2]})
    assert (level(holdout), holdout.closed) == (pytest.approx(0), False)
