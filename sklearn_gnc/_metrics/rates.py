"""Each positive row's precision or placement among the other units, and the test on them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from sklearn_gnc._core.betting import Floats
from sklearn_gnc._core.evidence import Evidence
from sklearn_gnc._core.nested import NestedEvidence, Rates
from sklearn_gnc._metrics.columns import Columns, Test, placements, precisions, suffix_sums

_MOST_REHEARSED = 300


def rate_test(
    guess: Columns | None, chosen: Sequence[int], *, precision: bool, macro: bool
) -> Test:
    """Test the chosen columns' average as one mean over all their positive rows.

    Columns count by their masses. With ``macro`` they count equally, and must be the classes of
    plain rows: given the labels, each class's count is a constant to divide its shares by.
    """

    def shares_of(columns: Columns, rows: list[np.ndarray]) -> tuple[Floats, np.ndarray]:
        every, sizes = np.concatenate(rows), np.array([len(part) for part in rows])
        shares = columns.shares[every] / (1 if columns.exclusive else len(chosen))
        if macro:
            shares = np.repeat(sizes.min() / np.maximum(sizes, 1), sizes)
        units = every if columns.groups is None else columns.groups[every]
        return shares, np.unique(units, return_inverse=True)[1]

    variance = 0.04
    if guess is not None and all(0 < guess.masses[c] < guess.shares.sum() - 1e-9 for c in chosen):
        rate = precisions if precision else placements
        rows = [np.flatnonzero(guess.positive[c] & (guess.shares > 0)) for c in chosen]
        found = [rate(guess.ranks[c, 0, 0], guess.positive[c], guess.shares)[0] for c in chosen]
        seen = np.concatenate([values[own] for values, own in zip(found, rows, strict=True)])
        shares, units = shares_of(guess, rows)
        squares = (seen - np.average(seen, weights=shares)) ** 2 + 0.005
        variance = float(np.mean(np.bincount(units, shares * squares) * np.bincount(units, shares)))

    def test(
        columns: Columns, estimate: float, rng: np.random.Generator, repeats: float
    ) -> Evidence:
        found = [_rates_among_others(columns, column, precision, rng) for column in chosen]
        rows, rates = [own for own, _ in found], Rates.joined([rates for _, rates in found])
        shares, units = shares_of(columns, rows)
        sizes = np.array([len(own) for own in rows])
        masses = np.repeat(sizes, sizes) if macro else np.full(len(shares), shares.sum())
        # The sum of the shares is fixed, or a placement's test holds given its own class's count.
        known = (
            columns.plain and columns.exclusive and len(chosen) > 1 and not (macro and precision)
        )
        kept, counts = np.flatnonzero(shares), repeats
        if repeats != 1 and (step := len(kept) // _MOST_REHEARSED) > 1:  # only a rehearsal repeats
            order = np.lexsort((rates.hits / np.maximum(rates.trials, 1e-9), shares.round(1)))
            kept = order[step // 2 :: step]
            counts *= shares.sum() / shares[kept].sum()
        return NestedEvidence(
            rates[kept].repeated(repeats),
            shares[kept],
            np.bincount(units, shares)[units[kept]],
            estimate,
            variance,
            masses=None if known else masses[kept] * repeats,
            classes=len(chosen) if macro else 1,
            repeats=counts,
        )

    return test


def _rates_among_others(
    columns: Columns, column: int, precision: bool, rng: np.random.Generator
) -> tuple[np.ndarray, Rates]:
    """Return the positive rows, and their precisions or placements among the other units.

    Each row draws one fold model, under which it is compared with all the others.
    """
    positive, by_fold = columns.positive[column], columns.ranks[column, 0]
    rows = np.flatnonzero(positive & (columns.shares > 0))
    folds = rng.integers(len(by_fold), size=len(rows))
    sums = np.zeros((2 if columns.plain else 5, len(rows)))
    for fold in np.unique(folds):
        mine = folds == fold
        tally = (
            _counts(by_fold[fold], positive, rows[mine], precision, rng)
            if columns.plain
            else (_unit_sums(columns, by_fold[fold], positive, rows[mine], precision))
        )
        sums[:, mine] = tally
    return rows, Rates(sums[0], sums[1], None if columns.plain else sums[2:])


def _counts(
    ranks: np.ndarray,
    positive: np.ndarray,
    rows: np.ndarray,
    precision: bool,
    rng: np.random.Generator,
) -> Floats:
    at, size = ranks[rows], int(ranks.max()) + 1
    up, down = (
        suffix_sums(np.bincount(ranks[side], minlength=size)) for side in (positive, ~positive)
    )
    if precision:
        return np.array([up[at] - 1, up[at] - 1 + down[at]])
    # A coin for each tie keeps the count binomial.
    won = down[0] - down[at] + rng.binomial(down[at] - down[at + 1], 0.5)
    return np.array([won, np.full(len(rows), down[0])])


def _unit_sums(
    columns: Columns, ranks: np.ndarray, positive: np.ndarray, rows: np.ndarray, precision: bool
) -> Floats:
    """Sum the other units' hits, trials and their products, with each row's score as threshold."""
    units = np.arange(len(ranks)) if columns.groups is None else columns.groups
    size = int(ranks.max()) + 2
    keys = units.astype(np.int64) * size + ranks
    order = np.argsort(keys)
    keys, weights = keys[order], (columns.shares * (positive if precision else ~positive))[order]
    hits, called = suffix_sums(weights), suffix_sums(columns.shares[order])
    edges = np.searchsorted(keys, np.arange(int(units.max()) + 2, dtype=np.int64) * size)

    def moments(unit: np.ndarray, place: np.ndarray) -> Floats:
        """Return a unit's terms when its rows from ``place`` on are at or above the threshold."""
        start, end = edges[unit], edges[unit + 1]
        if precision:
            h, t = hits[place] - hits[end], called[place] - called[end]
        else:
            h, t = hits[start] - hits[place], hits[start] - hits[end]
        return np.array([h, t, h * h, h * t, t * t])

    places, every = np.arange(len(keys)), np.arange(len(edges) - 1)
    steps = moments(units[order], places) - moments(units[order], places + 1)
    totals = np.array([suffix_sums(np.bincount(ranks[order], step)) for step in steps])
    totals += moments(every, edges[1:]).sum(axis=1, keepdims=True)
    own = units[rows].astype(np.int64)
    # Ties count half in a placement. A square is convex, so the mean of both ways bounds it.
    thresholds = [ranks[rows]] if precision else [ranks[rows], ranks[rows] + 1]
    sums = [
        totals[:, at] - moments(own, np.searchsorted(keys, own * size + at)) for at in thresholds
    ]
    return np.maximum(np.mean(sums, axis=0), 0.0)
