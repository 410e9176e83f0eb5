"""The test for one column's AUC, or for the difference of two models' AUCs.

Disjoint blocks of units are independent. In each, the pairs of a positive and a negative row from
different units have the true AUC as the ratio of expected wins to expected weight. So the betting
test applies to the blocks. Their sizes depend only on the class counts and the guess rows.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from sklearn_gnc._core.average import Ends
from sklearn_gnc._core.betting import BettingEvidence, Floats
from sklearn_gnc._core.evidence import Evidence
from sklearn_gnc._metrics.columns import Columns, Test, placements

_DEPTHS = np.array([1, 2, 3, 4, 6, 8])
_FLOORS = np.array([1e-9, 0.12, 0.25, 0.4, 0.6, 0.8, 1.0])
_MOST_RATIO = 16
_MOST_FOLDS = 10
_MOST_PARTITIONS = 8
_NEEDED = 4.5  # the log wealth that an ordinary level asks for


class Side(NamedTuple):
    """One class's rows, or the groups. The arrays have an entry for each floor."""

    spread: float  # the variance that one unit adds to the score
    kept: Floats = np.ones(len(_FLOORS))
    share: Floats = np.ones(len(_FLOORS))
    inflation: Floats = np.ones(len(_FLOORS))


@dataclass(frozen=True)
class Outline:
    """What blocks are sized for.

    ``pair`` is the variance that remains in one pair of units. ``mixed`` is the chance that two
    rows are of different classes.
    """

    score: float = 0.8
    sides: tuple[Side, Side] = field(default=(Side(0.045), Side(0.045)))
    pair: float = 0.07
    mixed: float = 0.4
    guessed: bool = False


class _Design(NamedTuple):
    depth: int
    floors: tuple[float, float]
    variance: float


