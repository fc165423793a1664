"""Small helpers for text that holds names from the user's data."""

import re

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def printable(text: str) -> str:
    """Spell out control characters, so that a column name cannot steer a terminal."""
    return _CONTROL.sub(lambda match: repr(match.group())[1:-1], text)
