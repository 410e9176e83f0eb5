"""GuessAndCheck as a user meets it."""

import copy
import math
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.base import clone

from sklearn_gnc import GuessAndCheck
from sklearn_gnc.analysts import QuadraticAdaptive
from sklearn_gnc.exceptions import HoldoutExhaustedError, UncertifiedWarning

ROWS, HELD = 3000, 1000  # the two parts differ in size, so that a query can tell them apart
X = np.random.default_rng(0).random((ROWS, 6))
MODES = {
    "chosen": {},
    "fixed": {"width": 0.15},
    "paper": {"accounting": "paper", "width": 0.15},
    "paper-chosen": {"accounting": "paper"},
}
SURVIVING = ["chosen", "fixed", "paper-chosen"]


def build(mode="fixed", rows=X, **options):
    return GuessAndCheck(rows, **{"holdout": HELD, "random_state": 0} | MODES[mode] | options)


def below(rows):
    return rows[:, 0] < 0.3


def hidden(rows):
    return len(rows) == HELD


def level(mechanism):
    return mechanism.history().log_level.iloc[-1]


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("guess", ["gaussian", "thresholdout", "laplace", "empirical"])
def test_answers_hold_the_truth(mode, guess):
    mechanism = build(mode, guess=guess)
    answers = [mechanism.ask(below, binary=True), mechanism.ask(lambda rows: 0.6 * rows[:, 1])]
    assert all(a.status == "passed" and a.low < 0.3 < a.high for a in answers)
    if "width" in MODES[mode]:
        assert [(a.score - a.low, a.high - a.score) for a in answers] == [
            pytest.approx((0.15, 0.15))
        ] * 2


@pytest.mark.parametrize("mode", MODES)
def test_ask_many_is_a_sequence_of_asks(mode):
    single = build(mode, guess="thresholdout")
    expected = [single.ask(lambda rows, j=j: rows[:, j]) for j in range(6)]
    assert build(mode, guess="thresholdout").ask_many(lambda rows: rows) == expected


@pytest.mark.parametrize(
    ("rows", "query"),
    [
        (pd.DataFrame(X, index=np.arange(ROWS)[::-1]), lambda rows: rows[[0]] < 0.3),
        (sparse.coo_array(X * (X < 0.3)), lambda rows: rows[:, [0]] > 0),
        (X.tolist(), lambda rows: [[row[0] < 0.3] for row in rows]),
    ],
)
def test_containers_give_the_same_answer(rows, query):
    expected = build().ask(below, binary=True)
    assert build(rows=rows).ask_many(query, binary=True) == [expected]
    assert build(rows=rows).ask(query, binary=True) == expected


def test_the_split_is_random_and_complete():
    seen = []
    build(rows=np.arange(ROWS)).ask(lambda rows: seen.append(rows) or rows * 0)
    assert sorted(np.concatenate(seen)) == list(range(ROWS))
    assert abs(seen[1].mean() / ROWS - 0.5) < 0.03


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("guess", [0.0, 0.7, 1.0])
@pytest.mark.parametrize("binary", [True, False])
def test_a_wrong_guess_is_corrected(mode, guess, binary):
    answer = build(mode, guess=lambda data: guess).ask(below, binary=binary)
    assert answer.status == "corrected"
    assert answer.low < 0.3 < answer.high


def test_a_correction_is_found_when_the_guess_rows_hide_the_variance():
    answer = build().ask(lambda rows: below(rows) if hidden(rows) else np.full(len(rows), 0.9))
    assert answer.low < 0.3 < answer.high


@pytest.mark.parametrize("mode", ["fixed", "paper"])
def test_halting_is_for_good_and_keeps_the_earlier_answers(mode):
    mechanism = build(mode, width=0.1, guess=lambda data: data.rng.choice([0.0, 1.0]))
    with pytest.raises(HoldoutExhaustedError, match="larger width") as caught:
        mechanism.ask_many(lambda rows: np.tile(rows, 5) < 0.5, binary=True)
    assert 0 < len(caught.value.certificates) == len(mechanism.history()) < 30
    with pytest.raises(HoldoutExhaustedError) as later:
        mechanism.ask(lambda rows: pytest.fail("a halted mechanism runs no query"))
    assert later.value.certificates == []


