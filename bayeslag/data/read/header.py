"""Find the names and the first row of data among a sheet's or a text file's first rows."""

import datetime
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import accumulate, takewhile, zip_longest
from typing import Any

import numpy as np
import pandas as pd

from bayeslag.data.options import ReadOptions
from bayeslag.data.read.numerals import FLAG, FLAGGED_GAP, MARKED, MISSING, NUMERAL, SHEET_ERRORS
from bayeslag.data.table import clean_name
from bayeslag.data.time.dates import spelling
from bayeslag.data.time.timing import names_time
from bayeslag.errors import InputError

Row = Sequence[Any]
EMPTY, GAP, NUMBER, DATE, TEXT = "empty", "gap", "number", "date", "text"
MEASURE = "measure"  # a number with its unit
VALUES = (NUMBER, DATE, MEASURE)
HEAD_ROWS = 200


@dataclass(frozen=True)
class Header:
    names: list[str]  # one for each column, empty where there is none
    start: int  # the position of the first row of data
    notes: list[str]


def kind(cell: Any, missing: Sequence[str] = ()) -> str:
    if not isinstance(cell, str):
        if isinstance(cell, datetime.date | datetime.time | datetime.timedelta):
            return DATE
        return EMPTY if cell is None else NUMBER
    if not (text := cell.strip().lower()):
        return EMPTY
    if text in MISSING or text in SHEET_ERRORS or cell.strip() in missing:
        return GAP
    if NUMERAL.fullmatch(text) and text.count(".") < 2:
        return NUMBER
    if spelling(text) is not None:
        return DATE
    if NUMERAL.fullmatch(text):
        return NUMBER
    if marked := re.fullmatch(MARKED, cell.strip()):
        return NUMBER if re.fullmatch(FLAG, marked["after"] or "") else MEASURE
    return GAP if re.fullmatch(FLAGGED_GAP, text) else TEXT


