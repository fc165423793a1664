"""What the page says of the edges that were not selected: ruled out, or only not shown."""

import math
from typing import Any

import pandas as pd

from bayeslag.data.wording import counted
from bayeslag.power.absent import LEVEL
from bayeslag.report.heatmap import heatmap
from bayeslag.report.style import full_name
from bayeslag.results.cells import probability_text
from bayeslag.results.edges import edge_matrix

SIZEABLE = 0.2  # a strength. The cause then explains about 4% of what the effect's past leaves.
_AMBER = ("#fdfbf5", "#f7dfa5", "#e69f00", "#9a6500", "#4d3200")
_MOST_MAPPED = 60  # variables. Every cell has a colour, so a larger map would swell the page.
_ROWS = 5


def absent(table: pd.DataFrame, names: list[str]) -> dict[str, Any] | None:
    """`table` has the column `bound`. None if no edge has one."""
    if table["bound"].isna().all():
        return None
    matrix = edge_matrix(table, "bound")
    return {
        "sentence": absent_sentence(table),
        "level": f"{LEVEL:.0%}",
        "heatmap": len(names) <= _MOST_MAPPED
        and heatmap(matrix, names, "Could be up to", limit=2 * SIZEABLE, shades=_AMBER),
        "rows": [
            (
                full_name(edge.cause),
                full_name(edge.effect),
                probability_text(edge.probability),
                bound_text(edge.bound),
            )
            for edge in table.dropna(subset="bound").nlargest(_ROWS, "bound").itertuples()
        ],
    }


def absent_sentence(table: pd.DataFrame) -> str:
    """Whether the edges that were not selected are ruled out. Empty if no edge has a bound."""
    bounds = table["bound"].dropna()
    if bounds.empty:
        return ""
    typical, most = bound_text(bounds.median()), bound_text(bounds.max())
    if bounds.median() > SIZEABLE:
        return (
            "There are too few data to rule out the edges that were not selected: a typical one "
            f"could still have a strength of {typical}."
        )
    if doubtful := int((bounds > SIZEABLE).sum()):
        return (
            f"A typical edge that was not selected is weaker than {typical}, but there are too few "
            f"data to rule out {counted(doubtful, 'edge')} of ±{SIZEABLE:g} or more."
        )
    return (
        "The data speak against strong edges among those that were not selected: a typical one is "
        f"weaker than {typical}, and the least settled is weaker than {most}."
    )


def bound_text(bound: float) -> str:
    """Rounded up, so that it is still a bound."""
    return "" if math.isnan(bound) else f"±{math.ceil(100 * bound) / 100:.2f}"
