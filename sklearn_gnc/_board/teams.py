"""Teams: their names, their tokens and their picks."""

from __future__ import annotations

import hashlib
import secrets
import unicodedata
from numbers import Integral

from sklearn_gnc._board.records import Team
from sklearn_gnc._board.store import Store, require_running
from sklearn_gnc._board.tables import Tables
from sklearn_gnc.exceptions import TeamError

MAX_NAME_LENGTH = 100
_UNPRINTABLE = {"Cc", "Cf", "Cs", "Zl", "Zp"}
_JOINERS = "\u200c\u200d"  # invisible, but needed by some scripts and by emoji


def add_team(store: Store, name: str, new_token: bool = False) -> str:
    """Register a team, or replace its token, and return the token. Only its hash is kept."""
    name, token = _validated(name), f"gnc_{secrets.token_hex(20)}"
    with store.writing() as tables:
        if new_token:
            tables.set_token(find_team(tables, name), _hash(token))
            return token
        require_running(store)
        if taken := tables.team_by_key(_key(name)):
            raise TeamError(
                f"There is already a team named {taken.name!r}. Choose another name, or ask for a "
                "new token if that team has lost its own."
            )
        tables.add_team(name, _key(name), _hash(token))
    return token


def find_team(tables: Tables, name: str) -> Team:
    team = tables.team_by_key(_key(_validated(name)))
    if team is None:
        # What was passed may be a token, which must not end up in a log.
        shown = "given" if name.startswith("gnc_") else repr(name)
        raise TeamError(f"No team has the name {shown}. Check its spelling, or add the team.")
    return team


def token_holder(store: Store, token: str) -> str | None:
    """Return the name of the team that a token belongs to."""
    with store.reading() as tables:
        team = tables.team_by_token(_hash(token))
    return None if team is None else team.name


def pick(store: Store, name: str, submission: int | None) -> None:
    """Set the submission that a team is finally ranked on. None stands for its standing."""
    with store.writing() as tables:
        require_running(store)
        team = find_team(tables, name)
        if submission is not None and (
            not isinstance(submission, Integral) or not 1 <= int(submission) <= team.submissions
        ):
            fix = f"Pick from 1 to {team.submissions}" if team.submissions else "Submit first"
            raise TeamError(f"Team {team.name!r} has no submission {submission!r}. {fix}.")
        team.pick = None if submission is None else int(submission)
        tables.save_team(team)


def _validated(name: object) -> str:
    if not isinstance(name, str):
        raise TeamError(f"A team's name must be text; got {type(name).__name__}.")
    name = unicodedata.normalize("NFC", name).strip()
    if not _key(name) or len(name) > MAX_NAME_LENGTH:
        raise TeamError(f"A team's name must have 1 to {MAX_NAME_LENGTH} characters.")
    if any(unicodedata.category(c) in _UNPRINTABLE and c not in _JOINERS for c in name):
        raise TeamError(f"The name {name!r} holds a control character or line break. Remove it.")
    return name


def _key(name: str) -> str:
    """Reduce a name so that no team can pass for another by case or spacing."""
    visible = "".join(c for c in unicodedata.normalize("NFKC", name) if c not in _JOINERS)
    return " ".join(visible.casefold().split())


def _hash(token: str) -> str:
    # A token has 160 random bits, so it needs neither a salt nor a slow hash.
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()
