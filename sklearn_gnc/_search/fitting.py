"""One call of a certified search's ``fit``, step by step."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.utils import indexable

from sklearn_gnc import _sklearn
from sklearn_gnc._core.certificate import Certificate, uncertified
from sklearn_gnc._core.check import opening_level
from sklearn_gnc._holdout import notices
from sklearn_gnc._holdout.guessing import resolve_guess
from sklearn_gnc._holdout.holdout import Holdout
from sklearn_gnc._holdout.queue import Ticket
from sklearn_gnc._metrics.bounded import RowFunction
from sklearn_gnc._metrics.recognition import CERTIFIABLE
from sklearn_gnc._search import report, reuse, winner
from sklearn_gnc._search.evaluation import Evaluation
from sklearn_gnc._search.folds import has_usual_score, is_pairwise
from sklearn_gnc._search.partition import NoCertificateError, read_share
from sklearn_gnc._search.preparation import Setup, set_up
from sklearn_gnc._search.saving import AbsentHoldout
from sklearn_gnc._search.targets import SINGLE, recognised
from sklearn_gnc._sklearn.search import SearchInternals
from sklearn_gnc.exceptions import HoldoutReuseWarning, RefutedWinnerWarning

DEFAULT_CONFIDENCE = 0.95


class Fitting:
    """Sets a search's fitted attributes. ``plain_fit`` is scikit-learn's own ``fit``."""

    def __init__(self, search: Any, plain_fit: Any) -> None:
        self._search, self._plain_fit = search, plain_fit
        self._internals = SearchInternals(search)
        self._confidence = _confidence(search)
        self._mechanism = resolve_guess(search.guess)
        self._metrics, self._names = recognised(search, self._internals.scorer)

    def run(self, X: Any, y: Any, params: dict[str, Any]) -> None:
        search = self._search
        if search.holdout is None:
            return self._plain(search.cv, X, y, params)
        cv = list(search.cv) if isinstance(search.cv, Iterator) else search.cv
        X, y = indexable(X, y)
        params = _sklearn.take_params(X, params)
        try:
            setup = set_up(search, self._internals, self._metrics, cv, X, y, params)
        except NoCertificateError as error:
            reason = str(error)
        else:
            return self._certified(setup)
        self._plain(cv, X, y, params)
        notices.warn(
            f"The search ran on all rows, uncertified, because {reason}. Pass holdout=None to ask "
            "for that without this warning."
        )

    def _plain(self, cv: Any, X: Any, y: Any, params: dict[str, Any]) -> None:
        search, given = self._search, self._search.cv
        search.cv = cv  # an iterator of splits can be read only once
        try:
            self._plain_fit(X, y, **params)
        finally:
            search.cv = given
        search.holdout_indices_ = np.empty(0, dtype=np.intp)
        search._kernel_columns = None
        self._tabulate([])
        if hasattr(search, "best_index_"):
            search.best_certificate_ = self._without_interval(self._main_key())

    def _certified(self, setup: Setup) -> None:
        search, internals, rows = self._search, self._internals, setup.partition.development
        for name in [name for name in vars(search) if name.startswith("best_")]:
            delattr(search, name)
        search.n_splits_ = len(setup.partition.splits)
        evaluation = Evaluation(search, internals, setup, self._mechanism)
        with internals.fit_task(
            X=lambda: _sklearn.take(setup.X, rows),
            y=lambda: _sklearn.take(setup.y, rows),
            hooks=setup.development_hooks(),
        ):
            internals.run_search(evaluation)
            reused = self._check_candidates(setup, evaluation)
            several = _sklearn.named_scorers(internals.scorer)
            search.multimetric_, search.scorer_ = several is not None, several or internals.scorer
            search.cv_results_, search.holdout_indices_ = (
                evaluation.results,
                setup.partition.holdout,
            )
            self._tabulate(evaluation.tickets)
            search._kernel_columns = None
            if search.refit or not search.multimetric_:
                self._choose_winner(evaluation)
                self._certify_winner(setup, evaluation)
        self._warn(setup, evaluation, reused)

    def _check_candidates(self, setup: Setup, evaluation: Evaluation) -> bool:
        """Release all candidates' answers. Return whether ``X`` holds a shared holdout's rows."""
        for key, fault in evaluation.faults.items():
            own = isinstance(setup.targets[key].metric, RowFunction)
            if own and not any(key in tickets for tickets in evaluation.tickets):
                raise ValueError(f"{self._names[key]} fails on the validation rows. {fault}")
        door, shared = setup.examiner.door, not setup.owns_holdout
        reused = shared and setup.examiner.finds_own_rows(setup.X)
        with door.ledger.transaction():
            if shared:
                door.disclose("overlap", reused)
            evaluation.queue.settle("search", last=not shared)
        return reused

    def _tabulate(self, tickets: list[dict[str, Ticket]]) -> None:
        search = self._search
        assumed = search.scoring is None and not any(tickets)
        if assumed and not has_usual_score(search.estimator, self._names[SINGLE]):
            self._names[SINGLE] = "score"  # nothing has shown that it is accuracy or R^2
        search.certificates_ = report.certificate_table(search.cv_results_, self._names, tickets)

    def _choose_winner(self, evaluation: Evaluation) -> None:
        search, results, key = self._search, evaluation.results, self._main_key()
        if callable(search.refit):
            search.best_index_ = self._internals.select_best(search.refit, key, results)
        else:
            tickets = [tickets.get(key) for tickets in evaluation.tickets]
            scores = results[f"mean_test_{key}"]
            search.best_index_ = report.choose_winner(scores, tickets, evaluation.failed)
            search.best_score_ = scores[search.best_index_]
        search.best_params_ = results["params"][search.best_index_]

    def _certify_winner(self, setup: Setup, evaluation: Evaluation) -> None:
        search, key = self._search, self._main_key()
        ticket = evaluation.tickets[search.best_index_].get(key)
        search.best_certificate_ = ticket.certificate if ticket else self._without_interval(key)
        if not search.refit:
            return
        best, search.refit_time_ = winner.refit(search, self._internals, setup)
        search.best_estimator_ = best
        if hasattr(best, "feature_names_in_"):
            search.feature_names_in_ = best.feature_names_in_
        if setup.owns_holdout and is_pairwise(best):
            search._kernel_columns = setup.partition.development
        if ticket is not None:
            search.best_certificate_ = winner.certify_refit(best, setup, setup.targets[key], ticket)

    def _main_key(self) -> str:
        """Return the key of the metric that ``best_certificate_`` is for."""
        keys, refit = report.metric_keys(self._search.cv_results_), self._search.refit
        if not self._search.multimetric_:
            return SINGLE
        return (
            refit
            if isinstance(refit, str)
            else next((k for k in keys if k in self._metrics), keys[0])
        )

    def _without_interval(self, key: str) -> Certificate:
        score = self._search.cv_results_[f"mean_test_{key}"][self._search.best_index_]
        return uncertified(score, self._confidence, self._names.get(key, key))

    def _warn(self, setup: Setup, evaluation: Evaluation, reused: bool) -> None:
        search = self._search
        if reused:
            notices.warn_overlap()
        if setup.owns_holdout and reuse.opened_before(search, setup):
            notices.warn(
                "A different search in this process has used the same automatic slice, and a "
                "fresh ledger does not cover what that one revealed. Split the rows once and give "
                "every search the same holdout=Holdout(X_holdout, y_holdout). To repeat one "
                "search exactly, give its estimator a random_state.",
                HoldoutReuseWarning,
            )
        reasons = setup.reasons + [f"{self._names[k]}: {v}" for k, v in evaluation.faults.items()]
        if unknown := [name for key, name in self._names.items() if key not in self._metrics]:
            reasons.append(f"{', '.join(unknown)}: not among these: {CERTIFIABLE}.")
        if reasons:
            notices.warn("Some scores are uncertified. " + " ".join(reasons))
        self._warn_of_answers(evaluation)

    def _warn_of_answers(self, evaluation: Evaluation) -> None:
        search, key = self._search, self._main_key()
        answers = [t.certificate for tickets in evaluation.tickets for t in tickets.values()]
        if hasattr(search, "best_index_") and key in evaluation.tickets[search.best_index_]:
            answers.append(search.best_certificate_)
        if any(answer is not None and answer.status == "uncertified" for answer in answers):
            notices.warn_failure()
        if not hasattr(search, "best_index_"):
            return
        scores, leader = evaluation.results[f"mean_test_{key}"], search.best_index_
        if not callable(search.refit):
            leader = report.choose_winner(scores, [None] * len(scores), evaluation.failed)
        if refuted := report.refutation(scores[leader], evaluation.tickets[leader].get(key)):
            notices.warn(
                f"The holdout refutes candidate {leader}: its cross-validated score is "
                f"{scores[leader]:.4g}, but its certificate is {refuted}. The winner is candidate "
                f"{search.best_index_}. Trust certificates_ over cv_results_, and look for "
                "duplicated or related rows, or steps that were fitted outside the pipeline.",
                RefutedWinnerWarning,
            )


def _confidence(search: Any) -> float:
    """Validate ``holdout`` and ``confidence``, and return the confidence that applies."""
    holdout = search.holdout
    opening_level(search.confidence)
    if isinstance(holdout, AbsentHoldout):
        raise ValueError(
            "A saved search leaves its Holdout behind. To fit it again, call "
            "set_params(holdout=Holdout(X, y, ledger=...)) with the same rows and ledger."
        )
    if not isinstance(holdout, Holdout):
        if holdout is not None:
            read_share(holdout)
        return search.confidence
    if search.confidence not in (DEFAULT_CONFIDENCE, holdout.confidence):
        raise ValueError(
            f"confidence={search.confidence} differs from the Holdout's {holdout.confidence}. Set "
            "it on the Holdout alone."
        )
    return holdout.confidence
