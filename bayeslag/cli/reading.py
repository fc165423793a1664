"""The flags shared by every command that reads a table."""

from argparse import ArgumentParser, Namespace
from dataclasses import fields
from typing import Any

from bayeslag.data.options import DATE_ORDERS, SPACINGS, ReadOptions, TransformOptions


def add_reading_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("reading the table (found out unless given)").add_argument
    many: dict[str, Any] = {"nargs": "+", "action": "extend"}
    add("--time", metavar="COL", help="the column of dates or step numbers, or its parts: Y,M,D")
    add("--series", metavar="COL", help="what tells replicates apart: a column, or id,day")
    add("--columns", metavar="COL", help="use only these variables", **many)
    add("--drop", metavar="COL", help="leave these columns out", **many)
    add("--names-from", metavar="COL", help="long layout: the column of variable names")
    add("--values-from", metavar="COL", help="long layout: the column of numbers")
    add("--transpose", action="store_true", default=None, help="time runs across the columns")
    add("--spacing", choices=SPACINGS, help="calendar: a skipped period is a gap; rows: it is not")
    add(
        "--resample",
        metavar="STEP",
        help="average readings, or count events, in steps such as 5min",
    )
    add("--date-order", choices=DATE_ORDERS, help="how to read a date such as 01/02/03")
    add("--missing", metavar="TEXT", help="further spellings of a gap, such as -999", **many)
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add("--header", metavar="LINE", type=int, help="the line with the names; 0 if there is none")
    add("--encoding", metavar="NAME", help="such as cp1251 or shift_jis")
    add("--delimiter", metavar="CHAR", help="one character, tab or space")
    add("--decimal", metavar="MARK", choices=(".", ","), help="the decimal mark: . or ,")


def add_transform_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("transforms (undone in forecasts)").add_argument
    some: dict[str, Any] = {"nargs": "*", "action": "extend", "metavar": "COL"}
    add("--log", help="take logs of these columns, or of all", **some)
    add("--difference", help="model the changes of these columns, or of all", **some)
    add("--trend", action="store_true", default=None, help="remove a straight line")
    add("--season", metavar="STEPS", type=float, help="remove a cycle: 12 for monthly data")


def reading_keywords(args: Namespace) -> dict[str, Any]:
    """The reading flags that were given, as keywords of `ReadOptions`."""
    return given_flags(args, ReadOptions)


def transform_keywords(args: Namespace) -> dict[str, Any]:
    """The transform flags that were given, as keywords of `TransformOptions`."""
    given = given_flags(args, TransformOptions)
    return {key: True if value == [] else value for key, value in given.items()}


def given_flags(args: Namespace, options: type) -> dict[str, Any]:
    values = {field.name: getattr(args, field.name, None) for field in fields(options)}
    return {name: value for name, value in values.items() if value is not None}