@pytest.mark.parametrize("mode", ["chosen", "paper-chosen"])
def test_chosen_widths_never_halt(mode):
    mechanism = build(mode, guess=lambda data: data.rng.choice([0.0, 1.0]))
    answers = mechanism.ask_many(lambda rows: np.tile(rows, 20) < 0.5, binary=True)
    assert all(a.low < 0.5 < a.high for a in answers)


@pytest.mark.parametrize("mode", ["fixed", "paper"])
def test_responsive_widths_grow_after_each_correction(mode):
    guesses = iter([0.5, 0.9, 0.5, 0.0, 1.0, 0.5])
    mechanism = build(mode, width=0.1, growth=1.4, max_width=0.17, guess=lambda _: next(guesses))
    answers = mechanism.ask_many(lambda rows: rows < 0.5, binary=True)
    assert [a.high - a.score for a in answers] == pytest.approx([0.1, 0.1, 0.14, 0.14, 0.17, 0.17])


def test_the_slack_is_how_far_a_guess_may_miss():
    def guessing(miss):
        mechanism = build(guess=lambda data: 0.5 + miss * data.slack)
        return mechanism.ask(lambda rows: np.arange(len(rows)) % 2, binary=True).status

    assert (guessing(0.97), guessing(1.03)) == ("passed", "corrected")


@pytest.mark.parametrize("truth", [0.2, 0.6])
def test_a_correction_shifts_only_the_queries_that_resemble_it(truth):
    def overfitted(rows):
        return rows[:, 0] < (truth if hidden(rows) else truth + 0.17)

    mechanism = build(guess="empirical")
    assert mechanism.ask(overfitted, binary=True).status == "corrected"
    unrelated = mechanism.ask(lambda rows: rows[:, 1] < 0.7, binary=True)
    assert unrelated.score == build(guess="empirical").ask(lambda rows: rows[:, 1] < 0.7).score
    similar = mechanism.ask(lambda rows: overfitted(rows) ^ (rows[:, 2] < 0.03), binary=True)
    opposite = mechanism.ask(lambda rows: ~overfitted(rows), binary=True)
    assert (similar.status, opposite.status) == ("passed", "passed")


@pytest.mark.parametrize("mode", MODES)
def test_the_holdout_shows_only_in_the_answer_that_is_picked(mode):
    def transcript(nudge):
        mechanism = build(mode)
        for column, cut in enumerate([0.5, 0.1, 0.5]):
            mechanism.ask(
                lambda rows, j=column, cut=cut: rows[:, j] < (cut + nudge if hidden(rows) else 0.5),
                binary=True,
            )
        return mechanism.history()

    assert "corrected" in set(transcript(0.0).status)
    pd.testing.assert_frame_equal(transcript(0.0), transcript(0.001))


def spoil(column, value):
    def query(rows):
        table = rows.astype(object)
        if hidden(rows):
            print("secret")
            table[7, column] = value
        return table

    return query


@pytest.mark.parametrize("mode", SURVIVING)
@pytest.mark.parametrize("column", [0, 2])
def test_one_bad_column_is_one_charged_failure_whatever_its_cause(mode, column, capsys):
    histories, messages = [], set()
    for value in (math.nan, 7.0, "secret"):
        mechanism = build(mode)
        with pytest.warns(UncertifiedWarning) as caught:
            answers = mechanism.ask_many(spoil(column, value))
        assert [j for j, a in enumerate(answers) if a.status == "uncertified"] == [column]
        histories.append(mechanism.history())
        messages |= {str(warning.message) for warning in caught}
    assert all(history.equals(histories[0]) for history in histories)
    assert len(messages) == 1
    assert "secret" not in messages.pop() + capsys.readouterr().out
    clean = build(mode)
    clean.ask_many(lambda rows: rows)
    assert level(mechanism) < level(clean) - 3


