"""Candidates whose true scores are known: each predicts with one noisy copy of the label."""

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin

from sklearn_gnc import GnCSearchCV


class Column(ClassifierMixin, BaseEstimator):
    def __init__(self, column=0):
        self.column = column

    def fit(self, X, y):
        self.classes_ = np.array([0, 1])
        return self

    def decision_function(self, X):
        return X[:, self.column]

    def predict_proba(self, X):
        return 1 / (1 + np.exp(np.outer(X[:, self.column], [1, -1])))

    def predict(self, X):
        return (X[:, self.column] > 0).astype(int)


class Reading(RegressorMixin, Column):
    def predict(self, X):
        return (X[:, self.column] + 1) / 2


def draw(rows, noise, seed):
    """Column j has the accuracy norm.cdf(1 / noise[j])."""
    rng = np.random.default_rng(seed)
    y = rng.integers(2, size=rows)
    return (2.0 * y - 1)[:, None] + rng.standard_normal((rows, len(noise))) * noise, y


def search(columns, **options):
    options = {"cv": 2, "assume_independent": True} | options
    return GnCSearchCV(Column(), {"column": columns}, **options)
