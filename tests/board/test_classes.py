"""Which classes a board has, and which is the positive one."""

import numpy as np
import pandas as pd
import pytest

from sklearn_gnc import Leaderboard
from sklearn_gnc._board.report import describe_board
from sklearn_gnc._board.text import board_text
from sklearn_gnc.exceptions import GnCWarning, InvalidFileError
from tests.board.support import no_waiting_for_the_disk  # noqa: F401
from tests.board.test_leaderboard import LABELS, ROWS, create, model, table

FRAUD = np.arange(ROWS) % 10 == 0
CASES = np.where(FRAUD, "fraud", "legit")


@pytest.mark.parametrize(
    ("metric", "entry", "score"),
    [("auc", table(FRAUD * 1.0), 1), ("recall", table(["legit"] * ROWS), 0)],
)
def test_the_host_chooses_the_positive_class(tmp_path, metric, entry, score):
    create(tmp_path, table(CASES), metric=metric, pos_label="fraud")
    board = Leaderboard(tmp_path)
    assert "The positive class is 'fraud'." in board_text(describe_board(board._store))
    board.submit("a", entry)
    assert board.finalize()["score"][0] == score


@pytest.mark.parametrize(
    ("labels", "metric", "note"),
    [
        (CASES, "f1", "common one, 'legit'"),
        (np.r_[7, LABELS[1:]], "f1_macro", "'7' have fewer than 10 rows"),
        (np.arange(ROWS), "accuracy", "such as rmse"),
    ],
)
def test_doubtful_classes_get_a_note(tmp_path, labels, metric, note):
    with pytest.warns(GnCWarning, match=note):
        create(tmp_path, table(labels), metric=metric)


@pytest.mark.parametrize("metric", ["f1_macro", "f1", "accuracy"])
def test_a_placeholder_in_ignored_rows_is_no_class(tmp_path, metric):
    usage = np.resize(["Public", "Public", "Private", "Ignored"], ROWS)
    answers = [
        create(tmp_path / name, table(labels, Usage=usage), metric=metric).submit("a", model(0.2))
        for name, labels in (("real", LABELS), ("filled", np.where(usage == "Ignored", -1, LABELS)))
    ]
    assert answers[0] == answers[1]


def test_a_listed_class_without_rows_may_be_predicted_and_adds_no_width(tmp_path):
    entry = table(np.r_[2, model(0.2)["y"][1:]])
    plain = create(tmp_path / "plain", metric="f1_macro")
    with pytest.raises(InvalidFileError, match="Unknown labels"):
        plain.check(entry)
    ours = create(tmp_path / "listed", metric="f1_macro", classes=[2, 1, 0]).submit("a", entry)
    theirs = plain.submit("a", model(0.2))
    assert (ours.low, ours.high) == pytest.approx((theirs.low, theirs.high), abs=0.011)


def test_probabilities_for_a_class_without_rows(tmp_path):
    labels = np.resize([0, 2, 3], ROWS)
    entry = pd.DataFrame(0.1 + 0.6 * np.eye(4)[labels]).assign(id=range(ROWS))
    with pytest.raises(InvalidFileError, match="'1' name no class"):
        create(tmp_path / "plain", table(labels), metric="log_loss").check(entry)
    board = create(tmp_path / "listed", table(labels), metric="log_loss", classes=range(4))
    answer = board.submit("a", entry)
    assert answer.low <= -np.log(0.7) <= answer.high < 0.5


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"pos_label": 2}, "one of '0', '1'"),
        ({"pos_label": 1, "classes": [0, 1, 2]}, "needs two classes"),
        ({"classes": [1, 2]}, "lacks '0'"),
        ({"classes": "01"}, "list of labels"),
        ({"classes": [0, 1, None]}, "empty label"),
        ({"pos_label": 1, "metric": "rmse"}, "has no classes"),
        ({"metric": "top_k_accuracy"}, "always right"),
    ],
)
def test_bad_settings_make_no_board(tmp_path, settings, message):
    with pytest.raises(ValueError, match=message):
        create(tmp_path, **settings)
    assert not list(tmp_path.iterdir())
