"""All that is public about a board, as JSON values and as text. The server shows nothing else."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import asdict
from decimal import Decimal
from typing import Any

from sklearn_gnc._board import ranking
from sklearn_gnc._board.files.faults import quote
from sklearn_gnc._board.records import Receipt
from sklearn_gnc._board.store import Store

VALID = "The file is a valid submission. Nothing was scored."


def describe_board(store: Store) -> dict[str, Any]:
    """Return the rules, the standings, and the final ranking or None."""
    with store.reading() as tables:
        standings = ranking.standings(store, tables)
        final = tables.get("final") if tables.has("final") else None
    return asdict(store.rules) | {
        "higher_is_better": store.scorer.higher_is_better,
        "pos_label": store.schema.classes[-1] if store.scorer.has_positive_class else None,
        "columns": [store.schema.id_column, *store.schema.value_columns],
        "rows": store.schema.n_rows,
        "standings": list(map(_without_nan, standings)),
        "final": final,
    }


def describe_team(store: Store, team: str) -> dict[str, Any]:
    """Return what a team may see of its own submissions."""
    with store.reading() as tables:
        rows = ranking.history(tables, team)
    return {"team": team, "submissions": list(map(_without_nan, rows))}


def describe_receipt(receipt: Receipt) -> dict[str, Any]:
    fields = _without_nan(asdict(receipt))
    del fields["max_weight"]  # a board's rows have no weights
    return fields | {"message": receipt.message}


def metric_terms(board: dict[str, Any]) -> str:
    """State the positive class and the cap, where the board's metric has them."""
    metric, cap, terms = board["metric"], board["cap"], []
    if board["pos_label"] is not None:
        terms.append(f"The positive class is {quote(board['pos_label'])}.")
    if cap is not None:
        loss = "squared error" if "squared" in metric or metric == "r2" else "loss"
        terms.append(f"Each row's {loss} is capped at {cap:,.15g}.")
    return " ".join(terms)


def decimals(rows: Iterable[dict[str, Any]]) -> int:
    """Return how many decimals show every score and interval of a table in full."""
    values = [row[name] for row in rows for name in ("score", "low", "high")]
    places = [Decimal(repr(v)).normalize().as_tuple().exponent for v in values if v is not None]
    return max([0, *(-int(place) for place in places)])


def _without_nan(row: dict[str, Any]) -> dict[str, Any]:
    return {k: None if isinstance(v, float) and math.isnan(v) else v for k, v in row.items()}
