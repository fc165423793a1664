"""Numbers as people and spreadsheets spell them."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from numbers import Real

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayeslag.data.options import ReadOptions
from bayeslag.data.table import AmbiguityError, Column, Table, as_text, is_text, sample
from bayeslag.data.wording import counted, flag, listed, quoted
from bayeslag.errors import InputError

MISSING = frozenset([
    "", "na", "n/a", "n.a.", "n.a", "nan", "-nan", "nat", "null", "none", "nil", "missing",
    "<na>", "#n/a", "#na", "\\n", "-", "--", "---", "–", "—", ".", "..", "...", "…", "?", ":",
])  # fmt: skip
SHEET_ERRORS = frozenset(["#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!"])
SYMBOLS = "[%$€£¥₹]"
# Anything that may be a number under some convention.
NUMERAL = re.compile(
    rf"\(?[-+−–]?{SYMBOLS}? ?[-+−]?(\d[\d.,'’\s]*|[.,]\d+)(e[-+−]?\d+)?\s?{SYMBOLS}?[-)]?"
    r"|[-+]?(inf|infinity|∞)|true|false",
    re.IGNORECASE,
)
# Statistical offices mark values as provisional (p), estimated (e) and so on, and gaps likewise.
FLAG = r" +(?:[bcdefnprsuz]{1,2}|[bdepu]{3})| ?[eprEPR]| ?[(\[][a-zA-Z]{1,2}[)\]]| ?[*†‡]+"
FLAGGED_GAP = r": *[a-z@]{1,3}"
_UNIT = r" (?:deg |° )?[^\d\s.,(+-][^\s,;]{0,9}|[^\d\s.,'’(+-][^\d\s,;]{0,4}"
MARKED = (
    r"(?P<before>[A-Z]{3} )?(?P<number>[-+]?[\d.,']*\d(?: \d{3})*(?:[.,]\d+)?(?:[eE][-+]?\d+)?)"
    rf"(?P<after>{FLAG}|{_UNIT})?"
)
_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")  # 1,234 is a thousand or a little over one


def decimal_mark(cells: Iterable[object]) -> str | None:
    """The decimal mark that most of these cells prove, if any does."""
    votes: Counter[str] = Counter()
    for cell in cells:
        if isinstance(cell, str) and NUMERAL.fullmatch(cell := cell.strip()):
            digits = re.sub(rf"[-+−–()]|{SYMBOLS}", "", cell).strip()
            marks = re.findall("[.,]", digits)
            if len(marks) > 1 and len(set(marks)) == 1:
                if re.fullmatch(r"\d{1,3}([.,]\d{3})+", digits):
                    votes["," if marks[0] == "." else "."] += 1
            elif marks and not _EITHER.fullmatch(digits):
                votes[marks[-1]] += 1
    return votes.most_common(1)[0][0] if votes else None


def holds_numbers(cells: pd.Series, missing: Sequence[str]) -> bool:
    """Whether a column is meant as numbers, though some of its cells may be spoilt."""
    if cells.dtype.kind in "biufc":
        return True
    if cells.dtype.kind in "mM" or isinstance(cells.dtype, pd.PeriodDtype):
        return False
    gaps = MISSING | SHEET_ERRORS | {word.lower() for word in missing}
    text = as_text(sample(cells)).to_pylist()
    if all(cell.lower() in gaps for cell in text):
        text = pc.unique(as_text(cells))[:200].to_pylist()
    text = [cell for cell in text if cell.lower() not in gaps and cell[0] != ":"]
    marks = Counter(x["before"] or x["after"] for c in text if (x := re.fullmatch(MARKED, c)))
    # "12 kg" and "<0.5" count: they should be refused by name, not left out as comments.
    measured = re.compile(r"[<>~≤≥]? ?-?[.,]?\d[\d.,]* ?[^\d\s]{0,5}")
    numbers = sum(bool(NUMERAL.fullmatch(cell) or measured.fullmatch(cell)) for cell in text)
    return 5 * numbers >= len(text) or 2 * max(marks.values(), default=0) > max(len(text), 2)


def probe(
    column: Column, table: Table, options: ReadOptions, rows: int | None = None
) -> np.ndarray | None:
    """A column's first numbers, if it has them, with nothing said of how they were read."""
    if holds_numbers(cells := column.cells.iloc[:rows], options.missing):
        with suppress(InputError):
            quiet = replace(table, notes=[], warnings=[])
            return to_numbers(Column(column.name, cells), quiet, options)
    return None


