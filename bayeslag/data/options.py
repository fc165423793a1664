"""How a table is read and transformed. Each field is a keyword of `fit` and a flag."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from numbers import Integral, Real
from typing import Any

from bayeslag.data.wording import encodable, listed, quoted
from bayeslag.errors import InputError

DATE_ORDERS = ("dmy", "mdy", "ymd")
SPACINGS = ("auto", "calendar", "rows")
_STEP_UNITS = {  # the capitals are pandas' spellings
    "ms|(?i:milliseconds?)": ("second", 0.001),
    "(?i:s|secs?|seconds?)": ("second", 1),
    "m|T|(?i:mins?|minutes?)": ("second", 60),
    "(?i:h|hrs?|hours?)": ("second", 3600),
    "(?i:d|days?)": ("day", 1),
    "(?i:w|weeks?)": ("day", 7),
    "M[SE]?|(?i:mo|months?)": ("month", 1),
    "(?i:q[se]?|quarters?)": ("month", 3),
    "(?i:y[se]?|years?)": ("month", 12),
    "": ("number", 1),
}


@dataclass(frozen=True)
class ReadOptions:
    """What cannot be told from the table itself. `None` means: find it out."""

    series: str | Sequence[str] | None = None  # what tells replicates apart; kept as "id,day"
    time: str | None = None
    columns: Sequence[str] | None = None  # the variables to keep, in this order
    drop: Sequence[str] = ()
    names_from: str | None = None  # long layout: the column of variable names
    values_from: str | None = None  # long layout: the column of numbers
    transpose: bool = False  # time runs across the columns
    spacing: str = "auto"  # "calendar": every skipped period is a gap; "rows": none is
    date_order: str | None = None
    missing: Sequence[str] = ()  # further spellings of a gap, such as -999
    sheet: str | None = None
    header: int | None = None  # the line that holds the names, from 1; 0 if there is none
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    resample: str | None = None  # a step such as "5min": average readings, or count events
    by: str | None = None  # the column that gives each row's level, or a word of `data.levels`

    def __post_init__(self) -> None:
        for field in ("columns", "drop", "missing"):
            if getattr(self, field) is not None:
                object.__setattr__(self, field, _words(getattr(self, field)))
        for field in ("series", "time", "names_from", "values_from", "sheet", "resample"):
            if getattr(self, field) is not None:
                object.__setattr__(self, field, ",".join(_words(getattr(self, field))) or None)
        if self.by is not None:
            if not isinstance(self.by, str | Integral) or not str(self.by).strip():
                raise InputError(f"--by is the name of one column, not {self.by!r}.")
            object.__setattr__(self, "by", encodable(self.by).strip())
        if self.resample is not None:
            parse_step(self.resample)
        if self.delimiter in ("tab", "\\t", "space"):
            object.__setattr__(self, "delimiter", " " if self.delimiter == "space" else "\t")
        if self.delimiter is not None and not (
            len(self.delimiter) == 1 and self.delimiter.isascii() and self.delimiter not in '"\r\n'
        ):
            raise InputError(f"--delimiter is one character, tab or space, not {self.delimiter!r}.")
        if self.header is not None and not (isinstance(self.header, Integral) and self.header >= 0):
            raise InputError(f"--header is a line number, or 0 for none, not {self.header!r}.")
        _require_choice("--spacing", self.spacing, SPACINGS)
        if self.date_order is not None:
            _require_choice("--date-order", self.date_order, DATE_ORDERS)
        if self.decimal is not None:
            _require_choice("--decimal", self.decimal, (".", ","))

    def mentioned(self, *fields: str) -> set[str]:
        """The names that these options may mean, since a comma may be part of one."""
        words = [word for field in fields for word in _words(getattr(self, field) or ())]
        return {part for word in words for part in (word, *word.split(","))}


@dataclass(frozen=True)
class TransformOptions:
    """Applied in this order: log, difference, then trend and season together."""

    log: bool | Sequence[str] = False  # every column, or the named ones
    difference: bool | Sequence[str] = False
    trend: bool = False  # remove a straight line
    season: float | None = None  # remove a cycle of this many steps

    def __post_init__(self) -> None:
        for field in ("log", "difference"):
            value = getattr(self, field)
            if not isinstance(value, bool):
                if not isinstance(value, Iterable | None):
                    raise InputError(f"{field} is True, False or column names, not {value!r}.")
                object.__setattr__(self, field, False if value is None else _words(value))
        if not isinstance(self.trend, bool):
            raise InputError(f"trend is True or False, not {self.trend!r}.")
        if self.season is not None and not (
            isinstance(self.season, Real) and 2 <= float(self.season) < math.inf
        ):
            raise InputError(
                "--season is the length of a cycle in steps, at least 2 (12 for monthly data), "
                f"not {self.season!r}."
            )


def parse_step(step: str) -> tuple[str, float]:
    """The unit and size of a `Clock`, from words such as 5min or "1 month"."""
    found = re.fullmatch(r"(\d*\.?\d+(?:e[-+]?\d+)?)?\s*([A-Za-z]*)", step.strip())
    for spellings, (unit, size) in _STEP_UNITS.items():
        if found and found[0] and re.fullmatch(spellings, found[2]):
            size *= float(found[1] or 1)
            least, most = {"number": (1e-300, 1e300), "second": (1e-6, 1e9)}.get(unit, (1, 1e4))
            if least <= size <= most and (least < 1 or size % 1 == 0):
                return unit, size
    raise InputError(f"--resample is a step such as 30s, 5min, 1h, 1day or 1month, not {step!r}.")


def find_names(wanted: Sequence[str], names: Sequence[str], flag: str) -> list[str]:
    """Look up the names given to a flag. A word that is no name may be a list with commas."""
    found = []
    for word in wanted:
        for part in [word] if word.strip() in names else word.split(","):
            found.append(find_name(part, names, flag))
    return list(dict.fromkeys(found))


def find_name(wanted: str, names: Sequence[str], flag: str) -> str:
    if (name := encodable(wanted).strip()) in names:
        return name
    folded = {name.casefold(): name for name in names}
    close = get_close_matches(wanted.casefold(), folded, n=1)
    hint = f"Did you mean {quoted(folded[close[0]])}?" if close else f"There are {listed(names)}."
    raise InputError(f"{flag}: there is no column {quoted(wanted)}. {hint}")


def _words(value: Any) -> tuple[str, ...]:
    single = isinstance(value, str) or not isinstance(value, Iterable)
    return tuple(map(encodable, [value] if single else value))


def _require_choice(flag: str, value: str, choices: Sequence[str]) -> None:
    if value not in choices:
        raise InputError(f"{flag} is one of {listed(choices)}, not {value!r}.")
