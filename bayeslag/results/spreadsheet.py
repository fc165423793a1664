"""Write names to CSV so that a spreadsheet shows them as text."""

import csv
import re
from pathlib import Path

import pandas as pd

# Leading apostrophes are part of the pattern, so that the escape can always be undone.
_FORMULA = re.compile(r"'*(\s*[=+\-@]|[\t\r])")
_SIGNED_NUMBER = re.compile(r"[+-][0-9]+(\.[0-9]+)?")


def spreadsheet_text(name: str) -> str:
    """Put an apostrophe before a name that a spreadsheet would run as a formula."""
    return f"'{name}" if _FORMULA.match(name) and not _SIGNED_NUMBER.fullmatch(name) else name


def write_edges(edges: pd.DataFrame, path: Path) -> None:
    safe = edges.assign(**{end: edges[end].map(spreadsheet_text) for end in ("cause", "effect")})
    # Before Python 3.13, the csv module leaves a lone carriage return unquoted.
    returns = safe["cause"].str.contains("\r").any()
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(safe.columns) + "\n")
        quoting = csv.QUOTE_NONNUMERIC if returns else csv.QUOTE_MINIMAL
        safe.to_csv(file, header=False, index=False, lineterminator="\n", quoting=quoting)
