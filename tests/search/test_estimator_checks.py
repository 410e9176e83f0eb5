import inspect
import warnings

import pytest
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV, RandomizedSearchCV
from sklearn.utils.estimator_checks import parametrize_with_checks

from sklearn_gnc import GnCRandomizedSearchCV, GnCSearchCV

SEARCHES = [
    GnCSearchCV(LogisticRegression(), {"C": [0.1, 1.0]}, cv=2, error_score="raise"),
    GnCSearchCV(Ridge(), {"alpha": [0.1, 1.0]}, cv=2, error_score="raise"),
    GnCRandomizedSearchCV(Ridge(), {"alpha": [0.1, 1.0]}, cv=2, n_iter=2, random_state=0),
]


def plain_twin(search):
    plain = GridSearchCV if isinstance(search, GridSearchCV) else RandomizedSearchCV
    theirs = inspect.signature(plain).parameters
    return plain(**{k: v for k, v in search.get_params(deep=False).items() if k in theirs})


@parametrize_with_checks(SEARCHES)
def test_passes_wherever_scikit_learns_search_does(estimator, check):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            check(estimator)
        except Exception as error:
            with pytest.raises(type(error)):
                check(plain_twin(estimator))
