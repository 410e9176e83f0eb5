"""Fitting and scoring candidates. Workers get holdout features, and never labels or the account."""

from sklearn_gnc._search.fits.estimators import has_usual_score, is_pairwise, last_step
from sklearn_gnc._search.fits.fold import predict_holdout
from sklearn_gnc._search.fits.refitting import refit
from sklearn_gnc._search.fits.schedule import cross_validate
from sklearn_gnc._search.fits.work import Predictions, Response, Work

__all__ = [
    "Predictions",
    "Response",
    "Work",
    "cross_validate",
    "has_usual_score",
    "is_pairwise",
    "last_step",
    "predict_holdout",
    "refit",
]
