"""XGBoost and LightGBM as candidates of one search."""

import pickle

import numpy as np
import pytest
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline

from sklearn_gnc import GnCSearchCV


@pytest.mark.filterwarnings("ignore:X does not have valid feature names")
@pytest.mark.parametrize("kind", ["Classifier", "Regressor"])
def test_side_by_side(two_classes, kind):
    xgboost, lightgbm = pytest.importorskip("xgboost"), pytest.importorskip("lightgbm")
    models = [
        getattr(xgboost, f"XGB{kind}")(n_estimators=5, n_jobs=1),
        getattr(lightgbm, f"LGBM{kind}")(n_estimators=5, n_jobs=1, verbose=-1),
    ]
    pipeline, grid = Pipeline([("model", models[0])]), {"model": models, "model__max_depth": [1, 4]}
    X, y = two_classes[0]
    search = pickle.loads(pickle.dumps(GnCSearchCV(pipeline, grid, cv=2).fit(X, y)))
    held = search.holdout_indices_
    plain = GridSearchCV(pipeline, grid, cv=2).fit(np.delete(X, held, 0), np.delete(y, held))
    np.testing.assert_allclose(*(s.cv_results_["mean_test_score"] for s in (search, plain)))
    assert search.certificates_["low"].notna().all()
    assert (
        search.best_certificate_.low < plain.score(X[held], y[held]) < search.best_certificate_.high
    )
    assert f"XGB{kind}(" in str(search.summary())
