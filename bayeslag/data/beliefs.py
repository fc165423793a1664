"""Prior probabilities of edges, from a table, a mapping or words such as 'a->b=0.8'."""

import csv
import io
import os
import re
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from numbers import Real
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from bayeslag.data.wording import listed, quoted
from bayeslag.errors import InputError

COLUMNS = ("cause", "effect", "probability")
_DELIMITERS = ",;\t| "
_WRITTEN = re.compile(r"(.*->.*)=([^=]*)", re.DOTALL)
_NUMBER = re.compile(r"([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?)\s*(%?)")
_FORMS = "a table of cause,effect,probability, or beliefs written as 'a->b=0.8'"

Belief = tuple[str, str, float]  # cause, effect, probability


class _Entry(NamedTuple):
    where: str
    cause: Any
    effect: Any
    probability: Any


def read_beliefs(source: Any) -> tuple[Belief, ...]:
    """Check all that can be checked without the variables' names. Beliefs come back unchanged."""
    if source is None:
        return ()
    from bayeslag.data.table import clean_name

    beliefs = []
    for where, cause, effect, value in _entries(source):
        ends = clean_name(cause), clean_name(effect)
        if not all(ends):
            raise InputError(f"--prior: {where} lacks its {COLUMNS[ends.index('')]}.")
        beliefs.append((*ends, _probability(value, where)))
    return tuple(beliefs)


def _entries(source: Any) -> Iterator[_Entry]:
    if isinstance(source, str) and not os.path.exists(source) and "->" in source:  # noqa: PTH110
        if not (written := _WRITTEN.fullmatch(source)):
            raise InputError(f"--prior: {quoted(source)} lacks a probability, as in 'a->b=0.8'.")
        yield _keyed(written[1], written[2])
    elif isinstance(source, str | os.PathLike) or hasattr(source, "read"):
        yield from _from_file(source)
    elif hasattr(source, "columns") and hasattr(source, "itertuples"):
        keyed = set(source.index.names) - set(source.columns) - {None}
        frame = source.reset_index(list(keyed)) if keyed else source
        rows = zip(source.index, frame.itertuples(index=False), strict=True)
        yield from _from_rows(list(frame.columns), rows, "row", "the table")
    elif isinstance(source, Mapping) or hasattr(source, "items"):
        yield from (_keyed(edge, value) for edge, value in source.items())
    elif isinstance(source, list | tuple):
        for item in source:
            if isinstance(item, list | tuple) and len(item) == len(COLUMNS):
                yield _keyed(item[:2], item[2])
            elif isinstance(item, list | tuple):
                raise InputError(f"--prior: a belief is (cause, effect, probability), not {item}.")
            else:
                yield from _entries(item)
    else:
        raise InputError(f"--prior takes {_FORMS}, not {quoted(source)}.")


def _keyed(edge: Any, value: Any) -> _Entry:
    ends = edge.split("->", 1) if isinstance(edge, str) else edge
    if not (isinstance(ends, list | tuple) and len(ends) == 2):
        raise InputError(f"--prior: an edge is 'a->b' or (cause, effect), not {quoted(edge)}.")
    return _Entry(f"the belief in {quoted('->'.join(map(str, ends)))}", ends[0], ends[1], value)


def _from_file(source: Any) -> Iterator[_Entry]:
    from bayeslag.data.read.decoding import spool
    from bayeslag.data.read.sources import reading

    name = str(getattr(source, "name", "the file") if hasattr(source, "read") else source)
    try:
        with reading(name), TemporaryDirectory(prefix="bayeslag-") as folder:
            copy = Path(folder, "prior")
            if hasattr(source, "read"):
                spool(source, copy)
            else:
                with open(os.path.expanduser(source), "rb") as file:  # noqa: PTH111, PTH123
                    spool(file, copy)
            tables = _tables(copy)
    except InputError as error:  # --encoding is for the data alone
        advice = re.sub(r"(Name its code page|Pass another) .*", "Save it as UTF-8.", str(error))
        raise InputError(f"--prior: {advice}") from error
    # The header may stand under a title, on any sheet, and be split by any of the delimiters.
    heads = [(k, rows) for rows in tables for k, row in enumerate(rows[:20]) if any(row)]
    if not heads:
        raise InputError(f"--prior: {name} is empty.")
    k, rows = max(heads, key=lambda head: len(set(_titles(head[1][head[0]])) & set(COLUMNS)))
    if not (entries := list(_from_rows(rows[k], enumerate(rows[k + 1 :], k + 2), "line", name))):
        raise InputError(f"--prior: {name} has no rows under its header.")
    yield from entries


