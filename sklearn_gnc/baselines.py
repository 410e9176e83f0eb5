"""What Guess and Check is compared with. Each answers ``ask`` and ``ask_many`` as it does.

These are yardsticks for experiments. They keep no ledger, so a copy of one spends the same rows a
second time.

Examples
--------
>>> import numpy as np
>>> X = np.random.default_rng(0).random(10_000)
>>> answer = SampleSplitting(X, n_queries=10, random_state=0).ask(lambda rows: rows < 0.3)
>>> round(answer.high - answer.score, 3)
0.055
"""

from sklearn_gnc._paper.baselines import Discretization, SampleSplitting, Unchecked

__all__ = ["Discretization", "SampleSplitting", "Unchecked"]
