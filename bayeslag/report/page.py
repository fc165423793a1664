"""The report page and the notebook card."""

import json
from functools import cache
from importlib.resources import files
from typing import Any

import pandas as pd
import xarray as xr
from jinja2 import Environment, PackageLoader
from markupsafe import Markup

from bayeslag import __version__
from bayeslag.report import evidence, prose, repeat
from bayeslag.report.checks import p_value
from bayeslag.report.explorer import edge_rows, explorer
from bayeslag.report.style import full_name
from bayeslag.results import wording
from bayeslag.results.draws import (
    edge_threshold,
    graph_matrix,
    has_side_model,
    is_direct,
    is_sampled,
    is_unconverged,
    stored_summary,
    variable_names,
)
from bayeslag.text import printable

ROWS_ON_CARD = 10


def render_page(tree: xr.DataTree, table: pd.DataFrame) -> str:
    """One HTML file that needs no network. It reads without its script, which adds the controls."""
    context = _opening(tree, table)
    summary, names = context["summary"], variable_names(tree)
    context |= explorer(table, summary, names)
    context |= evidence.delay_model(tree, table, summary, names)
    context |= evidence.diagnostics(tree, summary, names)
    assets = files("bayeslag.report") / "templates"
    template = _environment().get_template("page.html")
    page = template.render(
        context,
        command=repeat.command(summary),
        python_call=repeat.python_call(summary),
        version=__version__,
        style=Markup((assets / "page.css").read_text(encoding="utf-8")),
        script=Markup((assets / "page.js").read_text(encoding="utf-8")),
    )
    return page.encode(errors="backslashreplace").decode()  # a file's name need not be Unicode


def render_card(tree: xr.DataTree, table: pd.DataFrame) -> str:
    """The verdict and the leading edges, with no script and no style that leaks into a notebook."""
    chosen = table[table["selected"]]
    return (
        _environment()
        .get_template("card.html")
        .render(
            _opening(tree, table),
            rows=edge_rows(chosen[:ROWS_ON_CARD]),
            more=len(chosen) - ROWS_ON_CARD,
        )
    )


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("bayeslag.report"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        # Markup is already safe; anything else may hold a name with control characters.
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.filters |= {
        "p_value": p_value,
        "with_flags": prose.with_flags,
        "plain": lambda value: (
            value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
        ),
    }
    return environment


def _opening(tree: xr.DataTree, table: pd.DataFrame) -> dict[str, Any]:
    summary, names = stored_summary(tree), variable_names(tree)
    return {
        "summary": summary,
        "names": [full_name(name) for name in names],
        "source": (summary.get("data") or {}).get("source"),
        "description": prose.description(summary, len(names)),
        "verdict": wording.verdict(summary),
        "findings": prose.findings(table, summary),
        "causation": wording.CAUSATION,
        "conditions": wording.conditions(summary),
        "unreliable": wording.UNRELIABLE * is_unconverged(summary),
        "structure": wording.structure(summary),
        "bayesian": "posterior" in tree.children,
        "threshold": edge_threshold(summary),
        "graph": graph_matrix(summary),
        "direct": summary["direct"] if is_direct(summary) else None,
        "side": has_side_model(summary),
        "sampled": is_sampled(summary),
    }
