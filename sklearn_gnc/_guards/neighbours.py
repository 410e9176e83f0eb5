"""Rows that were made from other rows: near-copies, and points on a line between two rows."""

from __future__ import annotations

import numpy as np
from scipy.special import digamma

from sklearn_gnc._guards.table import Kind, Table, blocks, cell_hashes, sample, standardise

NEAR_COPIES = (
    "the rows come in small clusters of near-copies, so a random holdout would not be new to the "
    "model. Pass each row's cluster as groups, and augment only inside the pipeline"
)
INTERPOLATED = (
    "many rows lie on a line between two others of their class, as after SMOTE. Oversample only "
    "inside the pipeline"
)

_MOST_ROWS, _LEAST_ROWS = 2000, 100
_PROBES = 96
_LARGEST_CLUSTER = 60
_LINE_NEIGHBOURS = 12
_DEVIATIONS = 3.5


def made_from_others(table: Table) -> str | None:
    """Look at the nearest neighbours of some rows, in the columns that are continuous."""
    continuous = (table.kinds == Kind.NUMBER) & (table.variety > 0.25) & ~table.clocks
    if continuous.sum() < 2 or len(table) < _LEAST_ROWS:
        return None
    rows = _region(table.cells, continuous)
    distinct = np.unique(cell_hashes(table.cells[rows], continuous), return_index=True)[1]
    if len(distinct) < _LEAST_ROWS:
        return None
    table_rows = rows[np.sort(distinct)]
    points = standardise(table.cells[np.ix_(table_rows, continuous)], 1e9, float)
    probes, reach = sample(len(points), _PROBES), 4 * min(_LARGEST_CLUSTER, len(points) // 20)
    nearest, distances = _nearest(np.arcsinh(points), probes, reach)
    if _interpolated(points, table.classes[table_rows], probes, nearest):
        return INTERPOLATED
    own, around = table.labels[table_rows[probes], None], table.labels[table_rows[nearest]]
    unlike = own != around if table.target is None else np.abs(own - around)
    # A cluster that is a whole class is no group.
    room = np.bincount(table.classes)[table.classes[table_rows[probes]]] // 3
    found = _isolated(distances, unlike, room) or _crowded(distances, unlike, np.median(room))
    return NEAR_COPIES if found else None


def _region(cells: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Choose few enough rows by halving space. A random sample would part rows from their kin."""
    rows, rng = np.arange(len(cells)), np.random.default_rng(0)
    if len(rows) <= _MOST_ROWS:
        return rows
    some = cells[sample(len(cells), 256)]
    spread = np.abs(some - some.mean(axis=0)).mean(axis=0)
    weights = columns / np.where(spread > 0, spread, np.inf)
    while len(rows) > _MOST_ROWS:
        heights = cells @ (weights * rng.standard_normal(len(weights)))
        count = max(len(rows) // 4, _MOST_ROWS)
        kept = heights.argpartition(count)[:count]
        rows, cells = rows[kept], cells[kept]
    return np.sort(rows)


def _nearest(points: np.ndarray, probes: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return each probe's nearest other rows, in order, and the logarithms of their distances."""
    norms = np.einsum("ij,ij->i", points, points)
    # Positive floats sort as their bits do, and the last bits can carry the position.
    mask = np.uint32(2 ** len(points).bit_length() - 1)
    packed = np.empty((len(probes), count), dtype=np.uint32)
    for block in blocks(len(probes), len(points) // 2):
        some = probes[block]
        squares = -2 * points[some] @ points.T
        squares += norms
        squares += norms[some, None]
        squares[np.arange(len(some)), some] = np.inf
        bits = np.maximum(squares, 1e-13, dtype=np.float32).view(np.uint32) & ~mask
        bits |= np.arange(len(points), dtype=np.uint32)
        bits.partition(count, axis=1)
        packed[block] = np.sort(bits[:, :count], axis=1)
    return (packed & mask).astype(np.intp), np.log((packed & ~mask).view(np.float32)) / 2


def _isolated(logs: np.ndarray, unlike: np.ndarray, room: np.ndarray) -> bool:
    """Look for tight clusters: a few close rows with empty space around them.

    Among independent points in ``d`` dimensions, whatever their density, ``j * d`` times the
    logarithmic gap behind a row's ``j``-th neighbour is exponential. ``d`` is judged further out.
    """
    largest = logs.shape[1] // 4
    dimension = np.log(4) / max(np.median(logs[:, -1] - logs[:, largest]), 0.01)
    inner = np.arange(1, largest + 1)
    gaps = logs[:, inner] - logs[:, inner - 1]
    surprise = np.where(gaps > np.log(1.25), inner * dimension * gaps - 2 * np.log(inner), 0)
    sizes = surprise.argmax(axis=1) + 1
    found = (surprise.max(axis=1) > 5) & (sizes + 1 < room)
    if not 0.15 < found.mean() < 0.7:
        return bool(found.mean() >= 0.7)
    # Natural data have some such clusters, so the labels must tell the same story.
    ranks, sizes, unlike = np.arange(logs.shape[1]), sizes[found, None], unlike[found]
    inside = np.mean(unlike, axis=1, where=ranks < sizes)
    outside = np.mean(unlike, axis=1, where=(ranks >= sizes) & (ranks < 3 * sizes + 3))
    gains = (outside - inside) / np.maximum(outside + inside, 1e-300)
    return gains.mean() > 0.15 and _is_positive(gains)


def _crowded(logs: np.ndarray, unlike: np.ndarray, room: float) -> bool:
    """Look for loose clusters: neighbours thin out at some rank, and labels stop agreeing there.

    Among independent points, the logarithm of the distance grows evenly with digamma of the rank.
    """
    reach = logs.shape[1]
    for size in (1, 2, 4, 8, 16):
        if 12 * size > reach or 2 * size > room:
            break
        ranks = np.array([size, 4 * size, min(24 * size, reach)])
        near, far = (np.diff(logs[:, ranks - 1], axis=1) / np.diff(digamma(ranks))).T
        if near.mean() > 1.15 * far.mean() and _is_positive(near - far):
            inside, outside = unlike[:, :size].mean(1), unlike[:, 4 * size : 8 * size + 4].mean(1)
            shared = inside.mean() < 0.6 * outside.mean() and _is_positive(outside - inside)
            if shared and outside.mean() > 0.7 * unlike[:, -20:].mean():
                return True
    return False


def _is_positive(values: np.ndarray) -> bool:
    return bool(values.mean() > _DEVIATIONS * values.std() / np.sqrt(len(values)))


def _interpolated(
    points: np.ndarray, classes: np.ndarray, probes: np.ndarray, nearest: np.ndarray
) -> bool:
    """Look for three rows of a class on one line, where another class has none."""
    if not classes.any():
        return False
    own = classes[probes]
    kin = (classes[nearest] != own[:, None]).argsort(axis=1, kind="stable")[:, :_LINE_NEIGHBOURS]
    arrows = points[np.take_along_axis(nearest, kin, axis=1)] - points[probes, None]
    arrows /= np.maximum(np.linalg.norm(arrows, axis=2, keepdims=True), 1e-300)
    cosines = np.abs(arrows @ arrows.transpose(0, 2, 1))
    in_line = (np.triu(cosines, 1) > 1 - 1e-10).any(axis=2)
    found = in_line.any(axis=1) & (cosines.min(axis=(1, 2)) < 0.9)  # not all on one curve
    # A made point has new values, unlike one on a lattice.
    found[found] = ((points[probes[found], None] == points).sum(axis=1) == 1).sum(axis=1) >= 2
    # Rounded or related columns put rows in line too, but along the same few directions.
    lines = arrows[found, in_line[found].argmax(axis=1)]
    found[found] = np.count_nonzero(np.abs(lines @ lines.T) > 1 - 1e-10, axis=1) <= 2
    tried, hits = np.bincount(own), np.bincount(own, found)
    elsewhere = (hits.sum() - hits) / np.maximum(tried.sum() - tried, 1)
    return bool(found.sum() >= 8 and ((hits <= 0.05 * tried) & (tried * elsewhere > 4)).any())