def to_numbers(column: Column, table: Table, options: ReadOptions) -> np.ndarray:
    """A column as float64 with NaN for gaps. The result may share the column's memory."""
    cells = column.cells
    if cells.dtype.kind == "c":
        raise InputError(f"{quoted(column.name)} holds complex numbers.")
    if cells.dtype.kind in "biuf":
        values = cells.to_numpy(dtype=float, na_value=np.nan)
    elif is_text(cells):
        values = _parse(as_text(cells), column, table, options)
    else:
        cells = cells.astype(object)
        native = np.array([isinstance(cell, Real | Decimal) for cell in cells], dtype=bool)
        values = _parse(as_text(cells.where(~native, "")), column, table, options)
        values[native] = cells[native].astype(float)
    if codes := [float(word) for word in options.missing if _is_float(word)]:
        values = np.where(np.isin(values, codes), np.nan, values)
    if (infinite := np.flatnonzero(np.isinf(values))).size:
        raise InputError(
            f"{quoted(column.name)} is infinite in {_places(table, infinite)}. Correct it, or "
            f"pass --missing={values[infinite[0]]} to read it as a gap."
        )
    return values


def _parse(written: pa.Array, column: Column, table: Table, options: ReadOptions) -> np.ndarray:
    text = written
    if not pc.all(pc.string_is_ascii(text), min_count=0).as_py():
        text = pc.replace_substring_regex(pc.utf8_normalize(text, "NFKC"), "[−–]", "-")
        text = pc.replace_substring(text, "∞", "inf")
    cased, text = text, pc.utf8_lower(text)
    broken = _rows(pc.is_in(text, pa.array(SHEET_ERRORS)))
    if broken.size:
        table.warn(
            "spreadsheet_error",
            f"{quoted(column.name)} has a spreadsheet error ({written[broken[0]]}) in "
            f"{_places(table, broken)}, which was read as a gap.",
        )
    gaps = MISSING | SHEET_ERRORS | {word.lower().strip() for word in options.missing}
    text = pc.if_else(pc.is_in(text, pa.array(gaps)), None, text)
    if pc.any(pc.match_substring_regex(text, r"\D$| ")).as_py():
        cased = pc.if_else(pc.match_substring_regex(text, f"^{FLAGGED_GAP}$"), None, cased)
        text = pc.utf8_lower(_unmark(pc.if_else(text.is_null(), None, cased), column, table))
    mark = options.decimal or _settle_mark(text, column, table)
    plain = rf"^[-+]?(\d+\{mark}?\d*|\{mark}\d+)(e[-+]?\d+)?$|^[-+]?inf(inity)?$"
    if not pc.all(pc.match_substring_regex(text, plain), min_count=0).as_py():
        text = _undress(text, mark, column, table)
        if (bad := _rows(pc.invert(pc.match_substring_regex(text, plain)))).size:
            cell = written[bad[0]].as_py()
            others = pc.unique(written.take(bad)).to_pylist()
            advice = f"Correct it, or leave the column out with {flag('--drop', column.name)}."
            if NUMERAL.fullmatch(cell):
                advice = f"The decimal mark was taken to be {mark!r}; --decimal sets it."
            elif len(others) <= 3:
                advice += f" If it stands for no value, pass {flag('--missing', *others)}."
            raise InputError(
                f"{quoted(column.name)} has text that is not a number in "
                f"{_places(table, bad)}: {quoted(cell)}. {advice}"
            )
    if mark == ",":
        text = pc.replace_substring(text, ",", ".")
        table.notes.append("Read the comma as the decimal mark.")
    return text.cast(pa.float64()).to_numpy(zero_copy_only=False, writable=True)


