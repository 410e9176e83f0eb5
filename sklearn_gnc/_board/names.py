"""Text that users choose: team names, file names and notes. None of it can steer a terminal."""

from __future__ import annotations

import os
import re
import unicodedata

from sklearn_gnc.exceptions import TeamError

MAX_NAME_LENGTH, MAX_NOTE_LENGTH = 100, 500
_UNPRINTABLE = {"Cc", "Cf", "Cs", "Zl", "Zp"}
_JOINERS = "\u200c\u200d"  # invisible, but needed by some scripts and by emoji


def team_name(name: object) -> str:
    """Validate a team's name."""
    if not isinstance(name, str):
        raise TeamError(f"A team's name must be text; got {type(name).__name__}.")
    name = unicodedata.normalize("NFC", name).strip()
    if not team_key(name) or len(name) > MAX_NAME_LENGTH:
        raise TeamError(f"A team's name must have 1 to {MAX_NAME_LENGTH} characters.")
    if plain_text(name) != name:
        raise TeamError(f"The name {name!r} holds a control character or line break. Remove it.")
    return name


def team_key(name: str) -> str:
    """Reduce a name so that no team can pass for another by case or spacing."""
    visible = "".join(c for c in unicodedata.normalize("NFKC", name) if c not in _JOINERS)
    return " ".join(visible.casefold().split())


def entry_file_name(source: object) -> str:
    """Return a path's last part, on any system. Anything but a path has none."""
    if not isinstance(source, str | os.PathLike):
        return ""
    name = re.split(r"[/\\]", os.fsdecode(source))[-1]
    return plain_text(name[-MAX_NAME_LENGTH:]).strip()


def entry_note(note: object) -> str:
    """Validate a note, and put it on one line."""
    if not isinstance(note, str | None) or len(note or "") > MAX_NOTE_LENGTH:
        raise TeamError(
            f"A note must be text of at most {MAX_NOTE_LENGTH} characters. Nothing was scored."
        )
    return " ".join(plain_text(note or "").split())


def plain_text(text: str) -> str:
    """Put a space in place of each control character and line break."""
    return "".join(
        " " if unicodedata.category(c) in _UNPRINTABLE and c not in _JOINERS else c for c in text
    )
