"""Where a search looks for signs that its rows are not independent."""

from __future__ import annotations

from itertools import pairwise

from sklearn.model_selection import TimeSeriesSplit

from sklearn_gnc._search.evaluation import Scores
from sklearn_gnc._search.preparation import Setup
from sklearn_gnc._search.request import Request

_IN_TIME_ORDER = (
    "the splits follow time, and rows in a series are not independent. No valid certificate "
    "exists for them"
)


def before_fitting(request: Request, setup: Setup) -> str | None:
    """Return a reason to run a plain search on all rows, worded to follow "because"."""
    splits = setup.partition.splits
    forward = (
        len(splits) > 1
        and all(len(train) and len(test) and train.max() < test.min() for train, test in splits)
        and all(before[0].max() != after[0].max() for before, after in pairwise(splits))
    )
    return _IN_TIME_ORDER if forward or isinstance(request.cv, TimeSeriesSplit) else None


def before_checking(request: Request, setup: Setup, scores: Scores) -> str | None:
    """Return a reason, in whole sentences, to leave the holdout unasked and certify nothing."""
    return None
