"""Worst-case error bounds for adaptively chosen queries, and their inverses.

A query is the mean over independent rows of a function with values in [0, 1]. Each bound holds
for every distribution and every analyst, and none looks at data. Every width is a half-width.

In the notes, Gaussian noise has variance ``sigma^2 = 1 / (2 n^2 rho)`` and Laplace noise has scale
``1 / (n eps')``. Earlier authors' theorems are used as the Guess and Check paper quotes them.
"""

from ._baselines import discretization_step, discretization_width, sample_splitting_width
from ._gaussian import gaussian_noise, gaussian_rmse, gaussian_width, xu_raginsky_width
from ._inversion import max_queries, min_rows
from ._thresholdout import thresholdout_rmse, thresholdout_width
from ._transfer import bnsssu_width, dfhprr_width, jlnrss_width

__all__ = [
    "bnsssu_width",
    "dfhprr_width",
    "discretization_step",
    "discretization_width",
    "gaussian_noise",
    "gaussian_rmse",
    "gaussian_width",
    "jlnrss_width",
    "max_queries",
    "min_rows",
    "sample_splitting_width",
    "thresholdout_rmse",
    "thresholdout_width",
    "xu_raginsky_width",
]
