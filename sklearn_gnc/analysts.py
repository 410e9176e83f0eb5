"""The paper's simulated analysts, who overfit a mechanism's rows as fast as they can.

Each row is a label and ``k`` features, all independent fair signs. A plain query asks whether one
feature agrees with the label. An adaptive query asks whether a vote of the features so far
predicts it, where a feature whose answer was ``a`` weighs ``ln(a / (1 - a))``. So every true mean
is 0.5, and whatever else an answer says is error.

The mechanism is given row numbers. Features are drawn when they are asked about and the vote is a
running sum, so memory does not grow with the rows times the queries.

Examples
--------
>>> from sklearn_gnc import GuessAndCheck
>>> analyst = QuadraticAdaptive(n_rows=4000, n_queries=100, random_state=0)
>>> transcript = analyst.run(GuessAndCheck(analyst.X, width=0.1, random_state=0))
>>> len(transcript), transcript.covered
(100, True)
"""

from sklearn_gnc._paper.analysts import (
    Analyst,
    Mechanism,
    QuadraticAdaptive,
    SingleAdaptive,
    Transcript,
)

__all__ = ["Analyst", "Mechanism", "QuadraticAdaptive", "SingleAdaptive", "Transcript"]
