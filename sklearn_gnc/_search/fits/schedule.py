"""Handing folds to workers."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain, islice
from typing import Any

import numpy as np
from joblib import effective_n_jobs
from sklearn.base import clone
from sklearn.utils.parallel import Parallel, delayed

from sklearn_gnc import _sklearn
from sklearn_gnc._search.fits.fold import run_fold
from sklearn_gnc._search.fits.work import Predictions, Split, Work

# Workers do not wait for their results to be read, so this bounds the predictions in memory.
_FOLDS_PER_WORKER = 250


def cross_validate(
    work: Work,
    candidates: list[dict],
    splits: list[Split],
    task_arguments: Callable[[int], dict],
) -> Iterator[tuple[int, list[dict], list[Predictions | None]]]:
    """Yield each candidate's index, and for each fold scikit-learn's record and the predictions."""
    reports = [task_arguments(number) for number in range(len(candidates) * len(splits))]
    everyone = np.arange(0 if work.X_holdout is None else _sklearn.count_rows(work.X_holdout))
    rows = work.holdout_rows or [everyone] * len(splits)
    job = replace(work, estimator=None, X=None, y=None, X_holdout=None, holdout_rows=None)
    tasks = (
        delayed(run_fold)(
            clone(work.estimator),
            work.X,
            work.y,
            work.X_holdout,
            job,
            rows[fold],
            train=train,
            test=test,
            parameters=params,
            split_progress=(fold, len(splits)),
            candidate_progress=(index, len(candidates)),
            **reports[index * len(splits) + fold],
        )
        for index, params in enumerate(candidates)
        for fold, (train, test) in enumerate(splits)
    )
    folds = []
    for number, output in enumerate(_run(work, tasks)):
        folds.append(output)
        if len(folds) == len(splits):
            yield number // len(splits), [f[0] for f in folds], [f[1] for f in folds]
            folds = []


def _run(work: Work, tasks: Iterator[Any]) -> Iterator[Any]:
    settings = {"n_jobs": work.n_jobs, "pre_dispatch": work.pre_dispatch}
    try:
        parallel = Parallel(**settings, return_as="generator")
    except ValueError:  # a backend that can only return lists
        parallel = Parallel(**settings)
    size = _FOLDS_PER_WORKER * effective_n_jobs(work.n_jobs)
    with parallel:
        for first in tasks:
            yield from parallel(chain([first], islice(tasks, size - 1)))
