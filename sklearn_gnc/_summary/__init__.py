"""Results that explain themselves, as text and as HTML. Only released values come in here."""

from sklearn_gnc._summary.holdout import summarise_holdout
from sklearn_gnc._summary.page import Summary
from sklearn_gnc._summary.search import summarise_search

__all__ = ["Summary", "summarise_holdout", "summarise_search"]
