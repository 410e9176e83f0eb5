"""A search's ``fit``: split, cross-validate, check, choose, refit, report."""

from __future__ import annotations

from typing import Any

from sklearn_gnc._search import guarding, report, reuse
from sklearn_gnc._search.checking import certify_refit, check_candidates
from sklearn_gnc._search.evaluation import cross_validate
from sklearn_gnc._search.partition import NoCertificateError
from sklearn_gnc._search.preparation import Setup, plain_setup, set_up
from sklearn_gnc._search.request import Request, read_request
from sklearn_gnc._search.winner import choose, refit


def fit_search(search: Any, X: Any, y: Any, params: dict[str, Any]) -> None:
    request = read_request(search, X, y, params)
    setup = _split(request)
    with request.internals.fit_task(setup.development_routed.hooks, **setup.development_data):
        scores = cross_validate(request, setup)
        checks = check_candidates(request, setup, scores)
        choice = choose(request, setup, scores, checks)
        refitted = certificate = None
        if choice is not None:
            if search.refit:
                refitted = refit(request, setup, scores.results["params"][choice.winner])
            if checked := checks.candidates[choice.winner].get(choice.key):
                certificate = checked.answer.certificate
                if refitted is not None:
                    target = setup.targets[choice.key]
                    certificate = certify_refit(refitted.estimator, setup, target, checked)
        outcome = report.Outcome(request, setup, scores, checks, choice, refitted, certificate)
        for name in [name for name in vars(search) if name.startswith("best_")]:
            delattr(search, name)
        vars(search).update(report.attributes(outcome))
    reuse.warn_of_reuse(search, setup)
    report.warn(outcome)


def _split(request: Request) -> Setup:
    if request.search.holdout is None:
        return plain_setup(request, None)
    try:
        setup = set_up(request)
        reason = guarding.before_fitting(request, setup)
    except NoCertificateError as error:
        reason = str(error)
    return plain_setup(request, reason) if reason else setup