def _tables(path: Path) -> list[list[Sequence[Any]]]:
    """Each way to read the file as rows of cells."""
    from bayeslag.data.read.decoding import as_utf8
    from bayeslag.data.read.sources import file_format, open_parquet

    if (kind := file_format(path)) == "xlsx":
        return _sheets(path)
    if kind == "parquet":
        with open_parquet(path) as file:
            columns = file.read().to_pydict()
        return [[list(columns), *zip(*columns.values(), strict=True)]]
    if kind != "text":
        raise InputError("The file is not CSV, .xlsx or Parquet. Save it as one of those.")
    text = as_utf8(path, None, path.parent, []).read_text("utf-8-sig")
    try:
        return [
            list(csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True))
            for delimiter in _DELIMITERS
            if delimiter == "," or delimiter in text
        ]
    except csv.Error as error:
        raise InputError(f"The file cannot be split into fields ({error}).") from error


def _sheets(path: Path) -> list[list[Sequence[Any]]]:
    import warnings

    import openpyxl

    from bayeslag.data.limits import require_workbook

    try:
        with zipfile.ZipFile(path) as archive:
            require_workbook(sum(entry.file_size for entry in archive.infolist()))
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(file, data_only=True)
    except (zipfile.BadZipFile, KeyError, SyntaxError, ValueError, OSError) as error:
        raise InputError(f"It is no readable .xlsx workbook ({error}). Save it as CSV.") from error
    return [list(sheet.values) for sheet in book.worksheets if sheet.sheet_state == "visible"]


def _titles(header: Sequence[Any]) -> list[str]:
    return ["" if cell is None else str(cell).strip().casefold() for cell in header]


def _from_rows(
    header: Sequence[Any], rows: Iterable[tuple[Any, Sequence[Any]]], word: str, name: str
) -> Iterator[_Entry]:
    """Other columns, such as a reason for each belief, are left alone."""
    titles = _titles(header)
    if any(titles.count(column) != 1 for column in COLUMNS):
        raise InputError(
            f"--prior: {name} needs one column each named cause, effect and probability, and it "
            f"has {listed(filter(None, titles)) or 'none'}."
        )
    after = titles.index("probability") + 1
    for number, row in rows:
        where, filled = f"{word} {number} of {name}", _titles(row)
        # A decimal comma would turn 0,8 into a certain 0, with the 8 under a blank title.
        split = titles[after : after + 1] == [""] and "".join(filled[after : after + 1]).isdigit()
        if split or any(filled[len(titles) :]):
            raise InputError(
                f"--prior: {where} has more fields than the header. Write 0.8 for 0,8, and put a "
                "name that holds a comma in quotation marks."
            )
        if any(filled):
            cells = dict(zip(titles, row, strict=False))
            yield _Entry(where, *map(cells.get, COLUMNS))


def _probability(value: Any, where: str) -> float:
    written = _NUMBER.fullmatch(value.strip()) if isinstance(value, str) else None
    if written:
        number = float(written[1].replace(",", ".")) / (100 if written[2] else 1)
    elif isinstance(value, Real) and value == value:
        number = float(value)
    elif value is None or str(value).strip() in ("", "nan", "<NA>"):
        raise InputError(f"--prior: {where} has no probability. Give one, or leave the edge out.")
    else:
        raise InputError(f"--prior: {where} has {quoted(value)} for a probability, not a number.")
    if not 0 <= number <= 1:
        percent = 1 < number <= 100 and not (written and written[2])
        hint = f" For a percentage, write {number / 100:g} or {number:g}%." * percent
        shown = value.strip() if written else f"{number:g}"
        raise InputError(f"--prior: {where} has {shown}, and a probability is from 0 to 1.{hint}")
    return number
