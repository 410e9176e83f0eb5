"""The tests of classification metrics keep their level."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from sklearn_gnc import row_scorer
from tests.metrics.simulation import (
    dependent_rows,
    keeps_its_level,
    name_of,
    ungrouped,
)

RATIOS = ["precision", "recall", "f1", "jaccard"]
MACROS, MICROS = ([f"{r}_{average}" for r in RATIOS] for average in ("macro", "micro"))
CLOSE = row_scorer(lambda y, predicted: np.exp(-np.abs(y - predicted)))
FAMILIES = [
    ("accuracy", "four"),
    ("f1", "two"),
    ("f1_macro", "four"),
    ("balanced_accuracy", "four"),
    ("jaccard_micro", "multilabel"),
]
CASES = [
    *itertools.product([*RATIOS, "balanced_accuracy", "neg_brier_score"], ["rare"], [""]),
    *itertools.product(["accuracy", "top_k_accuracy", *MICROS], ["four"], [""]),
    *itertools.product(["balanced_accuracy", *MACROS], ["four"], [""]),
    *itertools.product(["accuracy", *MICROS, *MACROS], ["multilabel"], [""]),
    *itertools.product([CLOSE], ["heavy tails"], [""]),
    *((*family, design) for family in FAMILIES for design in ("blind", "weights", "groups")),
    ("recall", "two", "blind groups"),
    ("jaccard_macro", "four", "weights groups"),
]


@pytest.mark.parametrize(("scoring", "kind", "design"), CASES, ids=name_of)
def test_coverage(scoring, kind, design):
    assert keeps_its_level(scoring, kind, design)
    assert not keeps_its_level(scoring, kind, design, dependent_rows)


@pytest.mark.parametrize(
    ("scoring", "kind", "design"),
    [
        ("accuracy", "four", ""),
        ("recall", "two", ""),
        ("accuracy", "four", "weights groups"),
    ],
)
def test_coverage_of_a_difference(scoring, kind, design):
    assert keeps_its_level(scoring, kind, design, compare=True)
    assert not keeps_its_level(scoring, kind, design, dependent_rows, compare=True)


def test_ignoring_weights_is_caught():
    assert not keeps_its_level(
        "accuracy", "four", "weights", lambda rows: replace(rows, weights=None)
    )


def test_ignoring_groups_is_caught():
    assert not keeps_its_level("accuracy", "four", "blind groups", ungrouped)
