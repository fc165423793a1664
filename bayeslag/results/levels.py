"""The edges at each level of a fit with --by, and which of them differ."""

import numpy as np
import pandas as pd
import xarray as xr

from bayeslag.data.wording import counted, joined, quoted
from bayeslag.errors import Doubt, InputError
from bayeslag.results.edges import edge_table, select_edges
from bayeslag.results.reliance import reached
from bayeslag.structures.groups import EDGE
from bayeslag.structures.protocol import Model

GROUP = "by"
FIGURES = ("probability", "strength", "coefficient", "lower", "upper", "lag")
STORED = {GROUP: ["level", "rows", "differs", *FIGURES]}
_NAMED = 5  # edges, in a sentence
_UNLIKELY = 0.2


def stored_levels(model: Model) -> xr.Dataset | None:
    return model.tree[GROUP].to_dataset() if GROUP in model.tree.children else None


def with_differs(model: Model, table: pd.DataFrame, public: pd.DataFrame) -> pd.DataFrame:
    """`public`, some columns of `edge_table`'s `table`, then `differs` if the fit has levels."""
    if (stored := stored_levels(model)) is None:
        return public
    differs = stored["differs"].transpose(*EDGE).values
    return public.assign(differs=differs[table["row"], table["column"]])


def level_table(model: Model, table: pd.DataFrame, public: pd.DataFrame) -> pd.DataFrame:
    """For each level in turn, the rows and columns of `public` with that level's own figures."""
    if (stored := stored_levels(model)) is None:
        raise InputError("this fit has no levels; fit with --by (by=... in Python)")
    row, column, required = (table[name].to_numpy() for name in ("row", "column", "required"))
    scale = model.tree["constant_data"].dataset["scale"].values
    own = {name: stored[name].transpose("level", *EDGE).values[:, row, column] for name in FIGURES}
    for name in ("coefficient", "lower", "upper"):
        own[name] = own[name] * (scale[row] / scale[column])
    own["selected"] = np.array([required | select_edges(x * ~required) for x in own["probability"]])
    order = np.argsort(-own["probability"], axis=1, kind="stable")
    figures = {name: np.take_along_axis(x, order, axis=1).ravel() for name, x in own.items()}
    levels = public.iloc[order.ravel()].reset_index(drop=True).assign(**figures)
    levels.insert(0, "level", stored["level"].values.astype(object).repeat(len(public)))
    return levels


def differing(model: Model, table: pd.DataFrame) -> pd.DataFrame:
    """The rows of `table` that are selected as differing, by the rule that selects edges."""
    table = with_differs(model, table, table)
    chosen = table[select_edges(table["differs"].to_numpy())]
    return chosen.sort_values("differs", ascending=False, kind="stable")


def level_findings(model: Model, table: pd.DataFrame) -> list[str]:
    """A sentence on what differs between the levels, if the fit has any."""
    if (stored := stored_levels(model)) is None:
        return []
    levels, chosen = _levels(model, stored), differing(model, table)
    if chosen.empty:
        return [
            f"No edge clearly differs between {levels}. Small differences need more rows to show. "
            "Each level's edges are in by.csv."
        ]
    return [
        f"{counted(len(chosen), 'edge')} differ{'s' * (len(chosen) == 1)} between {levels}: "
        f"{_named(chosen)}. Each level's own edges are in by.csv. The other findings, even that an "
        "edge is absent, are about the average over the levels."
    ]


def level_doubts(model: Model) -> list[Doubt]:
    """About selected edges that the labels explain: they are unlikely at every level."""
    if (stored := stored_levels(model)) is None:
        return []
    table = edge_table(model)
    likeliest = stored["probability"].max("level").transpose(*EDGE).values
    made = table[table["selected"] & (likeliest[table["row"], table["column"]] < _UNLIKELY)]
    text = (
        "The graph of all rows has edges that no level has, which differences between the levels "
        f"can make: {_named(made)}. Take the edges from by.csv."
    )
    return [Doubt("mixed_levels", text)] * (len(made) > 0)


def averaging_doubts(model: Model, table: pd.DataFrame, held: set[str]) -> list[Doubt]:
    """About the edges that differ between levels and lie downstream of a `held` variable."""
    if (stored := stored_levels(model)) is None:
        return []
    chosen = differing(model, table)
    # An edge that the levels cancel is not in the graph of all rows, but still carries a change.
    routes = pd.concat([table, chosen.assign(probability=1.0)])
    chosen = chosen[chosen["cause"].isin(reached(routes, held))]
    text = (
        f"The answer is an average over {_levels(model, stored)}, and rests on edges that differ "
        f"between them: {_named(chosen)}. For one level's answer, fit its rows alone."
    )
    return [Doubt("edges_differ", text)] * (len(chosen) > 0)


def _levels(model: Model, stored: xr.Dataset) -> str:
    return f"the {stored.sizes['level']:,} levels of {quoted(model.summary['settings']['by'])}"


def _named(edges: pd.DataFrame) -> str:
    names = [f"{quoted(edge.cause)} -> {quoted(edge.effect)}" for edge in edges.itertuples()]
    return joined(names, _NAMED) if names else ""
