"""A holdout's state and history, in words."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from sklearn_gnc._summary import spelling
from sklearn_gnc._summary.page import Row, Summary
from sklearn_gnc._summary.standings import Record

_LATEST = 10
_STATES = {
    False: "Open. Ask as often as you like; final() gives the narrowest interval and closes it.",
    True: "Closed. It has given its final answer, and further certificates need new rows.",
    None: "Unknown. Its ledger is out of reach.",
}


def summarise_holdout(
    *,
    rows: int,
    groups: int | None,
    confidence: float,
    closed: bool | None,
    history: Sequence[Record],
) -> Summary:
    """Describe a holdout. ``closed`` is None if its ledger cannot be read."""
    title = f"Holdout: {spelling.count(rows, 'row')}"
    if groups is not None:
        title += f" in {spelling.count(groups, 'group')}"
    findings = {"State": [_STATES[closed]]}
    if history:
        tally = Counter(answer["status"] for answer in history)
        findings["Answers"] = [
            ", ".join(f"{number:,} {status}" for status, number in tally.items())
            + f". At {spelling.percent(confidence)} confidence, all intervals are right at once."
        ]
    elif closed is not None:
        findings["Answers"] = [f"None yet. The confidence is {spelling.percent(confidence)}."]
    skipped = max(0, len(history) - _LATEST)
    table = [_row(place, answer) for place, answer in enumerate(history[skipped:], skipped)]
    caption = f"The latest {_LATEST} of {len(history):,}; history() has all." if skipped else ""
    return Summary(title, findings, table, caption, {})


def _row(place: int, answer: Record) -> Row:
    style = spelling.number_style([answer])
    cells = {
        "#": str(place),
        "source": answer["source"],
        "metric": answer["metric"],
        "score": spelling.number(answer["score"], style),
        "interval": spelling.interval(answer, style),
        "status": answer["status"],
        "limits": "; ".join(spelling.limits([answer])),
        "label": answer["label"] if isinstance(answer["label"], str) else "",
    }
    return Row(cells, "winner" if answer["status"] == "final" else "")
