"""Reading a ``random_state``."""

from numbers import Integral
from typing import Any

import numpy as np


def read_seed(random_state: Any) -> int:
    """Turn a ``random_state`` argument into the number that a ledger stores."""
    if isinstance(random_state, Integral) and int(random_state) >= 0:
        return int(random_state)
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31))
    if random_state is None or isinstance(random_state, np.random.Generator):
        return int.from_bytes(np.random.default_rng(random_state).bytes(16))
    raise ValueError(
        f"A random state must be None, an integer of at least 0, or a NumPy generator; got "
        f"{random_state!r}."
    )
