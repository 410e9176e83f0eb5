"""How many of the quadratic-adaptive analyst's queries a mechanism answers, tuned or not."""

import math
import statistics
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

from sklearn_gnc import Certificate, GuessAndCheck
from sklearn_gnc._paper.earlier import EarlierQueries
from sklearn_gnc.analysts import Mechanism, QuadraticAdaptive, Transcript
from sklearn_gnc.baselines import Unchecked
from sklearn_gnc.exceptions import HoldoutExhaustedError
from sklearn_gnc.guesses import Gaussian, Guess, GuessData, Thresholdout

FIRST_REPORTED_SEED = 1000  # all tuning, of the library's defaults too, used lower seeds


@dataclass(frozen=True)
class Entrant:
    """A mechanism and its task. An ``accounting`` of None is the guess mechanism alone.

    ``strength`` replaces a default: the Gaussian noise as a part of the width, or Thresholdout's
    threshold in standard deviations of the gap between its halves.
    """

    rows: int
    guess: str
    accounting: str | None
    queries: int = 40_000
    width: float = 0.1
    confidence: float = 0.95
    truth: float = 0.5
    tolerance: str | None = None
    holdout: float = 0.5
    strength: float | None = None
    shifted: bool = False

    def run(self, seed: int) -> Transcript:
        analyst = QuadraticAdaptive(self.rows, self.queries, truth=self.truth, random_state=seed)
        max_error = self.width if self.accounting is None else None
        return analyst.run(self._mechanism(analyst.X, seed), max_error=max_error)

    def report(self, runs: int) -> list[Transcript]:
        return [self.run(FIRST_REPORTED_SEED + run) for run in range(runs)]

    def tuned(self, runs: int, *, may_shift: bool = False) -> "Entrant":
        """Search one setting at a time for the best median. A tie keeps the default."""
        strengths = (0.05, 0.1, 0.15, 0.2) if self.guess == "gaussian" else (2.0, 2.5, 3.0, 3.5)
        grid: dict[str, Iterable[Any]] = {
            "shifted": [True] if may_shift else [],
            "holdout": [0.35, 0.65] if self.accounting else [],
            "strength": strengths,
        }

        def median(entrant: Entrant) -> float:
            return statistics.median(len(entrant.run(seed)) for seed in range(runs))

        best, most = self, median(self)
        for name, values in grid.items():
            for rival in [replace(best, **{name: value}) for value in values]:
                if most < self.queries and (count := median(rival)) > most:
                    best, most = rival, count
        return best

    def _guess(self) -> Guess:
        if self.guess == "gaussian":
            return Gaussian(None if self.strength is None else self.strength * self.width)
        guess_rows = self.rows * (1 - self.holdout if self.accounting else 1)
        gap = 2 * math.sqrt(self.truth * (1 - self.truth) / guess_rows)
        return Thresholdout(None if self.strength is None else self.strength * gap)

    def _mechanism(self, X: Any, seed: int) -> Mechanism:
        if self.accounting is None:
            return Unchecked(X, guess=self._guess(), width=self.width, random_state=seed)
        return (Shifted if self.shifted else GuessAndCheck)(
            X,
            holdout=self.holdout,
            guess=self._guess(),
            width=self.width,
            confidence=self.confidence,
            accounting=self.accounting,
            tolerance=self.tolerance,
            random_state=seed,
        )


class Shifted:
    """Lends Algorithm 1 the shift that the default accounting gives to overfitted guesses."""

    def __init__(self, X: Any, *, guess: Guess, holdout: float, **options: Any) -> None:
        self._X, self._unshifted = X, guess
        self._precedents = EarlierQueries(len(X) - round(holdout * len(X)))
        self._mechanism = GuessAndCheck(X, guess=self._guess, holdout=holdout, **options)

    def _guess(self, data: GuessData) -> float:
        guess = self._unshifted(data)
        self._likeness = self._precedents.compare(data.values, data.score)
        self._last = (guess[0] if isinstance(guess, tuple) else guess) + self._likeness.shift
        return self._last

    def ask_many(self, query: Callable[[Any], Any], *, binary: bool = False) -> list[Certificate]:
        answers: list[Certificate] = []
        for column in query(self._X).T:
            try:
                answers.append(self._mechanism.ask(column.take, binary=binary))
            except HoldoutExhaustedError as error:
                raise HoldoutExhaustedError(str(error), answers) from None
            self._precedents.learn(self._likeness, answers[-1].score - self._last)
        return answers
