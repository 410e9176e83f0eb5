"""The mechanisms used alone, sample splitting and discretisation."""

import numpy as np
import pytest
from scipy.stats import kstest

from sklearn_gnc import bounds
from sklearn_gnc.analysts import QuadraticAdaptive, SingleAdaptive
from sklearn_gnc.baselines import Discretization, SampleSplitting, Unchecked
from sklearn_gnc.exceptions import HoldoutExhaustedError
from sklearn_gnc.guesses import Gaussian, Laplace, Thresholdout

X = np.random.default_rng(0).random((1000, 4))


@pytest.mark.parametrize(("guess", "law"), [(Gaussian(0.02), "norm"), (Laplace(0.02), "laplace")])
def test_noise_has_the_stated_law(guess, law):
    answers = Unchecked(X, guess=guess, random_state=0).ask_many(lambda r: r[:, [0] * 2000])
    assert {answer.status for answer in answers} == {"uncertified"}
    noise = (np.array([answer.score for answer in answers]) - X[:, 0].mean()) / 0.02
    assert kstest(noise, law).pvalue > 0.01


def test_thresholdout_alone_resists_the_adaptive_query():
    analyst = SingleAdaptive(4000, 500, random_state=0)
    errors = [
        analyst.run(Unchecked(analyst.X, guess=guess, width=0.1, random_state=0)).errors[-1]
        for guess in ("thresholdout", Thresholdout(threshold=1.0))
    ]
    assert errors[0] < 0.04 < 0.12 < errors[1]


def test_sample_splitting_gives_each_query_rows_of_its_own():
    mechanism = SampleSplitting(np.arange(20), n_queries=5, random_state=0)

    def query(rows):
        return 2.0**rows / 2**20  # a sum of these names its rows

    answers = [mechanism.ask(query), *mechanism.ask_many(lambda r: np.tile(query(r), (4, 1)).T)]
    used = [round(answer.score * 4 * 2**20) for answer in answers]
    assert [rows.bit_count() for rows in used] == [4] * 5
    assert sum(used) == 2**20 - 1


def test_discretisation_rounds_the_sample_mean():
    mechanism = Discretization(X, n_queries=4)
    scores = np.array([answer.score for answer in mechanism.ask_many(lambda rows: rows)])
    assert scores == pytest.approx(np.round(X.mean(axis=0) / mechanism.step) * mechanism.step)


@pytest.mark.parametrize(
    ("baseline", "bound"),
    [
        (SampleSplitting, bounds.sample_splitting_width),
        (Discretization, bounds.discretization_width),
    ],
)
def test_a_baseline_covers_at_its_bound_and_then_halts(baseline, bound):
    analyst = QuadraticAdaptive(4000, 50, random_state=0)
    mechanism = baseline(analyst.X, 30, confidence=0.99)
    transcript = analyst.run(mechanism)
    assert (len(transcript), transcript.covered) == (30, True)
    assert [a.high - a.score for a in transcript.certificates] == pytest.approx(
        [bound(4000, 30, 0.99)] * 30
    )
    with pytest.raises(HoldoutExhaustedError):
        mechanism.ask(lambda rows: rows * 0)


@pytest.mark.parametrize(("baseline", "left"), [(SampleSplitting, 2), (Discretization, 0)])
def test_a_failed_query_spends_the_rows_that_it_saw(baseline, left):
    mechanism = baseline(X, 3)
    with pytest.raises(TypeError, match="callable"):
        mechanism.ask(0.5)
    with pytest.raises(ValueError, match=r"in \[0, 1\]"):
        mechanism.ask(lambda rows: rows[:, 0] + 1)
    with pytest.raises(HoldoutExhaustedError) as caught:
        mechanism.ask_many(lambda rows: rows)
    assert len(caught.value.certificates) == left


@pytest.mark.parametrize("n_queries", [0, 1001, 2.5])
def test_a_bad_number_of_queries_is_named(n_queries):
    with pytest.raises(ValueError, match="n_queries"):
        SampleSplitting(X, n_queries)
