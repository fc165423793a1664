"""What the terminal shows of a finished fit."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING

from bayeslag.files import PathLike
from bayeslag.text import printable

if TYPE_CHECKING:
    import pandas as pd
    from rich.table import Table
    from rich.text import Text

    from bayeslag.fitted import Fit

MAX_ROWS = 12
ROWS_IF_NONE_SELECTED = 3

_STYLES = {"good": "bold green", "caution": "bold yellow", "unreliable": "bold red"}


def print_fit(fit: "Fit", directory: PathLike) -> None:
    """Print the verdict, the leading edges, the warnings and where the report is."""
    from rich.console import Console

    from bayeslag.report.absent import absent_sentence
    from bayeslag.results import wording
    from bayeslag.results.cells import link_rows
    from bayeslag.results.levels import level_findings

    console = Console(highlight=False)

    def say(text: str = "", style: str = "") -> None:
        # The terminal does the wrapping, so that a sentence or a path can be copied whole.
        console.print(_plain(text, style), soft_wrap=True)

    summary, model, edges = fit._model.summary, fit._model.describe(), fit.edges(paths=True)
    verdict = wording.verdict(summary, model)
    say(verdict.headline, _STYLES[verdict.trust])
    say(verdict.detail)
    say()
    if verdict.trust == "unreliable":
        say(wording.UNRELIABLE, _STYLES[verdict.trust])
    say(wording.selection(fit._table, summary))
    chosen = edges[edges["selected"]]
    if chosen.empty:
        say("The leading candidates:")
    console.print(_table(chosen[:MAX_ROWS] if len(chosen) else edges[:ROWS_IF_NONE_SELECTED]))
    if len(chosen) > MAX_ROWS:
        say(f"... and {len(chosen) - MAX_ROWS:,} more in edges.csv.")
    say()
    for sentence in level_findings(fit._model, fit._table):
        say(sentence)
        say()
    if links := link_rows(fit.links()):
        say(wording.LINKS)
        for link in links[:MAX_ROWS]:
            say("  {} and {} {} (probability {})".format(*link))
        if len(links) > MAX_ROWS:
            say(f"... and {len(links) - MAX_ROWS:,} more in links.csv.")
        say()
    context = [*wording.context(summary, model), wording.CAUSATION, model.conditions]
    for sentence in filter(None, [absent_sentence(fit._bounded), *context]):
        say(sentence)
    for warning in summary["warnings"]:
        say(f"Warning: {warning}", "yellow")
    say()
    say(f"Report: {Path(directory) / 'report.html'}", "bold")


def _table(edges: "pd.DataFrame") -> "Table":
    from rich import box
    from rich.table import Table

    from bayeslag.results.cells import interval_text, number_text, probability_text, strength_text

    columns = {
        "cause": edges["cause"],
        "effect": edges["effect"],
        "probability": edges["probability"].map(probability_text),
        "strength": edges["strength"].map(strength_text),
        "coefficient": edges["coefficient"].map(number_text),
        "90% interval": list(map(interval_text, edges["lower"], edges["upper"])),
    }
    if (edges["path"] == "observed").all() or (edges["lag"] != 1).any():
        columns["lag"] = edges["lag"].astype(str)
    if edges["probability"].isna().all():
        del columns["probability"], columns["90% interval"]
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for title in columns:
        name = title in ("cause", "effect")
        table.add_column(title, justify="left" if name else "right", overflow="fold")
    for row in zip(*columns.values(), strict=True):
        table.add_row(*map(_plain, row))
    return table


def _plain(text: str, style: str = "") -> "Text":
    """Text that Rich will not read as markup, and that the terminal's encoding can show."""
    from rich.text import Text

    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    one_line = printable(text).replace("\n", "\\n")
    return Text(one_line.encode(encoding, "backslashreplace").decode(encoding), style)
