"""Small helpers for text that holds names from the user's data."""

import re

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")

_SWITCHES = ("difference", "log", "trend", "transpose", "positive", "as_printed", "force")
_WORDS = (
    "nuts|laplace|convex|granger-lasso|sparse-lowrank|delay|direct|auto|none|marginal|kalman|exact|"
    "calendar|rows|dmy|mdy|ymd"
)
_QUOTED = r"(?<!\w)'.*?'(?!\w)"
_ONE = rf"(?>{_QUOTED})"  # which cannot stretch to a later quote
_FLAG = re.compile(
    rf"""{_QUOTED} | (?<![\w-]) --(?P<name>[a-z]+(?:-[a-z]+)*)
    (?: [ =] (?P<several> {_ONE} (?: [ ] (?:--(?P=name)=)? {_ONE} )+ )
      | [ =] (?P<literal> {_QUOTED} | -?\d+(?:\.\d+)?(?:e[+-]?\d+)?(?![\w%]|,\d) | [A-Z]{{3,}}\b )
      | [ ] (?P<word> (?:{_WORDS})\b | [.,](?=[ ]) ) (?: [ ]or[ ] (?P<other>{_WORDS})\b )?
      | = (?P<text> \S*[^\s.,;] ) )?""",
    re.VERBOSE,
)


def printable(text: str) -> str:
    """Spell out control characters, so that a column name cannot steer a terminal."""
    return _CONTROL.sub(lambda match: repr(match.group())[1:-1], text)


def as_keywords(text: str) -> str:
    """A sentence with its flags as Python keywords: `--max-delay 3` becomes `max_delay=3`.

    Quoted names are left alone.
    """

    def keyword(match: re.Match[str]) -> str:
        if not match["name"]:
            return match[0]
        name = match["name"].replace("-", "_")
        if match["several"]:
            return f"{name}=[{', '.join(re.findall(_QUOTED, match['several']))}]"
        words = [f'"{word}"' for word in match.group("word", "other", "text") if word]
        value = match["literal"] or " or ".join(words) or "True" * (name in _SWITCHES)
        return f"{name}={value}" if value else name

    return _FLAG.sub(keyword, text)
