"""The report page and the notebook card."""

from html import escape

import pandas as pd
import xarray as xr

from bayeslag.results import wording
from bayeslag.results.draws import stored_summary


def render_card(tree: xr.DataTree, table: pd.DataFrame) -> str:
    summary = stored_summary(tree)
    sentences = [
        *wording.verdict(summary)[1:],
        *summary["warnings"],
        wording.selection(table, summary),
        wording.delay(summary),
        wording.CAUSATION,
    ]
    edges = table.loc[table["selected"], "cause":"upper"].to_html(index=False)
    return "".join(f"<p>{escape(sentence)}</p>" for sentence in sentences) + edges


def render_page(tree: xr.DataTree, table: pd.DataFrame) -> str:
    return f'<!doctype html><meta charset="utf-8"><title>bayeslag</title>{render_card(tree, table)}'
