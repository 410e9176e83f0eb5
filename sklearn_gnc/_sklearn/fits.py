"""What the fit loop needs of scikit-learn's private names."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

from sklearn.metrics._scorer import _MultimetricScorer, _PassthroughScorer
from sklearn.model_selection._validation import _fit_and_score
from sklearn.utils import get_tags

try:
    from sklearn.callback import CallbackSupportMixin, ProgressBar
except ImportError:  # before scikit-learn 1.9
    CallbackSupportMixin = ProgressBar = object


def fit_and_score(
    build: Callable[[dict], Any], X: Any, y: Any, scorer: Any, call: Any, **options: Any
) -> dict[str, Any]:
    """Fit and score one fold with scikit-learn's own timing, messages, callbacks and failures.

    ``build(parameters)`` makes the estimator, and ``call`` stands in for the scorer.
    """
    stand_in = _WrappedScorers(scorer, call) if isinstance(scorer, _MultimetricScorer) else call
    return _fit_and_score(_Builder(build), X, y, scorer=stand_in, **options)


class _Builder:
    def __init__(self, build: Callable[[dict], Any]) -> None:
        self._build = build

    def set_params(self, /, **parameters: Any) -> Any:
        return self._build(parameters)


class _WrappedScorers(_MultimetricScorer):
    def __init__(self, inner: Any, call: Callable[..., Any]) -> None:
        super().__init__(scorers=inner._scorers, raise_exc=inner._raise_exc)
        self._call = call

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return self._call(*args, **kwargs)


class AlreadyFitted(CallbackSupportMixin):
    """Takes the place of an estimator whose fit is not needed, so that the fold is reported."""

    def __init__(self, like: Any) -> None:
        self._like = like

    def __sklearn_tags__(self) -> Any:
        return get_tags(self._like)

    def fit(self, *data: Any, **params: Any) -> AlreadyFitted:
        return self


def calls_score(scorer: Any) -> bool:
    """Tell whether this is the scorer that ``scoring=None`` gives."""
    return type(scorer) is _PassthroughScorer


def have_callbacks(estimators: Iterable[Any]) -> bool:
    return any(getattr(estimator, "_skl_callbacks", None) for estimator in estimators)


def watches_fits(search: Any) -> bool:
    """Tell whether a search hands its estimators a callback that is more than a progress bar."""
    return any(
        getattr(callback, "max_propagation_depth", 0) != 0 and type(callback) is not ProgressBar
        for callback in getattr(search, "_skl_callbacks", ())
    )
