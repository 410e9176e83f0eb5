"""How a family of metrics says which of scikit-learn's functions it certifies."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from sklearn_gnc._metrics.base import Metric

Entry = Callable[[dict[str, Any]], Metric | None]
"""Takes the keyword arguments given to ``make_scorer``; None if they cannot be certified."""
Entries = dict[Callable[..., Any], Entry]

ANY = object()


def only(options: dict[str, Any], **neutral: Any) -> bool:
    """Tell whether every option has the value that leaves a metric as it is."""
    return all(
        (expected := neutral.get(key, NotImplemented)) is ANY
        or (type(value) is type(expected) and value == expected)
        for key, value in options.items()
    )


def plain(metric: Metric, *settable: str, **neutral: Any) -> Entry:
    """Make the entry of a metric whose options are either its own fields or neutral."""

    def entry(options: dict[str, Any]) -> Metric | None:
        settings = {key: options.pop(key) for key in settable if key in options}
        return replace(metric, **settings) if only(options, **neutral) else None

    return entry