@pytest.mark.parametrize("mode", SURVIVING)
@pytest.mark.parametrize("fault", [lambda rows: 1 / 0, lambda rows: rows[:, :2]])
def test_a_call_that_fails_as_a_whole_is_charged_once(mode, fault):
    whole, single = build(mode), build(mode)
    with pytest.warns(UncertifiedWarning):
        answers = whole.ask_many(lambda rows: fault(rows) if hidden(rows) else rows)
    with pytest.warns(UncertifiedWarning):
        single.ask(lambda rows: fault(rows) if hidden(rows) else rows[:, 0])
    assert [a.status for a in answers] == ["uncertified"] * 6
    for mechanism in (whole, single):
        mechanism.ask(below)
    assert level(whole) == pytest.approx(level(single) - math.log(2))


def test_a_failure_is_the_bottom_answer_of_algorithm_1():
    mechanism = build("paper")
    with pytest.raises(HoldoutExhaustedError) as caught:
        mechanism.ask_many(spoil(2, "secret"))
    assert len(caught.value.certificates) == 2
    assert "secret" not in str(caught.value)
    assert caught.value.__context__ is None
    with pytest.raises(HoldoutExhaustedError):
        mechanism.ask(below)


def test_a_traceback_does_not_show_whether_the_holdout_failed():
    traces = []
    for query in (lambda rows: rows, spoil(0, math.nan)):
        with pytest.raises(ValueError, match="guess mechanism returned") as caught:
            build(guess=lambda data: math.nan).ask_many(query)
        traces.append([(entry.path, entry.lineno) for entry in caught.traceback])
    assert traces[0] == traces[1]


def test_a_guess_that_raises_cannot_undo_a_charge():
    guesses = iter([0.9, math.nan])
    mechanism = build(guess=lambda data: next(guesses))
    with pytest.raises(ValueError, match="guess mechanism returned"):
        mechanism.ask_many(lambda rows: rows)
    assert list(mechanism.history().status) == ["corrected"]


@pytest.mark.parametrize(
    ("method", "query", "binary", "message"),
    [
        ("ask", 0.5, False, "callable"),
        ("ask", lambda rows: rows, False, "one value per row"),
        ("ask", lambda rows: rows[:, 0] + 1, False, r"in \[0, 1\]"),
        ("ask", lambda rows: rows[:, 0], True, "only 0 and 1"),
        ("ask", lambda rows: np.add(rows, 1, out=rows), False, "read-only"),
        ("ask_many", below, False, "Use ask"),
        ("ask_many", lambda rows: rows * [1, 1, 1, 1, 1, math.nan], False, "NaN"),
    ],
)
def test_a_bad_query_charges_nothing(method, query, binary, message):
    mechanism = build()
    with pytest.raises((TypeError, ValueError), match=message):
        getattr(mechanism, method)(query, binary=binary)
    assert mechanism.ask(below) == build().ask(below)
    assert len(mechanism.history()) == 1


@pytest.mark.parametrize(
    "options",
    [
        *({"holdout": value} for value in (0, 1.0, ROWS, True, 1e-9, "half")),
        *({"width": value} for value in (0, math.nan, math.inf, "0.1")),
        {"confidence": 95},
        {"guess": "normal"},
        {"accounting": "bonferroni"},
        {"tolerance": "mgf"},
        {"tolerance": "exact", "accounting": "paper"},
        {"growth": 0.5},
        {"growth": 2, "width": None},
        {"max_width": 0.1, "growth": 2},
        {"max_width": 0.3},
    ],
)
def test_a_bad_argument_is_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        build(**options)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(
    "duplicate", [copy.copy, copy.deepcopy, clone, lambda m: pickle.loads(pickle.dumps(m))]
)
def test_copies_share_the_ledger(mode, duplicate):
    mechanism = build(mode)
    mechanism.ask(below)
    duplicate(mechanism).ask(below)
    mechanism.ask(below)
    assert len(mechanism.history()) == 3
    assert (mechanism.history().log_level.diff().dropna() < 0).all()


def test_the_default_accounting_answers_far_more_than_algorithm_1():
    def answered(accounting, seed):
        analyst = QuadraticAdaptive(4000, 1000, random_state=seed)
        mechanism = GuessAndCheck(analyst.X, width=0.1, accounting=accounting, random_state=seed)
        return len(analyst.run(mechanism))

    default, paper = (np.median([answered(a, s) for s in range(5)]) for a in ("prefix", "paper"))
    assert default > 4 * paper > 80
