"""bayeslag identify: find which parameters of a structure data can determine."""

import argparse
import csv
from pathlib import Path

from bayeslag.errors import InputError

SHAPES = ("zero", "diagonal", "full")
MATRICES = {
    "A": ("full", "hidden state on hidden state"),
    "B": ("diagonal", "observation on hidden state"),
    "D": ("diagonal", "observation on observation"),
}
PARTS = (
    ("--lags", 1, "N", "edges act at lags 1 to N, each as --A allows (default: 1)"),
    ("--same-step", "zero", "S", "links within a step (default: zero)"),
    ("--sensor-noise", None, "S", "the observation noise alone (default: as --noise)"),
    ("--drivers", 0, "N", "how many hidden drivers (default: 0)"),
    ("--loadings", "full", "S", "which they move; a mask has a column a driver (default: full)"),
    ("--driver-lags", 0, "N", "the longest lag at which a driver acts (default: 0)"),
)
LARGEST_MASK = 100_000  # characters


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "S is zero, diagonal, full or a mask file: P rows of P cells, separated by commas or "
        "spaces, with 1 where the entry is free and 0 where it is zero. Rows are effects and "
        "columns are causes. For the direct structure, give --B zero --D zero."
    )
    parser.add_argument("--variables", type=int, required=True, metavar="P", help="how many")
    parser.add_argument(
        "--max-delay", type=int, default=0, metavar="N", help="longest delay (default: 0)"
    )
    for name, (default, role) in MATRICES.items():
        purpose = f"effect of {role} (default: {default})"
        parser.add_argument(f"--{name}", default=default, metavar="S", help=purpose)
    parser.add_argument(
        "--noise",
        choices=SHAPES[1:],
        default="full",
        help="shape of both noise covariances (default: full)",
    )
    parts = parser.add_argument_group("parts beyond the paper's model")
    for flag, usual, metavar, purpose in PARTS:
        kind = int if metavar == "N" else str
        parts.add_argument(flag, type=kind, default=usual, metavar=metavar, help=purpose)
    parser.add_argument(
        "--seed", type=int, default=0, metavar="N", help="picks the random point (default: 0)"
    )
    output = parser.add_mutually_exclusive_group()
    output.add_argument("--json", action="store_true", help="print JSON")
    output.add_argument("--markdown", action="store_true", help="print Markdown")


def run(args: argparse.Namespace) -> int:
    from identifiability import identify

    options = {name: getattr(args, name) for name in ("noise", "lags", "drivers", "driver_lags")}
    for name in (*MATRICES, "same_step", "sensor_noise", "loadings"):
        if (word := getattr(args, name)) is not None:
            options[name] = _shape(name.replace("_", "-"), word)
    try:
        result = identify(args.variables, args.max_delay, seed=args.seed, **options)
    except ValueError as error:
        raise InputError(str(error)) from None
    print(result.to_json() if args.json else result.to_markdown() if args.markdown else result)
    return 0


def _shape(name: str, word: str) -> str | list[list[int]]:
    if word in SHAPES:
        return word
    try:
        with Path(word).open(encoding="utf-8-sig") as file:
            text = file.read(LARGEST_MASK + 1)
    except (OSError, UnicodeDecodeError) as error:
        reason = error.strerror if isinstance(error, OSError) else "it is not UTF-8 text"
        raise InputError(
            f"--{name} must be zero, diagonal, full or a mask file; cannot read {word!r}: {reason}"
        ) from None
    if len(text) > LARGEST_MASK:
        raise InputError(f"{word} is too large to be a mask")
    return _parse_mask(text, word)


def _parse_mask(text: str, source: str) -> list[list[int]]:
    lines = [line for line in text.splitlines() if line.strip()]
    separator = next((mark for mark in ",;\t" if mark in text), None)
    cells = csv.reader(lines, delimiter=separator) if separator else map(str.split, lines)
    rows = [[cell.strip() for cell in row] for row in cells]
    if not rows:
        raise InputError(f"the mask {source} is empty")
    header = rows[0]
    if len(rows) > 1 and any(_cell(cell) is None for cell in header):
        labels = [row[0] for row in rows[1:]]
        if labels == header[1:]:
            rows = [row[1:] for row in rows[1:]]
        elif sorted(labels) == sorted(header[1:]):
            raise InputError(f"the rows and columns of the mask {source} are in different orders")
        elif len(labels) == len(header) and all(_cell(cell) is None for cell in header):
            rows = rows[1:]
    for number, row in enumerate(rows, start=1):
        for cell in row:
            if _cell(cell) is None:
                raise InputError(f"row {number} of the mask {source} has {cell[:40]!r}, not 0 or 1")
    return [[int(_cell(cell) == 1) for cell in row] for row in rows]


def _cell(text: str) -> int | None:
    """0 or 1, in any way that NumPy, pandas or a spreadsheet writes it."""
    try:
        return {0.0: 0, 1.0: 1}.get(float(text))
    except ValueError:
        return {"false": 0, "true": 1}.get(text.lower())
