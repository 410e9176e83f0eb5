"""From a query's values to its released answer, under each accounting."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sklearn_gnc._core.betting import Floats
from sklearn_gnc._core.certificate import Certificate
from sklearn_gnc._core.check import Account, Option, check, opening_level
from sklearn_gnc._core.chernoff import ChernoffEvidence
from sklearn_gnc._core.evidence import Evidence
from sklearn_gnc._core.fixed import fixed_menu, rough_reach
from sklearn_gnc._core.forecast import Forecast, deviations
from sklearn_gnc._core.menus import chances, usual_miss
from sklearn_gnc._core.paper import (
    HoeffdingEvidence,
    check_paper,
    count_values,
    end_level,
    hoeffding_tolerance,
)
from sklearn_gnc._holdout.door import Door
from sklearn_gnc._holdout.guessing import make_guess, state_key, storable
from sklearn_gnc._metrics.base import Question, Scale
from sklearn_gnc._metrics.means import forecast_mean, mean_evidence
from sklearn_gnc._paper.earlier import EarlierQueries
from sklearn_gnc._paper.widths import Widths
from sklearn_gnc.guesses import Guess

MEAN, SOURCE = Scale("mean"), "ask"


class Posed(NamedTuple):
    """All that the guess rows say about a query."""

    forecast: Forecast
    values: Floats
    variance: float
    binary: bool


@dataclass
class Accounting(ABC):
    """One way to spend the level of a holdout with ``rows`` rows."""

    door: Door
    mechanism: Guess
    rows: int

    def pose(self, values: np.ndarray, binary: bool) -> Posed:
        return Posed(*forecast_mean(values, None, binary, self.rows), binary)

    def weigh(self, posed: Posed, hidden: np.ndarray) -> Evidence:
        """Reduce the query's values on the holdout to a test."""
        return mean_evidence(hidden, None, posed.binary, posed.variance)

    @abstractmethod
    def answer(self, posed: Posed, evidence: Evidence | None) -> Certificate | None:
        """Guess, check and write to the ledger. Return None if the holdout is exhausted."""

    def split_last_answer(self, account: Account) -> None:
        """Pay for telling two cases of the last answer apart."""
        account.log_level -= math.log(2)

    def _guess(self, account: Account, posed: Posed, slack: float | None) -> tuple[float, float]:
        key, rng = state_key(self.mechanism), self.door.noise(account)
        memory = storable(account.notes[key]) if key in account.notes else {}
        guess = make_guess(self.mechanism, posed.values, posed.forecast, rng, memory, slack)
        if memory or key in account.notes:
            account.notes[key] = storable(memory)
        return guess

    def _release(self, answer: Option | None) -> Certificate | None:
        if answer is None:
            return None
        with self.door.ledger.transaction() as transaction:
            transaction.account.count(answer)
            return transaction.release(MEAN.certificate(answer, self.door.confidence), SOURCE)


class ChosenWidth(Accounting):
    """The prefix accounting, with widths chosen as for any other certificate."""

    def answer(self, posed: Posed, evidence: Evidence | None) -> Certificate:
        question = Question(
            MEAN, lambda rows, _: self.weigh(posed, rows.prediction), posed.forecast, posed.values
        )
        return self.door.certify(question, evidence, self.mechanism, SOURCE)


@dataclass
class GivenWidth(Accounting):
    """The prefix accounting, with the user's widths."""

    widths: Widths
    precedents: EarlierQueries

    def answer(self, posed: Posed, evidence: Evidence | None) -> Certificate | None:
        forecast = posed.forecast
        with self.door.ledger.transaction() as transaction:
            account = transaction.account
            if account.closed:
                return None
            width = self.widths.after(account.corrections)
            slack = max(width - rough_reach(forecast, account.log_level, posed.binary), 0.0)
            guess, noise = self._guess(account, posed, slack)
            likeness = self.precedents.compare(posed.values, forecast.score)
            guess = min(max(guess + likeness.shift, 0.0), 1.0)
            # Queries that build on earlier ones are corrected far more often than the others, so
            # each kind sets its chances from a record of its own.
            key = f"record/{'familiar' if likeness.familiar else 'new'}"
            queries, corrections = account.notes.get(key, (0, 0))
            record = Account(0.0, queries=queries, corrections=corrections)
            miss = math.erfc(slack * forecast.slope / forecast.spread(noise) / math.sqrt(2))
            odds = chances(record, at_least=miss)._replace(failure=chances(account).failure)
            menu = fixed_menu(guess, width, forecast, account.log_level, odds)
            if (answer := check(account, menu, evidence)) is not None:
                record.count(answer)
                account.notes[key] = [record.queries, record.corrections]
                self.precedents.learn(likeness, answer.score - guess)
            return self._release(answer)


@dataclass
class AlgorithmOne(Accounting):
    """The paper's accounting. Guesses are released as the mechanism made them."""

    widths: Widths | None
    tolerance: str | None

    def weigh(self, posed: Posed, hidden: np.ndarray) -> Evidence:
        if self._exact(posed):
            return super().weigh(posed, hidden)
        test = HoeffdingEvidence if self.tolerance == "chernoff" else ChernoffEvidence
        return test(float(hidden.sum()) / self.rows, self.rows)

    def answer(self, posed: Posed, evidence: Evidence | None) -> Certificate | None:
        forecast, log_beta = posed.forecast, opening_level(self.door.confidence)
        with self.door.ledger.transaction() as transaction:
            account = transaction.account
            if account.closed:
                return None
            log_level = end_level(account, log_beta)
            reach = hoeffding_tolerance(self.rows, log_level)
            if self.widths is None:
                guess, noise = self._guess(account, posed, None)
                # With a width beyond Hoeffding's tolerance, a correction is always possible.
                window = deviations(math.log(usual_miss(account.queries) / 2))
                width = reach + window * forecast.spread(noise) / forecast.slope
            else:
                width = self.widths.after(account.corrections)
                if self.tolerance != "chernoff":
                    reach = rough_reach(forecast, log_level, self._exact(posed))
                guess, _ = self._guess(account, posed, max(width - reach, 0.0))
            halts = self.widths is not None
            return self._release(
                check_paper(
                    account, log_beta, guess, width, evidence, self.rows, halt_on_failure=halts
                )
            )

    def split_last_answer(self, account: Account) -> None:
        count_values(account, 2)

    def _exact(self, posed: Posed) -> bool:
        return posed.binary and self.tolerance is None
