"""Sizes past which input is refused at once, before it can exhaust memory."""

from bayeslag.errors import InputError

MAX_VARIABLES = 500
MAX_DELAY = 100
MAX_CELLS = 500_000_000  # rows times columns: 4 GB as float64
MAX_FILE_BYTES = 12 * 2**30
MAX_WORKBOOK_BYTES = 2 * 2**30  # of an .xlsx file's XML, unpacked
MIN_ROWS = 20  # over all series


def require_variables(count: int) -> None:
    if count > MAX_VARIABLES:
        raise InputError(
            f"There are {count:,} variables and the limit is {MAX_VARIABLES}. Pick some with "
            "--columns or, if time runs across the columns, pass --transpose."
        )


def require_cells(rows: int, columns: int) -> None:
    if rows * columns > MAX_CELLS:
        raise InputError(
            f"The table has about {rows:,} rows of {columns:,} columns, and the limit is "
            f"{MAX_CELLS:,} cells. Use a shorter stretch, a coarser step or fewer columns."
        )


def require_delay(max_delay: int) -> None:
    if not 0 <= max_delay <= MAX_DELAY:
        raise InputError(f"--max-delay is between 0 and {MAX_DELAY}, not {max_delay}.")
