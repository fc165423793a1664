"""The report's section on the prior probabilities of edges."""

from typing import Any

import pandas as pd

from bayeslag.report.style import full_name
from bayeslag.results.beliefs import belief_sentence, belief_table, stated
from bayeslag.results.cells import probability_text
from bayeslag.structures.protocol import Model

_USUAL_ROWS, _MOST_ROWS = 30, 300  # more than the usual number only for findings that it decided


def beliefs(model: Model, edges: pd.DataFrame) -> dict[str, Any]:
    if stated(model.tree) is None:
        return {}
    table = belief_table(model.tree, edges)
    shown = table[: min(max(table["decided"].sum(), _USUAL_ROWS), _MOST_ROWS)]
    rows = [
        row
        | {key: full_name(row[key]) for key in ("cause", "effect")}
        | {"prior": None if pd.isna(row["prior"]) else row["prior"]}
        | {"text": [probability_text(row[key]) for key in ("probability_without", "probability")]}
        for row in shown.to_dict("records")
    ]
    sentence = belief_sentence(model.summary)
    return {"beliefs": {"sentence": sentence, "rows": rows, "more": len(table) - len(rows)}}
