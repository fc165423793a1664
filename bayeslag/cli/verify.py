"""bayeslag verify: check the paper's identifiability claims in exact arithmetic."""

import argparse
from typing import TYPE_CHECKING

from bayeslag.errors import InputError

if TYPE_CHECKING:
    from identifiability import Verification

COLOURS = {"proved": "green", "corrected": "yellow", "refuted": "red", "undecided": "red"}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("claims", nargs="*", metavar="CLAIM", help="ids to check (default: all)")
    parser.add_argument(
        "--budget",
        type=float,
        default=120,
        metavar="SECONDS",
        help="claims not settled by then are undecided (default: %(default)s)",
    )
    output = parser.add_mutually_exclusive_group()
    output.add_argument("--json", action="store_true", help="print JSON")
    output.add_argument("--markdown", action="store_true", help="print a Markdown table")


def run(args: argparse.Namespace) -> int:
    from identifiability import verify

    try:
        result = verify(args.claims or None, budget=args.budget)
    except ValueError as error:
        raise InputError(str(error)) from None
    if args.json:
        print(result.to_json())
    elif args.markdown:
        print(result.to_markdown())
    else:
        _print_table(result)
    return 0 if result.ok else 1


def _print_table(result: "Verification") -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from identifiability.verification import NOTATION, tally

    table = Table(box=box.HORIZONTALS, show_lines=True)
    table.add_column("claim and status", overflow="fold")
    table.add_column("statement, scope and witness", overflow="fold")
    for claim in result:
        table.add_row(
            Text.assemble(claim.id, "\n", (claim.status, COLOURS[claim.status])),
            Text.assemble(
                claim.statement,
                ("\nScope: ", "bold"),
                claim.scope,
                ("\nWitness: ", "bold"),
                claim.witness,
            ),
        )
    Console(highlight=False, markup=False).print(table, NOTATION, "", tally(result), sep="\n")
