"""What the host tells the entrants, and may change while the board runs."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime, time
from typing import Any
from urllib.parse import urlsplit

from sklearn_gnc._board.names import plain_text

MAX_DESCRIPTION_LENGTH, MAX_LINKS, MAX_LINK_LENGTH = 20_000, 50, 2_000


@dataclass(frozen=True)
class Announcement:
    """The deadline as ISO text in UTC, a description, and links with a ``name`` and a ``url``."""

    deadline: str | None = None
    description: str = ""
    links: list[dict[str, str]] = field(default_factory=list)

    def changed(self, **changes: Any) -> Announcement:
        """Validate the host's values, and put them in place of these."""
        readers = {"deadline": _deadline, "description": _description, "links": _links}
        if unknown := changes.keys() - readers.keys():
            raise TypeError(f"Only {list(readers)} can change; got {sorted(unknown)}.")
        return replace(self, **{name: readers[name](value) for name, value in changes.items()})

    def is_over(self, now: float) -> bool:
        return self.deadline is not None and now > datetime.fromisoformat(self.deadline).timestamp()


def _deadline(value: Any) -> Any:
    """Read a moment without a zone as UTC, and a day as its last second."""
    if value is None:
        return None
    try:
        moment = _parsed(value.strip()) if isinstance(value, str) else value
        if not isinstance(moment, datetime):
            moment = datetime.combine(moment, time(23, 59, 59))
        moment = moment.replace(tzinfo=moment.tzinfo or UTC).astimezone(UTC)
        return datetime.fromisoformat(moment.isoformat()).isoformat()
    except (TypeError, ValueError, OverflowError):
        raise ValueError(
            "deadline must be a datetime, a date, or text such as '2030-01-31' or "
            f"'2030-01-31 18:00+01:00'; got {value!r}."
        ) from None


def _parsed(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        return datetime.fromisoformat(text)


def _description(value: Any) -> Any:
    if not isinstance(value, str | None) or len(value or "") > MAX_DESCRIPTION_LENGTH:
        raise ValueError(
            f"description must be text of at most {MAX_DESCRIPTION_LENGTH:,} characters. Link to "
            "anything longer."
        )
    return "\n".join(map(plain_text, (value or "").splitlines())).strip()


def _links(value: Any) -> Any:
    if not isinstance(value, Iterable | None):
        raise ValueError(f"links must map names to addresses, or list addresses; got {value!r}.")
    given = [value] if isinstance(value, str) else value or []
    pairs = list(given.items()) if isinstance(given, Mapping) else [(url, url) for url in given]
    if len(pairs) > MAX_LINKS:
        raise ValueError(f"A board shows at most {MAX_LINKS} links. Link to a page of them.")
    return [_link(name, url) for name, url in pairs]


def _link(name: Any, url: Any) -> dict[str, str]:
    # Any other scheme, such as javascript:, could run in an entrant's browser.
    try:
        parts = urlsplit(url) if isinstance(url, str) else None
    except ValueError:
        parts = None
    if not (parts and parts.scheme in ("http", "https") and parts.hostname):
        raise ValueError(f"A link must be an address that starts with http(s)://; got {url!r}.")
    if " " in url or not url.isprintable():
        raise ValueError(f"The link {url!r} holds a space or a line break. Write a space as %20.")
    if max(len(url), len(str(name))) > MAX_LINK_LENGTH:
        raise ValueError(f"A link and its name may have {MAX_LINK_LENGTH:,} characters each.")
    return {"name": plain_text(str(name)).strip() or url, "url": url}
