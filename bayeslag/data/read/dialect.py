"""How a text file is written: its delimiter, its header and its columns of plain numbers."""

import csv
import re
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from itertools import islice

from bayeslag.data.options import ReadOptions
from bayeslag.data.read.grid import first_table, take_head
from bayeslag.data.read.header import HEAD_ROWS, TEXT, VALUES, Header, Row, find_header, kind
from bayeslag.data.read.numerals import MISSING, decimal_mark
from bayeslag.data.table import Table
from bayeslag.errors import InputError

DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
PLAIN = re.compile(r" *[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)? *", re.ASCII)
NULLS = sorted({case(word) for word in MISSING for case in (str, str.upper, str.title)} | {"NaN"})


@dataclass(frozen=True)
class Dialect:
    """What a file's first lines tell of the rest."""

    header: Header
    mark: str | None  # the decimal mark
    attempts: list[set[int]]  # for each try with Arrow, the columns that it converts to numbers
    aligned: bool  # each of the first rows is one line


def find_layout(
    lines: Callable[[], Iterator[str]], delimiter: str, options: ReadOptions
) -> Dialect:
    with closing(split_rows(lines(), delimiter)) as rows:
        head = take_head(first_table(rows, options)[0], options)
    header = find_header(head, options, "line")
    body = head[header.start :]
    mark = decimal_mark(cell for row in body[:50] for cell in row)
    plain = _plain_columns(header, body, delimiter, mark, options)
    # Arrow counts lines, not rows, so it cannot skip a header with a line break in it.
    aligned = not any(re.search("[\r\n]", "".join(row)) for row in head)
    regular = body and aligned and (delimiter != " " or _single_spaced(lines(), header))
    attempts = [plain, set()] if plain else [plain]
    return Dialect(header, mark, attempts if regular else [], aligned)


def set_dialect(table: Table, delimiter: str, mark: str | None) -> None:
    table.delimiter, table.decimal = delimiter, mark
    if delimiter != ",":
        table.notes.insert(0, f"Split the lines at {DELIMITERS.get(delimiter, repr(delimiter))}.")


def tidy_lines(lines: Iterable[str], before: int = 0) -> Iterator[str]:
    """`before` counts the lines of the file that precede these."""
    for number, line in enumerate(lines, before):
        if number < HEAD_ROWS and line.startswith("# ") and not line.startswith("# of "):
            line = line[2:]  # NumPy writes its header as a comment
        yield line.replace("\0", "")


def _split(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == " ":
        lines = (line.strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def split_rows(lines: Iterable[str], delimiter: str, before: int = 0) -> Generator[Row, None, None]:
    line = before
    try:
        for line, row in enumerate(_split(lines, delimiter), before + 1):  # noqa: B007
            yield row
    except csv.Error as error:
        raise InputError(
            f"Line {line + 1} cannot be split into fields ({error}). Is a quotation mark left open?"
        ) from error


def find_delimiter(text: Iterable[str]) -> str:
    """The one that leaves most fields looking like numbers or dates."""
    lines, size = [], 0
    for line in islice(text, HEAD_ROWS):
        lines += [line[:2000]] if line.strip() else []
        if (size := size + len(line)) > 1 << 22:
            break
    if lines and (declared := re.fullmatch(r'"?sep=([^"])"?\s*', lines[0], re.IGNORECASE)):
        return declared[1] if declared[1].isascii() else ","
    lines = lines[len(lines) // 2 :][-20:]

    def score(delimiter: str) -> float:
        rows = [next(_split([line], delimiter), []) for line in lines]
        if 2 * sum(len(row) > 1 for row in rows) <= len(rows):
            return -1
        kinds = [kind(cell) for row in rows for cell in row]
        return 1 - kinds.count(TEXT) / len(kinds) if set(VALUES) & set(kinds) else 0

    scores = {delimiter: score(delimiter) for delimiter in DELIMITERS}
    if max(scores[delimiter] for delimiter in "\t;|,") > 0:
        del scores[" "]
    best = max(scores, key=lambda delimiter: scores[delimiter])
    return best if scores[best] >= 0 else ","


def _single_spaced(text: Iterable[str], header: Header) -> bool:
    lines = islice(text, header.start, header.start + 20)
    return not any(re.search("^ |  ", line) for line in lines)


def _plain_columns(
    header: Header, body: list[Row], delimiter: str, mark: str | None, options: ReadOptions
) -> set[int]:
    """The columns that Arrow may convert itself, as far as their first rows show."""
    if (options.decimal or mark or ("," if delimiter == ";" else ".")) == ",":
        return set()
    labels = options.mentioned("series", "names_from")
    return {
        j
        for j, name in enumerate(header.names)
        if name not in labels
        and name.lower() != "series"
        and all(PLAIN.fullmatch(row[j]) or row[j] in NULLS for row in body if j < len(row))
    }
