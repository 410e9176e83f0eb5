"""Every metric's tests keep their level, on populations whose true score is known.

Holdouts are drawn with replacement, and the truth is scikit-learn's score on the population. Tests
are monotone, so a final interval is wrong just if a test refutes the truth itself.
"""

import itertools
import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pytest
from scipy import optimize, stats
from sklearn import metrics

from sklearn_gnc import capped_scorer, row_scorer
from sklearn_gnc._metrics.auc import _blocks
from sklearn_gnc._metrics.base import Rows, Shape, paired
from sklearn_gnc._metrics.means import pose_measure
from sklearn_gnc._metrics.recognition import recognise

BETA, RUNS, UNITS, GROUP_SIZE, COPIES = 0.2, 150, 300, 6, 30
SIZE = 1500 * GROUP_SIZE


@dataclass(frozen=True)
class Population:
    """Consecutive rows form groups, which share most of their luck. Heavy rows are harder."""

    y: np.ndarray
    scores: np.ndarray | None
    predicted: np.ndarray
    weights: np.ndarray
    present: np.ndarray


@cache
def population(kind, skill=2.0):
    rng = np.random.default_rng(0)
    weights = np.repeat(rng.choice([0.5, 1.0, 4.0], SIZE // GROUP_SIZE), GROUP_SIZE)
    present = (rng.random(SIZE) < 0.6) | (np.arange(SIZE) % GROUP_SIZE == 0)

    def noise(*shape):
        shared = np.repeat(rng.normal(size=(SIZE // GROUP_SIZE, *shape)), GROUP_SIZE, axis=0)
        return 0.95 * shared + 0.3 * rng.normal(size=(SIZE, *shape))

    if kind == "heavy tails":
        y = 3 * noise()
        errors = stats.t.ppf(stats.norm.cdf(noise()), 2.1) * weights
        return Population(y, None, y + errors / skill + skill - 2, weights, present)
    if kind == "multilabel":
        y = noise(3) + noise(1) > [0, 1, 2.5]
        return Population(y, None, y ^ (noise(1) + noise(3) / 3 > skill / 2), weights, present)
    cuts = {"two": [0.3], "rare": [0.97], "four": [0.6, 0.85, 0.97]}[kind]
    y = np.searchsorted(stats.norm.ppf(cuts), noise())
    logits = np.eye(len(cuts) + 1)[y] * skill / weights[:, None] + noise(len(cuts) + 1)
    scores = np.exp(logits).round(1) + 0.01  # with ties
    scores /= scores.sum(axis=1, keepdims=True)
    return Population(y, scores, scores.argmax(axis=1), weights, present)


def draw(people, design, rng):
    """Return the places of independent rows or groups, and the rows' groups."""
    if "groups" not in design:
        return rng.integers(SIZE, size=UNITS), None
    places = rng.integers(SIZE // GROUP_SIZE, size=(UNITS, 1)) * GROUP_SIZE + np.arange(GROUP_SIZE)
    kept = people.present[places]
    return places[kept], np.nonzero(kept)[0]


def rows_at(people, metric, design, places, groups):
    prediction = people.predicted if metric.response == ("predict",) else people.scores
    classes = None if people.scores is None else np.arange(people.scores.shape[1])
    weights = people.weights[places] if "weights" in design else None
    return Rows(people.y[places], prediction[places], classes, weights, groups)


def true_score(people, scoring, design, scale, guess):
    weights = people.weights if "weights" in design else np.ones(SIZE)
    weights = weights * (people.present if "groups" in design else 1)
    if scale.max_weight is not None:
        units = weights.reshape(-1, GROUP_SIZE if "groups" in design else 1)
        weights = (units / np.maximum(units.sum(axis=1, keepdims=True), scale.max_weight)).ravel()
    name = scale.metric.removesuffix(" difference")
    if scale.cap is not None:
        if name == "neg_log_loss":
            losses = -np.log(people.scores[np.arange(SIZE), people.y])
        else:
            losses = np.abs(people.y - people.predicted) ** (1 if "absolute" in name else 2)
        loss = np.average(np.minimum(losses, scale.cap), weights=weights)
        if name == "r2":
            return 1 - loss / np.cov(guess.y, aweights=guess.weights, bias=True)
        return -math.sqrt(loss) if "root" in name else -loss
    if name == "neg_brier_score":
        return -metrics.brier_score_loss(people.y, people.scores[:, 1], sample_weight=weights)
    scorer = metrics.get_scorer(scoring)
    prediction = people.predicted
    if name in ("roc_auc", "top_k_accuracy"):
        prediction = people.scores[:, 1] if name == "roc_auc" else people.scores
    return scorer._score_func(people.y, prediction, sample_weight=weights, **scorer._kwargs)


def keeps_its_level(scoring, kind, design, flaw=None, *, compare=False, **changes):
    """``flaw`` changes the holdout's rows on their way to the test, as an unsound test would."""
    rng, metric = np.random.default_rng(1), replace(recognise(scoring), **changes)
    models = [population(kind), population(kind, 1.5)][: 1 + compare]
    units = UNITS * COPIES if flaw is dependent_rows else UNITS
    shape = Shape(units, "weights" in design, "groups" in design and flaw is not ungrouped)

    def sample(flaw=None):
        where = draw(models[0], design, rng)
        sides = [rows_at(model, metric, design, *where) for model in models]
        sides = [flaw(rows) for rows in sides] if flaw else sides
        return paired(*sides) if compare else sides[0]

    guess = sample()
    if compare:
        question = pose_measure(metric.difference(guess, guess.incumbent, UNITS), guess, shape)
    else:
        question = metric.pose(None if "blind" in design else guess, guess.classes, shape)
    truths = [true_score(model, scoring, design, question.scale, guess) for model in models]
    truth = truths[0] - sum(truths[1:])
    unit = optimize.brentq(lambda unit: question.scale.to_score(unit) - truth, 0, 1, xtol=1e-14)
    level = math.log(BETA / 2)
    tests = (question.weigh(sample(flaw), rng) for _ in range(RUNS))
    wrong = (t.refutes_at_most(unit, level) or t.refutes_at_least(unit, level) for t in tests)
    allowed = stats.binom.isf(0.001, RUNS, BETA)
    return all(errors <= allowed for errors in itertools.accumulate(map(int, wrong)))


def dependent_rows(rows):
    """Count copies of the sample as independent of each other."""
    y, prediction, weights = (
        None if part is None else np.concatenate([part] * COPIES)
        for part in (rows.y, rows.prediction, rows.weights)
    )
    copies = np.arange(COPIES)[:, None] * UNITS
    groups = None if rows.groups is None else (copies + rows.groups).ravel()
    return Rows(y, prediction, rows.classes, weights, groups)


def ungrouped(rows):
    return replace(rows, groups=None)


RATIOS = ["precision", "recall", "f1", "jaccard"]
MACROS, MICROS = ([f"{r}_{average}" for r in RATIOS] for average in ("macro", "micro"))
LOSSES = ["neg_mean_absolute_error", "neg_mean_squared_error", "neg_root_mean_squared_error", "r2"]
CLOSE = row_scorer(lambda y, predicted: np.exp(-np.abs(y - predicted)))
FAMILIES = [
    ("accuracy", "four"),
    ("f1", "two"),
    ("f1_macro", "four"),
    ("balanced_accuracy", "four"),
    ("roc_auc", "two"),
    ("jaccard_micro", "multilabel"),
    (capped_scorer("neg_mean_squared_error", 30), "heavy tails"),
]
CASES = [
    *itertools.product(
        [*RATIOS, "balanced_accuracy", "roc_auc", "neg_brier_score"], ["rare"], [""]
    ),
    *itertools.product(["accuracy", "top_k_accuracy", "neg_log_loss", *MICROS], ["four"], [""]),
    *itertools.product(["balanced_accuracy", *MACROS], ["four"], [""]),
    *itertools.product(["accuracy", *MICROS, *MACROS], ["multilabel"], [""]),
    *itertools.product([*LOSSES, CLOSE], ["heavy tails"], [""]),
    *((*family, design) for family in FAMILIES for design in ("blind", "weights", "groups")),
    ("roc_auc", "two", ""),
    ("roc_auc", "two", "blind groups"),
    ("recall", "two", "blind groups"),
    ("jaccard_macro", "four", "weights groups"),
    ("r2", "heavy tails", "weights groups"),
]


def name_of(value):
    return value if isinstance(value, str) else recognise(value).name


@pytest.mark.parametrize(("scoring", "kind", "design"), CASES, ids=name_of)
def test_coverage(scoring, kind, design):
    assert keeps_its_level(scoring, kind, design)
    assert not keeps_its_level(scoring, kind, design, dependent_rows)


@pytest.mark.parametrize(
    ("scoring", "kind", "design"),
    [
        ("accuracy", "four", ""),
        ("recall", "two", ""),
        ("neg_log_loss", "four", ""),
        ("r2", "heavy tails", ""),
        ("accuracy", "four", "weights groups"),
    ],
)
def test_coverage_of_a_difference(scoring, kind, design):
    assert keeps_its_level(scoring, kind, design, compare=True)
    assert not keeps_its_level(scoring, kind, design, dependent_rows, compare=True)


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


@pytest.mark.parametrize(("scoring", "kind"), [("accuracy", "four"), ("roc_auc", "two")])
def test_ignoring_weights_is_caught(scoring, kind):
    assert not keeps_its_level(scoring, kind, "weights", lambda rows: replace(rows, weights=None))


def test_ignoring_groups_is_caught():
    assert not keeps_its_level("accuracy", "four", "blind groups", ungrouped)
