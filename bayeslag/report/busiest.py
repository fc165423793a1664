"""The variables with the most edges, for a graph that is too large to read as a picture."""

from typing import NamedTuple

import pandas as pd

from bayeslag.data.wording import joined
from bayeslag.report.style import full_name

_ROWS, _NAMED = 10, 8
_READABLE = 120  # variables, in a picture of the graph


class Busy(NamedTuple):
    name: str
    edges: int
    causes: str
    effects: str


def busiest(table: pd.DataFrame, names: list[str]) -> list[Busy]:
    """Empty for a graph that is small, or has no selected edge."""
    if len(names) <= _READABLE:
        return []
    chosen = table[table["selected"]]
    counts = pd.concat([chosen["cause"], chosen["effect"]]).value_counts()

    def others(name: str, end: str, other: str) -> str:
        found = [full_name(x) for x in chosen.loc[chosen[end] == name, other]]
        return joined(found, _NAMED) if found else "none"

    return [
        Busy(
            full_name(name), count, others(name, "effect", "cause"), others(name, "cause", "effect")
        )
        for name, count in counts[:_ROWS].items()
    ]