def block_test(guess: Columns | None, column: int) -> Test:
    """Fix a bet on each end. A difference ``d`` is mapped to ``(1 + d) / 2``.

    Larger blocks vary less, but there are fewer to bet on. The end with less to lose on one block
    can afford larger ones.
    """
    outline = Outline() if guess is None else _outline(guess, column)

    def test(
        columns: Columns, estimate: float, rng: np.random.Generator, repeats: float
    ) -> Evidence:
        counts = np.bincount(~columns.positive[column], minlength=2)
        if columns.groups is not None:
            counts = np.full(2, (columns.groups.max(initial=0) + 1) // 2)
        losses = (0.5, 0.5) if columns.paired else (outline.score, 1 - outline.score)
        ends = [_design(outline, counts * repeats, columns.groups is not None, x) for x in losses]
        work = max(len(columns.shares) // 4, int(counts.min()), 1)
        partitions = min(max(8000 // work, 1), _MOST_PARTITIONS // min(columns.scores.shape[2], 2))
        tests = {}
        for design in dict.fromkeys(ends):
            values, shares = _partitions(columns, column, design, rng, partitions)
            tests[design] = BettingEvidence(
                values,
                shares,
                variance=design.variance if outline.guessed else None,
                repeats=repeats / partitions,
            )
        return Ends(*(tests[design] for design in ends), estimate)

    return test


def _outline(guess: Columns, column: int) -> Outline:
    """Measure a column of the guess rows."""
    positive, shares = guess.positive[column], guess.shares
    if not (shares[positive].any() and shares[~positive].any()):
        return Outline()
    each = [placements(ranks[0], positive, shares) for ranks in guess.ranks[column]]
    rates, influence = (_contrast(np.array(parts)) for parts in zip(*each, strict=True))
    score = float(np.average(rates, weights=shares * positive)) + guess.paired / 2
    if guess.groups is None:
        first, second = (_side(influence[side], shares[side]) for side in (positive, ~positive))
    else:
        first = second = _side(guess.per_unit(influence) / 2, guess.per_unit(shares))
    rng = np.random.default_rng(0)
    values, weights = _partitions(guess, column, _Design(1, (0.0, 0.0), 0.0), rng, 2, widest=1)
    total = np.mean((weights * (values - score)) ** 2) / weights.mean() ** 2 if weights.any() else 1
    pair = max(total - first.spread - second.spread, 0.0)
    rate = guess.masses[column] / shares.sum()
    return Outline(score, (first, second), pair, 2 * rate * (1 - rate), True)


def _side(influence: Floats, shares: Floats) -> Side:
    kept = np.minimum(shares / _FLOORS[:, None], 1.0).mean(axis=1)
    squares = np.maximum(shares, _FLOORS[:, None]) @ shares
    spread = float(influence @ influence) * len(shares)
    return Side(spread, kept, shares.mean() / kept, kept * squares / (shares @ shares))


def _design(outline: Outline, counts: Floats, grouped: bool, worst_loss: float) -> _Design:
    """Choose the depth and floors with which the bet should reach least far."""
    first, second = outline.sides
    depth, i, j = np.meshgrid(_DEPTHS, *[np.arange(len(_FLOORS))] * 2, indexing="ij")
    j = i if grouped else j
    sizes = np.maximum([counts[0] * first.kept[i], counts[1] * second.kept[j]], 1e-9)
    widths = depth * np.minimum(sizes / sizes.min(axis=0), _MOST_RATIO)
    pairs = depth * (2 * depth - 1) if grouped else widths.prod(axis=0)
    variance = (
        first.spread * first.inflation[i] / widths[0]
        + second.spread * second.inflation[j] / widths[1]
        + outline.pair * first.inflation[i] * second.inflation[j] / pairs
    )
    share = first.share[i] * second.share[j] * (outline.mixed * pairs / depth**2 if grouped else 1)
    blocks = np.maximum(sizes.min(axis=0) / depth, 1e-9)
    bets = np.sqrt(2 * _NEEDED / (blocks * np.maximum(variance, 1e-12)))
    bets = np.minimum(bets, 0.85 * share / max(worst_loss, 1e-3))
    best = np.argmin(_NEEDED / (blocks * bets) + bets * variance / 2)
    floors = float(_FLOORS[i.flat[best]]), float(_FLOORS[j.flat[best]])
    return _Design(int(depth.flat[best]), floors, float((variance * share**2).flat[best]))


def _partitions(
    columns: Columns,
    column: int,
    design: _Design,
    rng: np.random.Generator,
    count: int,
    widest: int = _MOST_RATIO,
) -> tuple[Floats, Floats]:
    """Return the blocks' values and shares for several random partitions."""
    deal = _row_blocks if columns.groups is None else _group_blocks
    dealt = [deal(columns, column, design, rng, widest) for _ in range(count)]
    wins, shares = (np.concatenate(parts, axis=-1) for parts in zip(*dealt, strict=True))
    values = _contrast(wins) / np.maximum(shares, 1e-12) + columns.paired / 2
    return np.clip(values, 0, 1), np.clip(shares, 0, 1)


def _contrast(by_model: Floats) -> Floats:
    return by_model[0] if len(by_model) == 1 else (by_model[0] - by_model[1]) / 2


def _raised(shares: Floats, floor: float, rng: np.random.Generator) -> tuple[np.ndarray, Floats]:
    """Keep a light unit with the chance ``share / floor``, and raise it to the floor.

    That changes no expectation, and leaves fewer units but fuller blocks. They come shuffled.
    """
    kept = rng.permutation(np.flatnonzero(rng.random(len(shares)) * floor < shares))
    return kept, np.maximum(shares[kept], floor)


def drawn_folds(folds: int, blocks: int, rng: np.random.Generator) -> np.ndarray:
    """Give each block all the fold models, or a fair sample of them."""
    if folds > _MOST_FOLDS:
        return rng.integers(folds, size=(_MOST_FOLDS, blocks))
    return np.broadcast_to(np.arange(folds)[:, None], (folds, blocks))


def _row_blocks(
    columns: Columns, column: int, design: _Design, rng: np.random.Generator, widest: int
) -> tuple[Floats, Floats]:
    """Return each model's wins and the weight of all pairs, over the most that a block can hold."""
    positive, scores = columns.positive[column], columns.scores[column]
    sides = []
    for rows, floor in zip(map(np.flatnonzero, (positive, ~positive)), design.floors, strict=True):
        kept, shares = _raised(columns.shares[rows], floor, rng)
        sides.append((rows[kept], shares))
    count = min(len(rows) for rows, _ in sides) // design.depth
    if not count:
        return np.empty((len(scores), 0)), np.empty(0)
    folds = drawn_folds(scores.shape[1], count, rng)[:, None]
    dealt = []
    for rows, shares in sides:
        # Rows are dealt round the blocks. Those that pad the last round weigh nothing.
        used = min(len(rows), widest * design.depth * count)
        places = np.arange(-(-used // count) * count).reshape(-1, count)
        real = places < used
        weights = shares[places * real] * real / real.sum(axis=0)
        dealt.append((scores[:, folds, rows[places * real]], weights))
    (up, up_weights), (down, down_weights) = dealt
    up, down = up[:, :, :, None], down[:, :, None]
    order = (up > down).sum(axis=1) + (up >= down).sum(axis=1)
    pairs = up_weights[:, None] * down_weights
    return (order * pairs).sum(axis=(1, 2)) / (2 * len(folds)), pairs.sum(axis=(0, 1))


def _group_blocks(
    columns: Columns, column: int, design: _Design, rng: np.random.Generator, widest: int
) -> tuple[Floats, Floats]:
    """Do the same for blocks of ``2 * depth`` groups, which weigh most if half are all positive."""
    assert columns.groups is not None
    masses, size = columns.per_unit(columns.shares), 2 * design.depth
    kept, raised = _raised(masses, design.floors[0], rng)
    count, ranks = len(kept) // size, columns.ranks[column]
    if not count:
        return np.empty((len(ranks), 0)), np.empty(0)
    seats, growth = np.full(len(masses), count * size), np.zeros(len(masses))
    seats[kept], growth[kept] = np.arange(len(kept)), raised / masses[kept]
    rows = np.flatnonzero(seats[columns.groups] < count * size)
    seat, weights = seats[columns.groups[rows]], (columns.shares * growth[columns.groups])[rows]
    up = weights * columns.positive[column, rows]
    block, down = seat // size, weights - up

    def across(ranks: np.ndarray) -> Floats:
        within = _wins(seat, ranks, up, down).reshape(count, size).sum(axis=1)
        return (_wins(block, ranks, up, down) - within) / design.depth**2

    folds = drawn_folds(ranks.shape[1], count, rng)[:, block]
    wins = [np.mean([across(line) for line in model[folds, rows]], axis=0) for model in ranks]
    return np.array(wins), 2 * across(np.zeros(len(rows), dtype=int))


def _wins(cells: np.ndarray, ranks: np.ndarray, up: Floats, down: Floats) -> Floats:
    """Return the weight of each cell's pairs that are in order, with ties as halves."""
    size = int(ranks.max()) + 1
    keys, places = np.unique(cells.astype(np.int64) * size + ranks, return_inverse=True)
    tied, totals = np.bincount(places, down), np.bincount(cells, down)
    below = np.cumsum(tied) - tied / 2 - (np.cumsum(totals) - totals)[keys // size]
    return np.bincount(cells, up * below[places]).astype(float)
