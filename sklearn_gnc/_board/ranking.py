"""The standings, the final ranking and a team's history, as rows of plain values."""

from __future__ import annotations

from datetime import UTC, datetime
from typing import Any

from scipy.stats import rankdata

from sklearn_gnc._board.store import Store
from sklearn_gnc._board.tables import Tables
from sklearn_gnc._board.teams import find_team
from sklearn_gnc._core.certificate import Certificate

Row = dict[str, Any]

_INTERVAL = ("score", "low", "high")
STANDING_COLUMNS = ("rank", "team", *_INTERVAL, "status", "submissions", "corrections", "flagged")
FINAL_COLUMNS = ("rank", "team", *_INTERVAL, "submission", "public_rank", "rank_change", "flagged")
HISTORY_COLUMNS = ("submission", "time", "outcome", *_INTERVAL, "status", "standing", "picked")


def standings(store: Store, tables: Tables) -> list[Row]:
    """Rank teams by the scores shown. Equal ones share a rank, or the order would tell more."""
    entries = [
        (team, *tables.submission(team, team.standing))
        for team in tables.teams()
        if team.standing is not None
    ]
    entries.sort(key=lambda entry: entry[1])
    rows = [
        {"team": team.name, **_interval(receipt), "status": receipt.status}
        | {name: getattr(team, name) for name in ("submissions", "corrections", "flagged")}
        for team, _, receipt in entries
    ]
    return _ranked(rows, [store.scorer.merit(row["score"]) for row in rows])


def finalize(store: Store) -> list[Row]:
    """Close the board and rank one entry for each team on the private rows, once."""
    scorer, checker = store.scorer, store.checker
    with store.writing() as tables:
        if checker.status().closed:
            return tables.get("final")
        public = {row["team"]: row["rank"] for row in standings(store, tables)}
        entries = [(team, team.pick or team.standing) for team in tables.teams()]
        entered = [(team, number) for team, number in entries if number is not None]
        # The entries are a function of the released answers, and the private rows are as much a
        # sample as the check rows. So this is one more query in the same transcript tree.
        queries = []
        for team, number in entered:
            guessed = tables.predictions(team, number)
            private = tables.predictions(team, number, private=True)
            query = scorer.measure_private(guessed, private)
            queries.append((query, f"team {team.id}, submission {number}"))
        answers = checker.final(queries)
        rows = [
            {"team": team.name, **_interval(certificate), "submission": number}
            | {"public_rank": public[team.name], "rank_change": 0, "flagged": team.flagged}
            for (team, number), (certificate, _) in zip(entered, answers, strict=True)
        ]
        rows = _ranked(rows, [answer.option.score for answer in answers])
        for row in rows:
            row["rank_change"] = row["public_rank"] - row["rank"]
        tables.put("final", rows)
    return rows


def history(tables: Tables, name: str) -> list[Row]:
    """List a team's submissions. One that was not checked has no score of its own."""
    team = find_team(tables, name)
    rows = []
    for time, receipt in tables.submissions(team):
        number, own = receipt.submission, {**_interval(receipt), "status": receipt.status}
        moment = datetime.fromtimestamp(time, UTC).isoformat(timespec="seconds")
        rows.append(
            {"submission": number, "time": moment, "outcome": receipt.outcome}
            | (own if receipt.outcome == "checked" else dict.fromkeys(own))
            | {"standing": number == team.standing, "picked": number == team.pick}
        )
    return rows


def _interval(certificate: Certificate) -> Row:
    return {name: getattr(certificate, name) for name in _INTERVAL}


def _ranked(rows: list[Row], merits: list[float]) -> list[Row]:
    ranks = rankdata([-merit for merit in merits], method="min")
    ranked = [{"rank": int(rank)} | row for rank, row in zip(ranks, rows, strict=True)]
    return sorted(ranked, key=lambda row: row["rank"])
