"""Sizes past which input is refused at once, before it can exhaust memory."""

from bayeslag.errors import InputError

MAX_VARIABLES = 1000
# Past this many variables, a table is fitted equation by equation. A thousand draws of a whole
# model's matrices would take some gigabytes.
WIDE = 200
MAX_DELAY = 100
MAX_CELLS = 500_000_000  # rows times columns: 4 GB as float64
MAX_FILE_BYTES = 12 * 2**30
MAX_WORKBOOK_BYTES = 2 * 2**30  # of an .xlsx file's XML, unpacked
MAX_TRANSPOSED_CELLS = 50_000_000  # a transposed table is held as Python strings
MAX_SKIPPED_CELLS = 20_000_000  # gaps made for skipped periods, where they far outnumber the rows
MIN_ROWS = 20  # over all series


def require_variables(count: int) -> None:
    if count > MAX_VARIABLES:
        raise InputError(
            f"There are {count:,} variables and the limit is {MAX_VARIABLES}. Pick some with "
            "--columns or, if the table is transposed and time runs across it, pass --transpose."
        )


def require_cells(rows: int, columns: int) -> None:
    if rows * columns > MAX_CELLS:
        raise InputError(
            f"The table has about {rows:,} rows of {columns:,} columns, and the limit is "
            f"{MAX_CELLS:,} cells. Use a shorter stretch, a coarser step or fewer columns."
        )


def require_bytes(size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(
            f"The file is larger than the limit of {MAX_FILE_BYTES / 2**30:g} GiB. Use a shorter "
            "stretch, a coarser step or fewer columns."
        )


def require_workbook(size: int) -> None:
    if size > MAX_WORKBOOK_BYTES:
        raise InputError(
            f"The workbook unpacks to more than the limit of {MAX_WORKBOOK_BYTES / 2**30:g} GiB. "
            "Save the sheet as CSV."
        )


def require_transposable(cells: int) -> None:
    if cells > MAX_TRANSPOSED_CELLS:
        raise InputError(
            f"--transpose has a limit of {MAX_TRANSPOSED_CELLS:,} cells. Save the table with "
            "time down the rows."
        )


def require_delay(max_delay: int) -> None:
    if not 0 <= max_delay <= MAX_DELAY:
        raise InputError(f"--max-delay is between 0 and {MAX_DELAY}, not {max_delay}.")
