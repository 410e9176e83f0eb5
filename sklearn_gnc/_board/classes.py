"""The host's say on a board's classes: which exist, and which is the positive one."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from sklearn_gnc._board.files import Solution
from sklearn_gnc._board.files.faults import quote, quote_all
from sklearn_gnc._board.files.frames import cell_text
from sklearn_gnc._board.files.header import tidy
from sklearn_gnc._board.files.labels import in_class_order, plain_spelling
from sklearn_gnc._board.files.spelling import Spellings, as_boolean, as_number
from sklearn_gnc._board.metrics import has_positive_class
from sklearn_gnc._metrics.base import Metric
from sklearn_gnc._metrics.bounded import TopK
from sklearn_gnc._metrics.classwise import MacroAverage

_RARE = 10


def settle_classes(solution: Solution, metric: Metric, classes: Any, pos_label: Any) -> Solution:
    """Add the host's classes to the solution's, and put the positive one last."""
    own = solution.schema.classes
    if not own and (classes is not None or pos_label is not None):
        raise ValueError(f"{metric.name} has no classes. Drop classes and pos_label.")
    names = list(own) if classes is None else _listed(classes, own)
    if pos_label is not None:
        if len(names) != 2:
            raise ValueError(f"pos_label needs two classes, but there are {quote_all(names)}.")
        if (place := Spellings(names).find(_spelled(pos_label))) < 0:
            raise ValueError(f"pos_label must be one of {quote_all(names)}; got {pos_label!r}.")
        names.append(names.pop(place))
    if isinstance(metric, TopK) and len(names) <= metric.k:
        raise ValueError("With two classes, the top two are always right. Choose another metric.")
    if tuple(names) == own:
        return solution
    places = {name: place for place, name in enumerate(names)}
    target = np.array([places[name] for name in own])[solution.target]
    return replace(solution, schema=replace(solution.schema, classes=tuple(names)), target=target)


def class_notes(solution: Solution, metric: Metric, positive_chosen: bool) -> list[str]:
    """Point out classes that would spoil a competition, while the host can still start again."""
    names, usage = solution.schema.classes, solution.usage
    if not names:
        return []
    scored = solution.target if usage is None else solution.target[usage != "Ignored"]
    counts = np.bincount(scored, minlength=len(names))
    if np.count_nonzero(counts) > max(len(scored) / 2, 20):
        return ["Most labels occur only once. For numbers, choose a metric such as rmse."]
    few = min(_RARE, counts.max() / _RARE)
    rare = [name for name, count in zip(names, counts, strict=True) if 0 < count < few]
    if isinstance(metric, MacroAverage) and rare:
        return [
            f"The classes {quote_all(rare)} have fewer than {_RARE} rows each, which makes every "
            f"interval of {metric.name} much wider. Check for mistyped labels."
        ]
    named = as_boolean(names[-1]) is None and as_number(names[-1]) is None
    unsure = named and not positive_chosen and has_positive_class(metric, len(names))
    if unsure and counts[-1] > 2 * counts[0]:
        return [
            f"The positive class is the common one, {quote(names[-1])}. If it should be "
            f"{quote(names[0])}, make the board again with pos_label (--pos-label)."
        ]
    return []


def _listed(classes: Any, own: tuple[str, ...]) -> list[str]:
    if isinstance(classes, str | bytes) or not isinstance(classes, Iterable):
        raise ValueError(f"classes must be a list of labels; got {classes!r}.")
    names = set(map(_spelled, classes))
    if "" in names:
        raise ValueError("classes holds an empty label. Remove it.")
    if missing := [name for name in own if name not in names]:
        raise ValueError(f"classes lacks {quote_all(missing)}, which the solution has. Add them.")
    return in_class_order(names)


def _spelled(label: Any) -> str:
    return plain_spelling(tidy(cell_text(label)))
