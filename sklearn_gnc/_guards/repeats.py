"""Whole rows that repeat far more often than their columns' values explain."""

from __future__ import annotations

import numpy as np

from sklearn_gnc._guards.table import Kind, Table, blocks, cell_hashes, sample

COPIES = (
    "many rows are exact copies of others, so a random holdout would not be new to the model. Drop "
    "the copies or give each set of them one group, and oversample only inside the pipeline"
)

_PROBES = 96
_CELLS = 2**16  # of the rows that each probe is compared with
_BY_CHANCE = 0.05
_LEAST_SETS = 8


def copies(table: Table, least_share: float) -> str | None:
    """Look for copies that involve more than ``least_share`` of the rows.

    Discrete rows repeat by chance. But then they also nearly repeat, or their labels differ as
    often as those of rows that nearly repeat. Copies do neither.
    """
    # A join may give each copy a name or a number of its own.
    names = table.clocks | (table.kinds == Kind.CATEGORY)
    kept = ~(names & (table.variety > 0.999) & (table.kinds != Kind.TIME)) & (table.variety > 0)
    if kept.sum() < (1 if table.target is not None else 2):
        return None
    if _tied_share(table.cells[:, (table.variety * kept).argmax()]) <= least_share:
        return None  # copies tie in every column
    if _tied_share(hashes := cell_hashes(table.cells, kept)) <= least_share:
        return None
    order = hashes.argsort()
    starts = np.flatnonzero(np.append(True, np.diff(hashes[order]) != 0))
    sizes = np.diff(starts, append=len(order))
    repeated = np.flatnonzero(sizes > 1)
    if len(repeated) < _LEAST_SETS:
        return None
    probes = repeated[sample(len(repeated), _PROBES)]
    rows, twins = order[starts[probes]], order[starts[probes] + sizes[probes] - 1]
    others = order[starts[sample(len(starts), max(_CELLS // kept.sum(), 2000))]]
    labels, columns = table.labels, table.cells.T[np.ix_(kept, others)]
    expected, unlike = np.empty((2, len(rows)))
    for block in blocks(len(rows), len(others) // 2):
        chances = _chances(table.cells[rows[block]][:, kept], columns)
        expected[block] = chances.sum(axis=1)
        unlike[block] = (chances * (labels[rows[block], None] != labels[others])).sum(axis=1)
    unlike /= np.maximum(expected, 1e-300)
    expected *= len(starts) / len(others)
    if table.target is not None:
        expected *= 1 - unlike  # a number that is shared too is one more coincidence
    odd = expected < _BY_CHANCE
    # One row that repeats very often is a common value, such as a default.
    share = np.mean(odd * np.minimum(sizes[probes], 20)) * len(repeated) / len(table)
    differing = np.count_nonzero(labels[rows[odd]] != labels[twins[odd]])
    found = share > least_share and differing + 1 <= 0.25 * unlike[odd].sum()
    return COPIES if found else None


def _tied_share(values: np.ndarray) -> float:
    """Bound the share of values that have a twin."""
    return 2 * np.count_nonzero(np.diff(np.sort(values)) == 0) / len(values)


def _chances(probes: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Return the chance that each other row equals each probe, if its differing cells are redrawn.

    The cells that a row already shares are kept, so columns may depend on each other.
    """
    size = columns.shape[1]
    logs = np.zeros((len(probes), size), dtype=np.float32)
    for own, column in zip(probes.T, columns, strict=True):
        differs = own[:, None] != column
        shared = np.maximum(size - differs.sum(axis=1, dtype=np.int32), 1)
        logs += differs * np.log(shared / size).astype(np.float32)[:, None]
    return np.exp(np.maximum(logs, -80)) * (logs < 0)
