"""Cross-validating candidates in workers, and queueing their checks in the calling process."""

from __future__ import annotations

import copy
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice, product
from typing import Any

from joblib import effective_n_jobs
from sklearn.base import clone
from sklearn.utils.parallel import Parallel, delayed

from sklearn_gnc._core.evidence import Evidence
from sklearn_gnc._holdout.queue import Queue, Ticket
from sklearn_gnc._metrics.base import Question, Rows
from sklearn_gnc._search.folds import Job, Predictions, run_fold
from sklearn_gnc._search.partition import Split
from sklearn_gnc._search.pooling import Pooling, classes_of_all
from sklearn_gnc._search.preparation import Setup
from sklearn_gnc._search.targets import SINGLE, Target
from sklearn_gnc._sklearn.search import SearchInternals
from sklearn_gnc.guesses import Guess

# Workers do not wait for their results to be read, so this bounds the predictions in memory.
_FOLDS_PER_WORKER = 250
_LABEL_LENGTH = 300


class Evaluation:
    """The ``evaluate_candidates`` that a search calls, with what it has gathered.

    Attributes
    ----------
    results : dict
        ``cv_results_`` so far.
    tickets : list of dict
        For each candidate, its queued checks by metric key.
    failed : list of bool
        For each candidate, whether a fit failed.
    faults : dict
        For a metric key, why some candidate's validation predictions were unusable.
    """

    def __init__(
        self, search: Any, internals: SearchInternals, setup: Setup, mechanism: Guess
    ) -> None:
        self._search, self._internals, self._setup = search, internals, setup
        self.queue = Queue(setup.examiner.door, mechanism)
        self.results: dict[str, Any] = {}
        self.tickets: list[dict[str, Ticket]] = []
        self.failed: list[bool] = []
        self.faults: dict[str, str] = {}
        self._candidates: list[dict] = []
        self._records: list[dict] = []
        self._extra: dict[str, list] = defaultdict(list)

    def __call__(
        self,
        candidate_params: Iterable[dict],
        cv: Any = None,
        more_results: dict[str, Sequence] | None = None,
        callback_ctx: Any = None,
    ) -> dict[str, Any]:
        setup, candidates = self._setup, list(candidate_params)
        splits = setup.partition.splits
        if cv is not None:
            splits = replace(setup.splitting, cv=cv).of(setup.partition.development)
        if not candidates:
            raise ValueError("No fits were performed. Were there no candidates?")
        if self._search.verbose > 0:
            print(
                f"Fitting {len(splits)} folds for each of {len(candidates)} candidates, "
                f"totalling {len(splits) * len(candidates)} fits"
            )
        pooling = Pooling(splits, setup.examiner.rows.size, setup.examiner.door.coins(1))
        outputs = self._run(self._tasks(candidates, splits, pooling, callback_ctx))
        folds: list[Predictions | None] = []
        for number, (record, predictions) in enumerate(outputs):
            self._records.append(record)
            folds.append(predictions)
            if len(folds) == len(splits):
                self._queue_candidate(candidates[number // len(splits)], folds, pooling)
                folds = []
        self._candidates += candidates
        for key, values in (more_results or {}).items():
            self._extra[key].extend(values)
        new = self._records[-len(candidates) * len(splits) :]
        self._internals.report_failures(new)
        self.results = self._internals.format_results(self._candidates, self._records, self._extra)
        return self.results

    def _tasks(
        self, candidates: list[dict], splits: list[Split], pooling: Pooling, context: Any
    ) -> Iterator[Any]:
        search, setup, internals = self._search, self._setup, self._internals
        responses = tuple(dict.fromkeys(t.metric.response for t in setup.targets.values()))
        default = setup.targets[SINGLE].metric.name if search.scoring is None else None
        options = {
            "fit_params": setup.fit_params,
            "score_params": setup.score_params,
            "return_train_score": search.return_train_score,
            "return_n_test_samples": True,
            "return_times": True,
            "error_score": search.error_score,
            "verbose": search.verbose,
        }
        job, base = Job(internals.scorer, responses, default, options), clone(search.estimator)
        X_holdout = setup.examiner.rows.shared_features()
        caller = copy.copy(search)  # callbacks take the search to workers, so not its Holdout
        caller.holdout = None
        pairs = list(product(enumerate(candidates), enumerate(splits)))
        reports = [
            internals.fold_task(context, number, caller, setup.hooks)
            for number in range(len(pairs))
        ]
        for ((index, params), (fold, (train, test))), report in zip(pairs, reports, strict=True):
            yield delayed(run_fold)(
                clone(base),
                setup.X,
                setup.y,
                X_holdout,
                job,
                pooling.holdout_rows[fold],
                train=train,
                test=test,
                parameters=params,
                split_progress=(fold, len(splits)),
                candidate_progress=(index, len(candidates)),
                **report,
            )

    def _run(self, tasks: Iterator[Any]) -> Iterator[tuple[dict, Predictions | None]]:
        """Yield the folds' outputs in order, whatever the backend and the number of jobs."""
        settings = {"n_jobs": self._search.n_jobs, "pre_dispatch": self._search.pre_dispatch}
        try:
            parallel = Parallel(**settings, return_as="generator")
        except ValueError:  # a backend that can only return lists
            parallel = Parallel(**settings)
        size = _FOLDS_PER_WORKER * effective_n_jobs(self._search.n_jobs)
        with parallel:
            for first in tasks:
                yield from parallel(chain([first], islice(tasks, size - 1)))

    def _queue_candidate(
        self, params: dict, folds: list[Predictions | None], pooling: Pooling
    ) -> None:
        fitted = [fold for fold in folds if fold is not None]
        self.failed.append(len(fitted) < len(folds))
        self.tickets.append({})
        for key, target in {} if self.failed[-1] else self._setup.targets.items():
            try:
                question = self._pose(target, fitted, pooling)
            except (TypeError, ValueError) as error:
                self.faults.setdefault(key, str(error))
                continue
            evidence = self._weigh(question, target, fitted, pooling)
            self.tickets[-1][key] = self.queue.add(question, evidence, _label(params))

    def _pose(self, target: Target, folds: list[Predictions], pooling: Pooling) -> Question:
        setup, response = self._setup, target.metric.response
        for fold in folds:
            if response in fold.faults:
                raise ValueError(fold.faults[response])
        prediction, classes = pooling.guess(folds, response), classes_of_all(folds)
        guess = setup.guess_rows(target, pooling.guess_rows, prediction, classes)
        shape = setup.examiner.rows.shape(weighted=target.weights is not None)
        return target.metric.pose(guess, classes, shape)

    def _weigh(
        self, question: Question, target: Target, folds: list[Predictions], pooling: Pooling
    ) -> Evidence | None:
        def predicted() -> Rows:
            prediction = pooling.holdout(folds, target.metric.response)
            return self._setup.hidden_rows(target, prediction, classes_of_all(folds))

        return self._setup.examiner.weigh(question, predicted)


def _label(params: dict) -> str:
    return ", ".join(f"{name}={value!r}" for name, value in params.items())[:_LABEL_LENGTH]
