"""Which submissions are checked, and the menu that each is checked against.

Nothing here sees a check row or a private row. All that validity asks is that a menu's chances sum
to at most 1; every other choice bears on width alone. The aim is that a team which misleads the
guess rows pays with its own intervals, and costs the shared level as little as possible.
"""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import numpy as np

from sklearn_gnc._board.records import Team
from sklearn_gnc._core.account import Memory, Status
from sklearn_gnc._core.check import Menu, Option
from sklearn_gnc._core.forecast import deviations, from_angle, to_angle
from sklearn_gnc._core.menus import Chances, chances, forecast_menu, usual_miss
from sklearn_gnc._guessing import remembered_guess, resolve_guess
from sklearn_gnc._holdout import Context
from sklearn_gnc._metrics.base import Question

CORRECTIONS_TO_FLAG = 2

# Past this many, a team's checks widen its own windows and nobody else's.
_SHARED_CHECKS = 10
# Between these numbers of submissions held back, a correction goes from unlikely to expected.
_SHORT_SEARCH, _LONG_SEARCH = 20, 100
# In standard deviations of the guess's error.
_ROOM_PER_TEAM, _MOST_ROOM = 0.75, 3.0
_FORESEEN_WINDOW, _MOST_LUCK, _NEAR_MISS = 0.75, 1.3, 5.5


class _Crowd(NamedTuple):
    """The shared checks; and the unflagged teams that search, were corrected, or only just."""

    checks: int = 0
    searching: int = 0
    corrected: int = 0
    unlucky: int = 0

    @classmethod
    def of(cls, memory: Memory) -> _Crowd:
        return cls(*memory.crowd)

    @classmethod
    def add(cls, memory: Memory, **changes: int) -> None:
        crowd = cls.of(memory)._asdict()
        memory.crowd = tuple(count + changes.get(name, 0) for name, count in crowd.items())


def climbs(values: np.ndarray, best: np.ndarray) -> bool:
    """Apply the parameter-free Ladder: the gain must exceed its own standard error."""
    gains = values - best
    error = math.sqrt(gains.var() / max(len(gains) - 1, 1))
    # A gain on a single row equals its standard error exactly, and must not pass by rounding.
    return bool(gains.mean() > error * (1 + 1e-9) + 1e-15)


def hold(team: Team, memory: Memory) -> None:
    """Record a submission that did not climb the Ladder."""
    team.held += 1
    _Crowd.add(memory, searching=team.held == _SHORT_SEARCH)


class Offer:
    """One team's guess for one submission, and the menu around it."""

    def __init__(self, question: Question, feedback: str, team: Team) -> None:
        assert question.forecast is not None
        assert question.values is not None
        self._forecast, self._values, self._team = question.forecast, question.values, team
        self._mechanism = resolve_guess("empirical" if feedback == "ladder" else feedback)

    def _make_guess(self, context: Context) -> None:
        team, memory = self._team, context.memory
        guess, error = remembered_guess(
            self._mechanism, self._values, self._forecast, context.noise(), memory, name="board"
        )
        self._guess = from_angle(to_angle(guess) + team.offset * self._forecast.holdout_noise)
        self._spread = self._forecast.spread(error)
        self._crowd = _Crowd.of(memory)
        self._checks = self._crowd.checks + max(team.checks - _SHARED_CHECKS, 0)
        # One team that just misses may be probing. Several point to a split that misleads all.
        room = min(_ROOM_PER_TEAM * max(self._crowd.unlucky - 1, 0), _MOST_ROOM)
        if team.corrections and team.held < _SHORT_SEARCH:
            room += _MOST_LUCK  # its offset is only an estimate, and must not get it flagged
        self._window = (deviations(math.log(usual_miss(self._checks) / 2)) + room) * self._spread

    def menu(self, context: Context) -> Menu:
        """Offer the guess, then the correction that a long search leads to, then all others."""
        self._make_guess(context)
        log_level, window = context.status.log_level, self._window
        corrections = max(self._crowd.corrected - 1, 0)
        odds = chances(Status(log_level, queries=self._checks, corrections=corrections))
        foreseen = self._chance_of_overfitting()
        log_rest = math.log1p(-foreseen)

        def shrunk(option: Option) -> Option:
            return option._replace(log_chance=option.log_chance + log_rest)

        usual = self._around(self._guess, window, log_level + log_rest, odds)
        options = map(shrunk, usual.options)
        first = [next(options)]
        if foreseen:
            half = _FORESEEN_WINDOW * self._spread
            score = from_angle(to_angle(self._guess) - window - half)
            below = self._around(score, half, log_level + math.log(foreseen), odds).options
            first += [next(iter(below))._replace(log_chance=math.log(foreseen), status="corrected")]
        return Menu(itertools.chain(first, options), shrunk(usual.failure))

    def learn(self, answer: Option, memory: Memory) -> None:
        """Update the team's record and the crowd's from the released answer."""
        team = self._team
        team.checks += 1
        _Crowd.add(memory, checks=team.checks <= _SHARED_CHECKS)
        if answer.status == "passed":
            return
        team.corrections += 1
        gap = to_angle(answer.score) - to_angle(self._guess)
        if team.corrections == 1:
            team.unlucky = abs(gap) < _NEAR_MISS * self._spread
            _Crowd.add(memory, corrected=1, unlucky=team.unlucky)
        # A team's models miss alike, but part of the gap was this one's bad luck.
        luck = math.copysign(min(abs(gap) / 3, _MOST_LUCK * self._spread), gap)
        team.offset += (gap - luck) / self._forecast.holdout_noise
        if team.corrections >= CORRECTIONS_TO_FLAG:
            team.flagged = True
            searching = team.held >= _SHORT_SEARCH
            _Crowd.add(memory, corrected=-1, unlucky=-team.unlucky, searching=-searching)

    def _chance_of_overfitting(self) -> float:
        """Foresee a correction, which makes it cheap.

        Every pass pays for this chance. So it falls with the team's checks, and all the teams that
        search share one allowance.
        """
        team = self._team
        if team.held < _SHORT_SEARCH:
            return 0.0
        search = min(team.held / _LONG_SEARCH, 1.0) / max(self._crowd.searching, 1)
        return (search + 0.5 * team.corrections) / (team.checks + 4)

    def _around(self, score: float, window: float, log_level: float, odds: Chances) -> Menu:
        return forecast_menu(score, window, self._spread, self._forecast, log_level, odds)
