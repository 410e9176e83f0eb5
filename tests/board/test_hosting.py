"""What a host does around the scoring: deadlines, rosters, teams, baselines and warnings."""

from datetime import UTC, date, datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sklearn_gnc import Leaderboard
from sklearn_gnc._board import schedule
from sklearn_gnc._board.announcement import Announcement
from sklearn_gnc._board.names import MAX_NAME_LENGTH, entry_file_name, entry_note
from sklearn_gnc._board.report import describe_board, describe_team, table_csv
from sklearn_gnc._board.teams import token_holder
from sklearn_gnc.exceptions import GnCWarning, HoldoutClosedError, InvalidFileError, TeamError
from tests.board.support import no_waiting_for_the_disk  # noqa: F401
from tests.board.test_leaderboard import LABELS, ROWS, create, level, model, table


@pytest.mark.parametrize(
    ("given", "stored"),
    [
        ("2090-01-31", "2090-01-31T23:59:59+00:00"),
        (date(2090, 1, 31), "2090-01-31T23:59:59+00:00"),
        ("2090-01-31 18:00", "2090-01-31T18:00:00+00:00"),
        ("2090-01-31T18:00+01:00", "2090-01-31T17:00:00+00:00"),
        (pd.Timestamp("2090-01-31 18:00-05:00"), "2090-01-31T23:00:00+00:00"),
    ],
)
def test_forms_of_a_deadline(given, stored):
    assert Announcement().changed(deadline=given).deadline == stored


@pytest.mark.parametrize(
    "change",
    [
        *({"deadline": value} for value in ("31/01/2090", "", 5, pd.NaT, "0001-01-01T00:00+05:00")),
        *({"description": value} for value in ("x" * 20_001, 7)),
        *({"links": value} for value in (["javascript:alert(1)"], {"a": "data.csv"}, 7, [None])),
        *({"links": value} for value in ("http://[", "https://a.org/a b", ["https://a.org"] * 51)),
    ],
)
def test_bad_announcements_are_refused(change):
    with pytest.raises(ValueError, match=next(iter(change)).removesuffix("s")):
        Announcement().changed(**change)


def test_the_deadline_closes_submissions_and_picks_until_it_is_moved(tmp_path, monkeypatch):
    links = {"train": "https://example.org/train.csv?v=1"}
    board = create(tmp_path, deadline="2090-01-31", description="A\r\n\x1b[2JB", links=links)
    last = datetime(2090, 1, 31, 23, 59, 59, tzinfo=UTC).timestamp()
    monkeypatch.setattr(schedule, "time", lambda: last)
    board.submit("a", model(0.3))
    monkeypatch.setattr(schedule, "time", lambda: last + 1)
    charged = level(board)
    for late in (lambda: board.submit("a", model(0.1)), lambda: board.pick("a", 1)):
        with pytest.raises(HoldoutClosedError, match="deadline"):
            late()
    board.validate(model(0.1))
    shown = describe_board(board._store)
    assert (shown["open"], shown["final"], level(board)) == (False, None, charged)

    Leaderboard(tmp_path).announce(deadline=None)
    assert board.submit("a", model(0.1)).submission == 2
    shown = describe_board(board._store)
    assert (shown["open"], shown["description"]) == (True, "A\n [2JB")
    assert shown["links"] == [{"name": "train", "url": links["train"]}]


def test_entries_left_today(tmp_path):
    board = create(tmp_path, daily_limit=2)
    assert describe_team(board._store, "A") == {"team": "a", "left_today": 2, "submissions": []}
    answers = [board.submit("A", model(error)) for error in (0.3, 0.3, 0.4, 0.4)]
    assert [(a.team, a.left_today) for a in answers] == [("a", 1), ("a", 1), ("a", 0), ("a", 0)]


def test_a_roster_is_added_whole_or_not_at_all(tmp_path):
    board = create(tmp_path)
    with pytest.raises(TeamError, match=r"(?s)named 'a'.*named 'c'.*No team was added"):
        board.add_teams(["c", "A", "C"])
    added = board.add_teams(pd.DataFrame({"Team": ["c", "d"], "Email": ["x", "y"]}))
    assert [token_holder(board._store, token) for token in added.token] == ["c", "d"]
    assert board.teams().team.tolist() == ["a", "b", "c", "d"]


def test_a_renamed_team_keeps_everything_and_a_removed_one_nothing(tmp_path):
    board = create(tmp_path, teams=())
    tokens = board.add_teams(["a", "b"]).token
    board.submit("a", model(0.3))
    board.submit("b", model(0.1))
    charged = level(board)
    with pytest.raises(TeamError, match="already"):
        board.rename_team("a", "B")
    board.rename_team("a", "A")
    board.remove_team("b")
    board.rename_team("a", "=b")
    board.add_team("b")
    assert [token_holder(board._store, token) for token in tokens] == ["=b", None]
    assert (len(board.submissions("=b")), len(board.submissions("b"))) == (1, 0)
    assert (board.standings().team.tolist(), level(board)) == (["=b"], charged)
    assert board.finalize().team.tolist() == ["=b", "b"]
    lines = table_csv(describe_board(board._store)).splitlines()
    assert lines[1].startswith("1,'=b,0.")
    assert lines[2] == ",b,,,,,,,False,False"


def test_a_baseline_has_a_place_and_no_rank(tmp_path):
    board = create(tmp_path)
    board.submit("a", model(0.4))
    board.submit("b", model(0.1))
    assert board.add_baseline(model(0.25)).status == "passed"
    with pytest.raises(TeamError, match="is a baseline"):
        board.submit("baseline", model(0.0))
    for rows in (board.standings(), board.finalize()):
        assert rows[["rank", "team", "baseline"]].to_numpy().tolist() == [
            [1, "b", False],
            [pd.NA, "baseline", True],
            [2, "a", False],
        ]
    assert rows.rank_change.tolist() == [0, pd.NA, 0]


@pytest.mark.parametrize(
    ("settings", "note"),
    [
        ({"solution": table(LABELS[:150])}, "too few rows: 50 guess"),
        ({"solution": table(LABELS, Usage=np.repeat(["Public", "Private"], ROWS // 2))}, "blocks"),
        ({"deadline": "2001-01-01"}, "has passed"),
    ],
)
def test_doubtful_boards_get_a_note(tmp_path, settings, note):
    with pytest.warns(GnCWarning, match=note):
        shown = describe_board(create(tmp_path, **settings)._store)
    assert ("no guarantee" in shown["interval_about"]) == (note == "blocks")


def test_prices_scored_as_classes_are_noted_and_never_shown(tmp_path):
    prices = 100_003 + 500 * np.random.default_rng(0).integers(300, size=ROWS)
    with pytest.warns(GnCWarning, match="such as rmse"):
        board = create(tmp_path, table(prices))
    with pytest.raises(InvalidFileError) as refusal:
        board.submit("a", table(np.full(ROWS, 7.5)))
    public = str(refusal.value) + str(describe_board(board._store))
    public += (tmp_path / "sample_submission.csv").read_text()
    assert not any(str(price) in public for price in set(prices))


@settings(derandomize=True, deadline=None, database=None)
@given(st.text(st.characters(), max_size=150))
def test_file_names_and_notes_stay_on_one_line(text):
    name, note = entry_file_name(f"C:\\Users/{text}"), entry_note(text)
    assert len(name) <= MAX_NAME_LENGTH
    assert not set(name) & set("/\\")
    assert not set(name + note) & set("\n\r\x1b\u202e\0")
    (name + note).encode()
