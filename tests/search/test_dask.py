import pickle

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from sklearn.linear_model import Ridge

from sklearn_gnc import GnCSearchCV, Holdout
from sklearn_gnc._search.fits import schedule

RNG = np.random.default_rng(0)
X = RNG.standard_normal((600, 3))
y = X.sum(axis=1) + RNG.standard_normal(600)


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")
def test_a_dask_cluster_gives_the_serial_result(tmp_path):
    distributed = pytest.importorskip("distributed")
    holdouts = [Holdout(X[400:], y[400:]) for _ in range(2)]
    serial, spread = (
        GnCSearchCV(Ridge(), {"alpha": [1, 10, 100]}, cv=3, holdout=holdout) for holdout in holdouts
    )
    serial.fit(X[:400], y[:400])
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=str(tmp_path),
    )
    with cluster, distributed.Client(cluster) as client, parallel_config(backend="dask"):
        spread.set_params(n_jobs=-1).fit(X[:400], y[:400])
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 0
    pd.testing.assert_frame_equal(spread.certificates_, serial.certificates_)
    pd.testing.assert_frame_equal(*(holdout.history() for holdout in holdouts))


@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize("callbacks", [False, True])
@pytest.mark.filterwarnings("ignore:.*does not support callbacks")
def test_no_task_carries_a_holdout_label(monkeypatch, shared, callbacks):
    sent, run = [], schedule._run

    def watched(self, tasks):
        tasks = list(tasks)
        sent.extend(pickle.dumps(task[1:]) for task in tasks)
        return run(self, iter(tasks))

    monkeypatch.setattr(schedule, "_run", watched)
    holdout = Holdout(X[400:], y[400:]) if shared else 0.2
    search = GnCSearchCV(Ridge(), {"alpha": [1]}, holdout=holdout)
    if callbacks:
        callback = pytest.importorskip("sklearn.callback")
        search.set_callbacks(callback.ProgressBar())
    search.fit(X[:400], y[:400])
    hidden, payload = y[400:] if shared else y[search.holdout_indices_], b"".join(sent)
    assert not any(label.tobytes() in payload for label in hidden)
    assert sum(label.tobytes() in payload for label in y) == (400 if shared else 320)
