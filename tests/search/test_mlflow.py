"""MLflow records a certified search as it does scikit-learn's, and saves it."""

import os
import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn import metrics, model_selection
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, RandomizedSearchCV
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline

from sklearn_gnc import GnCRandomizedSearchCV, GnCSearchCV, capped_scorer

os.environ |= {"MLFLOW_DISABLE_TELEMETRY": "true", "MLFLOW_ALLOW_FILE_STORE": "true"}
pytestmark = pytest.mark.filterwarnings("ignore:::mlflow")

RNG = np.random.default_rng(0)
X = RNG.standard_normal((500, 3))
y = X[:, 0] + RNG.standard_normal(500)
GRID = {"alpha": [0.1, 100.0, 1e4]}


@pytest.fixture(scope="module")
def library():
    mlflow = pytest.importorskip("mlflow")
    mlflow.sklearn.autolog(log_models=False, silent=True, extra_tags={"team": "a"})
    yield mlflow
    mlflow.sklearn.autolog(disable=True)


@pytest.fixture
def mlflow(library, tmp_path):
    library.set_tracking_uri((tmp_path / "runs").as_uri())
    library.set_experiment("test")
    return library


def family(mlflow):
    """Return the only top-level run, and its children."""
    runs = mlflow.search_runs(output_format="list")
    (parent,) = (run for run in runs if "mlflow.parentRunId" not in run.data.tags)
    children = [run for run in runs if run is not parent]
    assert all(run.data.tags["mlflow.parentRunId"] == parent.info.run_id for run in children)
    return parent, children


@pytest.mark.parametrize(
    ("ours", "theirs", "options"),
    [(GnCSearchCV, GridSearchCV, {}), (GnCRandomizedSearchCV, RandomizedSearchCV, {"n_iter": 3})],
)
def test_one_run_with_children(mlflow, ours, theirs, options):
    search = ours(Ridge(), GRID, cv=2, **options).fit(X, y)
    parent, children = family(mlflow)
    assert search.best_certificate_.status == "final"
    assert (parent.info.status, parent.data.tags["team"]) == ("FINISHED", "a")
    assert parent.data.params["best_alpha"] == str(search.best_params_["alpha"])
    assert parent.data.metrics["best_cv_score"] == search.best_score_
    assert sorted(float(run.data.params["alpha"]) for run in children) == GRID["alpha"]
    mlflow.set_experiment("theirs")
    theirs(Ridge(), GRID, cv=2, **options).fit(X, y)
    peer, _ = family(mlflow)
    assert parent.data.metrics.keys() == peer.data.metrics.keys()
    assert parent.data.params.keys() > peer.data.params.keys()


@pytest.mark.parametrize("holdout", [0.2, None])
def test_training_scores_leave_out_the_held_back_rows(mlflow, holdout):
    search = GnCSearchCV(Ridge(), GRID, cv=2, holdout=holdout).fit(pd.DataFrame(X), y=y)
    logged = family(mlflow)[0].data.metrics["training_score"]
    seen = np.delete(np.arange(len(y)), search.holdout_indices_)
    assert len(seen) == (400 if holdout else 500)
    assert logged == pytest.approx(search.score(X[seen], y[seen]), abs=1e-12)


def test_the_manual(mlflow, monkeypatch, tmp_path):
    pytest.importorskip("skops")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(mlflow.sklearn, "autolog", lambda: None)  # it is on, without slow models
    text, names = (Path(__file__).parents[2] / "docs" / "integrations.md").read_text("utf-8"), {}
    for block in re.findall(r"```python\n(.*?)```", text, flags=re.DOTALL):
        exec(block, names)
    parent, children = family(mlflow)
    assert parent.data.metrics["certified_low"] == names["search"].best_certificate_.low
    assert (parent.data.params["best_var_smoothing"], len(children)) == ("0.01", 2)


def test_inside_another_fit_it_has_no_run_of_its_own(mlflow):
    search = GnCSearchCV(Ridge(), GRID, cv=2, holdout=None)
    make_pipeline(search).fit(X, y)
    model_selection.cross_val_score(search, X, y, cv=2)
    parent, children = family(mlflow)
    assert (parent.data.tags["estimator_name"], children) == ("Pipeline", [])


def test_a_failed_search_is_a_failed_run(mlflow):
    with pytest.raises(ValueError, match="alpha"):
        GnCSearchCV(Ridge(), {"alpha": [-1]}, cv=2, error_score="raise").fit(X, y)
    assert family(mlflow)[0].info.status == "FAILED"


def test_wrapped_metrics_are_still_certified(mlflow):
    mae = metrics.make_scorer(metrics.mean_absolute_error, greater_is_better=False)
    scoring = {"own": mae, "capped": capped_scorer(mae, 9), "named": "r2"}
    search = GnCSearchCV(Ridge(), GRID, cv=2, scoring=scoring, refit=False).fit(X, y)
    assert search.certificates_["low"].notna().all()


def test_skops_as_the_model_format(mlflow, tmp_path):
    skops = pytest.importorskip("skops.io")
    search = GnCSearchCV(Ridge(), GRID, cv=2).fit(X, y)
    mlflow.sklearn.save_model(
        search,
        tmp_path / "model",
        serialization_format="skops",
        skops_trusted_types=skops.get_untrusted_types(data=skops.dumps(search)),
        pip_requirements=[],
    )
    loaded = mlflow.sklearn.load_model(str(tmp_path / "model"))
    assert loaded.best_certificate_ == search.best_certificate_
    pd.testing.assert_frame_equal(loaded.certificates_, search.certificates_)


def test_autolog_before_the_import(mlflow):
    def forget():
        return {name: sys.modules.pop(name) for name in list(sys.modules) if "sklearn_gnc" in name}

    imported = forget()
    try:
        import sklearn_gnc

        assert sklearn_gnc.GnCSearchCV is not GnCSearchCV
        search = sklearn_gnc.GnCSearchCV(KNeighborsClassifier(), {"p": [1, 2]}, cv=2).fit(X, y > 0)
    finally:
        forget()
        sys.modules.update(imported)
    assert (search.best_certificate_.status, len(family(mlflow)[1])) == ("final", 2)
