"""Asking a search's candidates all at once."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

from sklearn_gnc._core.batch import Pending, batch_risk, check_batch, sketch
from sklearn_gnc._guessing import make_guess, mechanism_name, storable
from sklearn_gnc._holdout.checker import Answer, Checker, Query
from sklearn_gnc._metrics.base import Question, Scale
from sklearn_gnc.guesses import Guess


class _Item(NamedTuple):
    scale: Scale
    pending: Pending
    label: str


class Batch:
    """Guesses are made as queries arrive; nothing is released or charged until ``ask``."""

    def __init__(self, checker: Checker, mechanism: Guess) -> None:
        self._checker, self._mechanism, self._name = checker, mechanism, mechanism_name(mechanism)
        self._items: list[_Item] = []
        with checker._answering() as transaction:
            self._rng = checker._noise(transaction.account)
            self._state = storable(transaction.account.memory.guesses.get(self._name, {}))

    def add(self, question: Question, query: Query, label: str) -> tuple[int, float]:
        """Return the place of the answer, and the standard deviation of the guess's noise."""
        forecast, values = question.forecast, question.values
        assert forecast is not None and values is not None  # noqa: PT018
        guess, noise = make_guess(self._mechanism, values, forecast, self._rng, self._state)
        pending = Pending(guess, noise, forecast, sketch(values), query._evidence)
        self._items.append(_Item(query.scale, pending, label))
        return len(self._items) - 1, noise

    def ask(self, source: str, *, last: bool) -> list[Answer]:
        """Check all queries, metric by metric. ``last`` says that only a final answer follows."""
        places, answers = defaultdict(list), {}
        for place, item in enumerate(self._items):
            places[item.scale.metric].append(place)
        with self._checker._answering() as transaction:
            account, memory = transaction.account, transaction.account.memory
            memory.guesses[self._name] = storable(self._state)
            memory.batches += bool(places)
            for metric, own in places.items():
                risk = batch_risk(last, memory.batches) / len(places)
                pending, drift = (
                    [self._items[i].pending for i in own],
                    memory.offsets.get(metric, 0.0),
                )
                options, memory.offsets[metric] = check_batch(account, pending, risk, drift)
                for place, option in zip(own, options, strict=True):
                    scale, _, label = self._items[place]
                    answers[place] = self._checker._release(
                        transaction, scale, option, source, label
                    )
        return [answers[place] for place in range(len(answers))]