def find_header(rows: Sequence[Row], options: ReadOptions, word: str) -> Header:
    """The data are the rows that look like the last of `rows`; the names stand above them."""
    filled = [i for i, row in enumerate(rows) if any(clean_name(cell) for cell in row)]
    if not filled:
        raise InputError("The file is empty.")
    filled = [i for i in filled if i >= (options.header or 0)] or filled
    body = [rows[i] for i in filled[len(filled) // 2 :][-40:]]
    width = Counter(map(len, body)).most_common(1)[0][0]
    profile = _profile(body, options)
    if options.header is not None:
        if options.header > len(rows):
            raise InputError(f"--header {options.header}: the table has no such {word}.")
        if not options.header:
            return Header(_default_names(body, width), 0, [])
        under = [i for i in filled[:-1][:4] if i >= options.header]
        skipped = list(takewhile(lambda i: _annotates(rows[i], body, profile), under))
        if not any(names := _names(rows[options.header - 1], body, width)):
            raise InputError(f"--header {options.header}: that {word} is empty.")
        return Header(
            names, skipped[-1] + 1 if skipped else options.header, _skipped(skipped, word)
        )
    start = _first_data_row(rows, filled, profile, options)
    above = [i for i in filled if i < start]
    used = [j for j, expected in enumerate(profile) if expected != EMPTY]
    for depth in (3, 12):  # look further up only if the nearest rows cannot tell the columns apart
        block = [
            i for i in above[-depth:] if 2 * _distinct(rows[i], used, repeats=True) >= len(used)
        ]
        block = [i for i in block if all(j in filled for j in range(i, block[-1]))]
        if any(_distinct(rows[i], used[1:]) == len(used[1:]) for i in block):
            break
    if _is_numeric_header(rows[start], body, profile, options) and not any(
        _distinct(rows[i], used, repeats=True) >= max(len(used) - 1, 2) for i in block
    ):
        above, block, start = [*above, start], [start], start + 1
    while block and start < filled[-1] and len(above) < HEAD_ROWS // 2:
        if not _annotates(rows[start], body, profile):
            break
        above, start = [*above, start], next(i for i in filled if i > start)
    if not block:
        note = f"Found no names, so the columns are x0, x1, ... --header names their {word}."
        return Header(_default_names(body, width), start, [note, *_skipped(above, word)])
    line = max(block, key=lambda i: _merit(rows[i], used))
    names, notes = _names(rows[line], body, width), []
    for other in (i for i in block if i != line):
        if joined := _join(names, rows[other], used, above=other < line):
            names, above = joined, [i for i in above if i != other]
            notes.append(f"Joined {word}s {other + 1} and {line + 1} into names.")
    return Header(names, start, notes + _skipped([i for i in above if i != line], word, line))


def _profile(body: Sequence[Row], options: ReadOptions) -> list[str]:
    """What each column mostly holds."""
    profile = []
    for cells in zip_longest(*body):
        kinds = Counter(kind(cell, options.missing) for cell in cells)
        held = [name for name, _ in kinds.most_common() if name not in (EMPTY, GAP)]
        profile.append(held[0] if held else GAP if kinds[GAP] else EMPTY)
    return profile


def _first_data_row(
    rows: Sequence[Row], filled: list[int], profile: list[str], options: ReadOptions
) -> int:
    def tally(i: int) -> tuple[int, int, int]:
        pairs = [
            (kind(cell, options.missing), expected)
            for cell, expected in zip(rows[i], profile, strict=False)
            if expected in VALUES
        ]
        agree = sum(found == expected for found, expected in pairs)
        gaps = sum(found == GAP for found, _ in pairs)
        return agree, gaps, sum(found != EMPTY for found, _ in pairs) - agree - gaps

    if not set(VALUES) & set(profile):
        if len(filled) > 1:
            return filled[1]
        raise InputError("The table has no rows of numbers under its first line.")
    typical = sorted(tally(i)[0] for i in filled[-9:])[len(filled[-9:]) // 2]
    for place, i in enumerate(filled):
        agree, _, clash = tally(i)
        if agree > clash and 2 * agree >= typical and not _precedes_names(filled[place:], tally):
            break
    else:
        return filled[min(1, len(filled) - 1)]
    # Rows just above that are mostly gaps, or have a spoilt cell, are data all the same.
    while place > 0:
        agree, gaps, clash = tally(filled[place - 1])
        under_names = place > 1 and tally(filled[place - 2])[2] >= agree + gaps + clash
        spoilt = under_names and agree > 0
        label = agree + gaps == 0 and place > 1 and _same_label(rows, filled[place - 1], i)
        if not "".join(map(clean_name, rows[filled[place - 1]])).strip("-–—"):
            break  # a rule under the names, or a row of units that has none
        if not (spoilt or label or (clash == 0 and agree + gaps > 0)):
            break
        place -= 1
    return filled[place]


def _annotates(row: Row, body: Sequence[Row], profile: list[str]) -> bool:
    """Whether a row under the names holds units, or codes with a label where the time belongs."""
    pairs = [(kind(cell), usual) for cell, usual in zip(row, profile, strict=False)]
    held = [found for found, usual in pairs if usual in VALUES]
    if held.count(TEXT) > 1 and not set(held) & {NUMBER, DATE}:
        return True
    if DATE in profile[: len(row)]:
        if kind(row[time := profile.index(DATE)]) == EMPTY:
            return True
    else:  # years, packed dates and step numbers
        time, first = 0, pd.to_numeric(pd.Series([x[0] for x in body], dtype=object), "coerce")
        if len(body) < 6 or abs(np.sign(first.diff()).sum()) < len(body) - 1:
            return False
    return kind(row[time]) == TEXT and not re.search(r"\d", row[time])


def _precedes_names(rows: list[int], tally: Callable[[int], tuple[int, int, int]]) -> bool:
    """Whether this is a preamble's line, such as "Height,120", with the names still to come."""
    alone = tally(rows[0])[0] == 1
    for above, row, below in zip(rows, rows[1:10], [*rows[2:], None], strict=False):
        agree, _, clash = tally(row)
        heads_table = row > above + 1 and below is not None and tally(below)[0] > 0
        if agree == 0 and clash > 1 and (alone or heads_table):
            return True
    return False


def _same_label(rows: Sequence[Row], i: int, j: int) -> bool:
    return all(a == b for a, b in zip(rows[i], rows[j], strict=False) if clean_name(a))


def _is_numeric_header(
    row: Row, body: Sequence[Row], profile: list[str], options: ReadOptions
) -> bool:
    """Whether a row that looks like data holds names such as 0, 1, 2 or station numbers."""
    kinds = [kind(cell, options.missing) for cell in row]
    if any(k == TEXT and p in VALUES for k, p in zip(kinds, profile, strict=False)):
        return True
    columns = [j for j, found in enumerate(kinds) if found == NUMBER]
    texts = [clean_name(row[j]) for j in columns]
    if not texts or not all(map(str.isdecimal, texts)) or len(set(texts)) < len(texts):
        return False
    numbers = [int(text) for text in texts]
    counts = numbers == list(range(numbers[0], numbers[0] + len(numbers)))
    if counts and (len(numbers) > 4 or (numbers[0] == 0 and len(numbers) > 1)):
        return True
    below = [
        [clean_name(other[j]) for other in body if j < len(other) and other is not row]
        for j in columns
    ]
    whole = [sum(cell.lstrip("-").isdecimal() for cell in cells) for cells in below]
    return len(body) > 5 and len(columns) > 1 and not any(whole)


def _distinct(row: Row, used: list[int], *, repeats: bool = False) -> int:
    names = [name for j in used if j < len(row) and (name := clean_name(row[j]))]
    return len(names if repeats else set(names))


def _merit(row: Row, used: list[int]) -> tuple[int, int, bool, bool]:
    """The row of names is full and varied, has a word for time, and shows no signs of units."""
    names, distinct = [clean_name(cell) for cell in row], _distinct(row, used)
    keyed = any(names_time(name) or name.lower() == "series" for name in names)
    units = any(re.match(r"[\[(%°]", name) or name.endswith(":") for name in names)
    return distinct + _distinct(row, used, repeats=True), distinct, keyed, not units


def _names(row: Row, body: Sequence[Row], width: int) -> list[str]:
    names = [clean_name(cell) for cell in row]
    first = [clean_name(other[0]) for other in body]
    counts = all(map(str.isdecimal, first)) and len(set(first)) == len(first)
    ends = any(clean_name(other[-1]) for other in body)
    if len(names) == width - 1 and ends and (counts or kind(first[0]) in (TEXT, DATE)):
        names.insert(0, "")  # R writes no name above its row names
    return names


def _default_names(body: Sequence[Row], width: int) -> list[str]:
    used = [any(map(clean_name, cells)) for cells in zip_longest(*body)][:width]
    names = zip(used, accumulate(used), strict=True)
    return [f"x{count - 1}" if holds else "" for holds, count in names]


def _join(names: list[str], row: Row, used: list[int], *, above: bool) -> list[str] | None:
    """Names made distinct by a row of groups, each of which spans the blanks to its right."""
    if _distinct(names, used) == _distinct(names, used, repeats=True):
        return None
    groups: list[str] = []
    for cell in row:
        groups.append(clean_name(cell) or (groups[-1] if groups else ""))
    pairs = zip_longest(groups, names, fillvalue="")
    joined = [clean_name(pair if above else pair[::-1]) if pair[1] else "" for pair in pairs]
    return joined if _distinct(joined, used) == _distinct(joined, used, repeats=True) else None


def _skipped(rows: list[int], word: str, line: int | None = None) -> list[str]:
    if not rows:
        return []
    which = ", ".join(str(i + 1) for i in rows) if len(rows) < 5 else f"up to {rows[-1] + 1}"
    note = f"Skipped {word}{'s' * (len(rows) > 1)} {which}, above the data."
    return [note if line is None else f"{note} The names are in {word} {line + 1} (--header)."]
