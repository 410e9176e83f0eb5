"""A pytest plugin that runs scikit-learn's own search tests against the certified searches.

    PYTHONPATH=tests/upstream pytest -c /dev/null -p gnc_upstream \
        --pyargs sklearn.model_selection.tests.test_search [--no-holdout]

The expected failures are strict.
"""

import pytest
import sklearn.model_selection

from sklearn_gnc import GnCRandomizedSearchCV, GnCSearchCV

ALWAYS = {"test_custom_run_search": "it allows no fitted attribute that BaseSearchCV lacks"}
WITH_HOLDOUT = {
    "test_grid_search_one_grid_point": "the winner is refitted on the development rows only",
    "test_searchcv_raise_warning_with_non_finite_score": "it counts the uncertified warning too",
}


def pytest_addoption(parser):
    parser.addoption("--no-holdout", action="store_true", help="make holdout=None the default")


def pytest_configure(config):
    for name, search in [
        ("GridSearchCV", GnCSearchCV),
        ("RandomizedSearchCV", GnCRandomizedSearchCV),
    ]:
        if config.getoption("--no-holdout"):
            search.__init__.__kwdefaults__["holdout"] = None
        setattr(sklearn.model_selection, name, search)


def pytest_collection_modifyitems(config, items):
    expected = ALWAYS if config.getoption("--no-holdout") else ALWAYS | WITH_HOLDOUT
    for item in items:
        if reason := expected.get(item.originalname):
            item.add_marker(pytest.mark.xfail(reason=reason, strict=True))
