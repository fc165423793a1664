"""Where a table ends, if other tables or remarks follow it."""

from collections.abc import Iterable, Iterator

from bayeslag.data import limits
from bayeslag.data.read.header import HEAD_ROWS, TEXT, VALUES, Row, kind
from bayeslag.data.table import Table, clean_name
from bayeslag.data.wording import quoted


class FirstTable:
    """Yields rows until words replace the numbers, in a new header or after a blank or a title.

    A short table above is a preamble, so nothing ends before `limits.MIN_ROWS` rows of numbers.
    """

    def __init__(self, rows: Iterable[Row], before: int = 0, names: Row | None = None) -> None:
        """Given the `names`, the rows are a later part of a table."""
        self._rows = enumerate(rows, before + 1)
        self._wanted = limits.MIN_ROWS if names is None else 0
        self._above = [list(names or ())]  # a header that comes again starts no other table
        self.end: tuple[int, Row] | None = None  # the first line that is not of the table

    def __iter__(self) -> Iterator[Row]:
        last: Row = ()
        apart = spaced = False  # from the row above: this row, and the last
        for line, row in self._rows:
            parted = (apart and not spaced) or self._is_new_header(row)
            if parted and not self._wanted and _has_words_for(row, last):
                self.end = line, row
                return
            yield row
            if not any(cell is not None and cell != "" for cell in row[1:]):
                apart = apart or not row or kind(row[0]) not in VALUES
                continue
            if self._wanted and _values(row) > 1:
                self._wanted -= 1
            elif self._wanted == limits.MIN_ROWS and len(self._above) < HEAD_ROWS:
                self._above.append(list(map(clean_name, row)))
            last, spaced, apart = row, apart and bool(last), False

    def _is_new_header(self, row: Row) -> bool:
        if len(row) < 3 or not all(str(cell).strip()[:1].isalpha() for cell in row[1:]):
            return False
        names = list(map(clean_name, row))
        words = all(kind(cell) == TEXT for cell in row[1:]) and kind(row[0]) not in VALUES
        return words and len(set(names)) == len(names) and names not in self._above

    def report(self, table: Table) -> None:
        """Say what was set aside. This reads the remaining rows."""
        if self.end is None:
            return
        (start, row), word = self.end, table.line_word
        names, stop, rows = start if _filled(row) > 1 else None, start, 0
        for line, other in self._rows:
            stop = line if _filled(other) else stop
            names = names or (line if _filled(other) > 1 else None)
            rows += _values(other[:5]) > 0
        lines = f"{word} {start}" if stop == start else f"{word}s {start} to {stop}"
        text = (
            f"Skipped {lines}, below the data: {quoted(next(filter(None, map(clean_name, row))))}."
        )
        if rows > 2:
            text += f" To read the second table instead, pass --header {names}."
        table.notes.append(text)
        # With no title, it may be more of the same table.
        if rows > (start / 4 if names == start else start):
            table.warn("second_table", f"Much of the file was not read. {text}")


def _has_words_for(row: Row, last: Row) -> bool:
    kinds = [kind(cell) for cell, above in zip(row, last, strict=False) if kind(above) in VALUES]
    return kinds[:1] == [TEXT] or 2 * kinds.count(TEXT) > len(kinds)


def _values(row: Row) -> int:
    return sum(kind(cell) in VALUES for cell in row[:20])


def _filled(row: Row) -> int:
    return sum(bool(clean_name(cell)) for cell in row)
