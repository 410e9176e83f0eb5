"""A competition's leaderboard, whose scores come from the same check and ledger as a holdout's.

``leaderboard`` is the public face. ``split``, ``scoring``, ``feedback`` and ``hints`` hold the
statistics, ``tables`` the format on disk, and ``web`` the server, which alone needs the ``server``
extra.
"""

from sklearn_gnc._board.leaderboard import Leaderboard

__all__ = ["Leaderboard"]
