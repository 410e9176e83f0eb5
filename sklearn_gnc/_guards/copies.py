"""Whole rows that repeat far more often than their columns' values explain."""

from __future__ import annotations

import numpy as np

from sklearn_gnc._guards.table import Kind, Table, cell_hashes, sample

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
    cells = table.cells if kept.all() else np.ascontiguousarray(table.cells[:, kept])
    hashes = cell_hashes(cells)
    if 2 * np.count_nonzero(np.diff(np.sort(hashes)) == 0) <= least_share * len(table):
        return None
    order = hashes.argsort()
    starts = np.flatnonzero(np.append(True, np.diff(hashes[order]) != 0))
    sizes = np.diff(starts, append=len(order))
    repeated = np.flatnonzero(sizes > 1)
    if len(repeated) < _LEAST_SETS:
        return None
    probes = repeated[sample(len(repeated), _PROBES)]
    rows, twins = order[starts[probes]], order[starts[probes] + sizes[probes] - 1]
    others = order[starts[sample(len(starts), max(_CELLS // cells.shape[1], 2000))]]
    labels = table.labels
    chances = _chances(cells[rows], cells[others]) * len(starts) / len(others)
    expected = chances.sum(axis=1)
    unlike = (chances * (labels[rows, None] != labels[others])).sum(axis=1) / expected
    if table.target is not None:
        expected *= 1 - unlike  # a number that is shared too is one more coincidence
    odd = expected < _BY_CHANCE
    # One row that repeats very often is a common value, such as a default.
    share = np.mean(odd * np.minimum(sizes[probes], 20)) * len(repeated) / len(table)
    differing = np.count_nonzero(labels[rows[odd]] != labels[twins[odd]])
    found = share > least_share and differing + 1 <= 0.25 * unlike[odd].sum()
    return COPIES if found else None


def _chances(probes: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Return the chance that each other row equals each probe, if its differing cells are redrawn.

    The cells that a row already shares are kept, so columns may depend on each other.
    """
    logs = np.zeros((len(probes), len(others)), dtype=np.float32)
    for own, column in zip(probes.T, np.ascontiguousarray(others.T), strict=True):
        differs = own[:, None] != column
        shared = len(others) - np.count_nonzero(differs, axis=1)
        logs += differs * np.log(np.maximum(shared, 1) / len(others)).astype(np.float32)[:, None]
    return np.where(logs < 0, np.exp(np.maximum(logs, -80)), 0.0).astype(float) + 1e-300
