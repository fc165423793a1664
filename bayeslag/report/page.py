"""The report page and the notebook card."""

import json
from collections.abc import Callable
from functools import cache
from importlib.resources import files
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader
from markupsafe import Markup

from bayeslag import __version__
from bayeslag.report import evidence, prose, repeat
from bayeslag.report.beliefs import beliefs
from bayeslag.report.checks import p_value
from bayeslag.report.effects import effects
from bayeslag.report.explorer import edge_rows, explorer
from bayeslag.report.levels import levels
from bayeslag.report.parts import parts
from bayeslag.report.style import full_name
from bayeslag.results import wording
from bayeslag.results.cells import link_rows
from bayeslag.results.levels import level_findings
from bayeslag.results.links import link_table
from bayeslag.results.summary import edge_threshold
from bayeslag.structures.protocol import Model
from bayeslag.text import printable

ROWS_ON_CARD = 10

Spell = Callable[[str], str]  # words the flags in a sentence for the command or for Python


def render_page(model: Model, table: pd.DataFrame, spell: Spell) -> str:
    """One HTML file that needs no network. It reads without its script, which adds the controls."""
    context = _opening(model, table, spell)
    context |= explorer(model, table) | evidence.delay_model(model, table)
    context |= evidence.diagnostics(model) | parts(model) | beliefs(model, table)
    context |= effects(model, table)
    context |= levels(model, table)
    assets = files("bayeslag.report") / "templates"
    template = _environment().get_template("page.html")
    page = template.render(
        context,
        command=repeat.command(model.summary),
        python_call=repeat.python_call(model.summary),
        version=__version__,
        style=Markup((assets / "page.css").read_text(encoding="utf-8")),
        script=Markup((assets / "page.js").read_text(encoding="utf-8")),
    )
    return page.encode(errors="backslashreplace").decode()  # a file's name need not be Unicode


def render_card(model: Model, table: pd.DataFrame, spell: Spell) -> str:
    """The verdict and the leading edges, with no script and no style that leaks into a notebook."""
    chosen = table[table["selected"]]
    return (
        _environment()
        .get_template("card.html")
        .render(
            _opening(model, table, spell),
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
        "emphasised": prose.emphasised,
        "plain": lambda value: (
            value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
        ),
    }
    return environment


def _opening(model: Model, table: pd.DataFrame, spell: Spell) -> dict[str, Any]:
    summary, described = model.summary, model.describe()
    context = [*level_findings(model, table), *wording.context(summary, described)]
    return {
        "summary": summary,
        "model": described,
        "spell": spell,
        "names": [full_name(name) for name in model.names],
        "source": summary["data"].get("source"),
        "description": prose.byline(summary, len(model.names), described.method),
        "verdict": wording.verdict(summary, described),
        "findings": [*prose.findings(table, summary), *map(spell, context)],
        "links": link_rows(link_table(model)),
        "about_links": wording.LINKS,
        "causation": wording.CAUSATION,
        "unreliable": wording.UNRELIABLE * (summary["trust"] == "unreliable"),
        "bayesian": model.bayesian,
        "threshold": edge_threshold(summary),
        "side": model.beside() is not None,
    }
