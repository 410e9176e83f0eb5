"""Blocks for the AUC of several classes, on rows without weights or groups."""

from __future__ import annotations

import math

import numpy as np

from sklearn_gnc._core.betting import Floats
from sklearn_gnc._core.chernoff import ChernoffEvidence
from sklearn_gnc._core.evidence import Evidence
from sklearn_gnc._core.strata import Averaging, Blocks, StrataEvidence
from sklearn_gnc._metrics.blocks import drawn_folds
from sklearn_gnc._metrics.columns import Columns, Test

_NEEDED = 4.6  # the log wealth that an ordinary level asks for
_PAIR_VARIANCE = 0.25  # what blocks add to the variance of the score, roughly


def averaging(one_vs_one: bool, weighted: bool, classes: int) -> Averaging:
    """Write one of scikit-learn's averages in terms of the AUCs of pairs of classes."""
    if not one_vs_one:
        return Averaging(pole=1.0, second=-1.0) if weighted else Averaging(pole=1 / classes)
    half = 0.5 / (classes - 1)
    return (
        Averaging(second=half, first=half) if weighted else Averaging(constant=2 * half / classes)
    )


def class_test(
    one_vs_one: bool, weighted: bool, guess: Columns | None, score: float, influence: Floats | None
) -> Test:
    """Fix the test from the guess rows, with their score and each one's influence on it."""
    spread, tilt = None, 0.2
    if guess is not None and influence is not None and guess.masses.all():
        variance = max(float(influence @ influence), 0.003 / len(influence))
        # The variance, in terms of what the class counts make of one row's.
        spread = variance / _leverage(guess.masses, weighted)
        shifts = (guess.positive @ influence) ** 2 / guess.masses
        between = max(float(shifts.sum()) / variance + 0.01, 0.0)
        tilt = min(math.sqrt(_NEEDED * between / (len(guess) - 1)) * 0.8, 0.5)

    def test(
        columns: Columns, estimate: float, rng: np.random.Generator, repeats: float
    ) -> Evidence:
        counts = columns.positive.sum(axis=1)
        if not counts.all():
            return ChernoffEvidence(estimate, 0)
        rule = averaging(one_vs_one, weighted, len(counts))
        variance = (spread or 0.05) * _leverage(counts, weighted) / repeats * (1 + _PAIR_VARIANCE)
        bet, smallest = math.sqrt(2 * _NEEDED / variance), 3 if columns.paired else 5
        ends = [
            max(int(min(bet * max(loss, 0.1) / (0.55 * repeats), counts.sum() / smallest)), 1)
            for loss in ((0.5, 0.5) if columns.paired else (score, 1 - score))
        ]
        made = {end: _blocks(columns, counts, rule, end, rng) for end in dict.fromkeys(ends)}
        below, above = (made[end] for end in ends)
        return StrataEvidence(below, above, counts, rule, estimate, variance, tilt, repeats)

    return test


def _leverage(counts: Floats, weighted: bool) -> float:
    return float(1 / counts.sum() if weighted else np.mean(1 / counts) / len(counts))


def _blocks(
    columns: Columns, counts: np.ndarray, rule: Averaging, blocks: int, rng: np.random.Generator
) -> Blocks:
    """Seat the rows in about so many blocks, and see which outranks which in its class's column."""
    seats, scales, table = _plan(counts, rule.coefficients(counts / counts.sum()), blocks, rng)
    filled = np.arange(seats.sum(axis=1).max()) < seats.sum(axis=1, keepdims=True)
    codes = np.full(filled.shape, -1, dtype=np.int32)
    codes[filled] = np.repeat(np.tile(np.arange(len(counts)), len(seats)), seats.ravel())
    by_class = np.argsort(codes.ravel(), kind="stable")[(~filled).sum() :]
    members = [np.flatnonzero(positive) for positive in columns.positive]
    points = np.zeros((min(max(8000 // counts.sum(), 1), 4), *codes.shape, codes.shape[1]), np.int8)
    for seating in points:
        rows = np.zeros(codes.shape, dtype=np.intp)
        rows.flat[by_class] = np.concatenate(
            [rng.permutation(own)[:used] for own, used in zip(members, seats.sum(0), strict=True)]
        )
        folds = drawn_folds(columns.scores.shape[2], len(seats), rng)
        for model in range(columns.scores.shape[1]):
            for fold in folds:
                scores = columns.scores[
                    codes[:, :, None], model, fold[:, None, None], rows[:, None]
                ]
                own = np.diagonal(scores, axis1=1, axis2=2)[:, :, None]
                won = (own > scores).astype(np.int8) + (own >= scores)
                seating += 2 - won if model else won
    return Blocks(codes, scales, table, points, 2 * len(folds) * columns.scores.shape[1])


def _plan(
    counts: np.ndarray, coefficients: Floats, blocks: int, rng: np.random.Generator
) -> tuple[np.ndarray, Floats, Floats]:
    """Deal each class round the blocks, with fewer blocks until all classes meet each other.

    Pairs of common classes then count for less where a rare one sits, so that blocks weigh alike.
    """
    apart = 1 - np.eye(len(counts))
    while True:
        used = np.minimum(counts, max(48 // len(counts), 2) * blocks)
        seats = np.tile(used // blocks, (blocks, 1))
        for code in np.argsort(counts, kind="stable"):  # the remainder goes to the lightest blocks
            noise = rng.random(blocks) * 1.5
            lightest = np.argpartition(seats.sum(axis=1) + noise, used[code] % blocks)
            seats[lightest[: used[code] % blocks], code] += 1
        sizes = seats.astype(float)
        if (sizes.T @ sizes).all():
            break
        blocks = blocks * 2 // 3
    evened = np.ones(blocks)
    for _ in range(3):
        scales = evened
        table = apart / ((sizes * scales[:, None]).T @ sizes)
        masses = ((sizes @ (table * coefficients)) * sizes).sum(axis=1)
        evened = np.where(masses > 0, 1 / np.maximum(masses, 1e-100), 1.0)
    return seats, scales, table
