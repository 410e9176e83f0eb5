"""The board and the entries that the server's tests share."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

EXAMPLES = Path(__file__).parents[3] / "examples"
LABELS = np.arange(900) % 2
MARKUP = "=1+1 <img src=x onerror=\"document.title='run'\"> é"
KEY = "k" * 32


def table(values):
    return pd.DataFrame({"id": range(900), "y": values})


def entry(period):
    """Return a file that is wrong in one row of every ``period``."""
    return table(LABELS ^ (np.arange(1, 901) % period == 0)).to_csv(index=False).encode()


# A board's settings, an entry, and the end of its interval that is infinite.
OPEN_ENDS = [
    pytest.param({"metric": "positive_likelihood_ratio"}, entry(29), "high", id="ratio"),
    pytest.param({"metric": "r2"}, table(LABELS + 50).to_csv().encode(), "low", id="r2"),
]