def _unmark(text: pa.Array, column: Column, table: Table) -> pa.Array:
    """Take off one unit that every number has, or statistical flags that some have."""
    found = pc.extract_regex(text, f"^{MARKED}$")
    before, number, after = (pc.struct_field(found, key) for key in ("before", "number", "after"))
    marks = pc.if_else(pc.equal(before, ""), after, before)
    used = {mark.strip() for mark in pc.unique(marks).to_pylist() if mark}
    bare = pc.any(pc.and_(pc.equal(marks, ""), pc.match_substring_regex(number, "[1-9]"))).as_py()
    flagged = pc.match_substring_regex(marks, f"^(?:{FLAG})$").fill_null(False)
    if len(used) == 1 and not bare and not re.fullmatch(SYMBOLS, *used):
        table.notes.append(f"Ignored the unit {listed(used)} in {quoted(column.name)}.")
        return pc.coalesce(number, text)
    if pc.any(flagged).as_py() and (bare or used <= {"e", "p"}):
        table.notes.append("Dropped the statistical flags beside some numbers, such as 'p' or '*'.")
        return pc.if_else(flagged, number, text)
    if len(used) > 1 and not bare:
        raise InputError(
            f"{quoted(column.name)} has numbers in several units: {listed(sorted(used))}. Convert "
            f"them to one, or leave the column out with {flag('--drop', column.name)}."
        )
    return text


def _settle_mark(text: pa.Array, column: Column, table: Table) -> str:
    """The column's own evidence, then the table's. Without either, ask."""
    marked = _rows(pc.match_substring_regex(text, r"\d[.,]|[.,]\d"))
    examples = text.take(marked[:: max(1, len(marked) // 300)]).to_pylist()
    if not (examples := [cell for cell in examples if NUMERAL.fullmatch(cell)]):
        return "."
    if mark := decimal_mark(examples) or table.decimal:
        return mark
    others = (sample(other.cells).tolist() for other in table.columns)
    if mark := decimal_mark(cell for cells in others for cell in cells):
        table.decimal = mark
        return mark
    if table.delimiter == "," or (table.delimiter != ";" and "," not in "".join(examples)):
        return "."
    raise AmbiguityError(
        f"In {quoted(column.name)}, {quoted(text[marked[0]].as_py())} ({table.where(marked[0])}) "
        "may have a decimal mark or a thousands separator. Pass --decimal . or --decimal , to "
        "name the decimal mark."
    )


def _undress(text: pa.Array, mark: str, column: Column, table: Table) -> pa.Array:
    """Take off a unit's sign, an accountant's minus and well-placed thousands separators."""
    symbols = pc.struct_field(pc.extract_regex(text, f"(?P<sign>{SYMBOLS})"), "sign").drop_null()
    if len(found := pc.unique(symbols)) == 1:
        sign = re.escape(found[0].as_py())
        text = pc.replace_substring_regex(text, rf"^([-+(]?){sign} ?| ?{sign}([-)]?)$", r"\1\2")
        table.notes.append(f"Ignored the sign {found[0]} in {quoted(column.name)}.")
    text = pc.replace_substring_regex(text, r"^\((\d.*)\)$|^(\d.*)-$", r"-\1\2")
    separator = "[,' ’]" if mark == "." else "[.' ’]"
    groups = rf"^[-+]?[1-9]\d{{0,2}}({separator}\d{{2,3}})*{separator}\d{{3}}(\{mark}\d*)?$"
    if pc.any(grouped := pc.match_substring_regex(text, groups)).as_py():
        text = pc.if_else(grouped, pc.replace_substring_regex(text, separator, ""), text)
        table.notes.append("Ignored thousands separators.")
    text = pc.replace_substring_regex(text, "^true$", "1")
    return pc.replace_substring_regex(text, "^false$", "0")


def _rows(mask: pa.Array) -> np.ndarray:
    return np.flatnonzero(mask.fill_null(False).to_numpy(zero_copy_only=False))


def _places(table: Table, rows: np.ndarray) -> str:
    more = f" (and {counted(len(rows) - 1, 'other')})" if len(rows) > 1 else ""
    return table.where(rows[0]) + more


def _is_float(word: str) -> bool:
    try:
        float(word)
    except ValueError:
        return False
    return True
