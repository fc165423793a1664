"""The object that `bayeslag.fit` and `bayeslag.load` return."""

import json
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from bayeslag.errors import InputError
from bayeslag.files import PathLike, atomic_path, prepare_directory, prepare_file
from bayeslag.results import wording
from bayeslag.results.draws import edge_threshold, is_direct, stored_summary, variable_names
from bayeslag.results.edges import edge_table
from bayeslag.results.netcdf import write_tree
from bayeslag.results.spreadsheet import write_edges

if TYPE_CHECKING:
    import networkx as nx


class Fit:
    """A fitted model. `tree` holds all of it, laid out as in fit.nc."""

    def __init__(self, tree: xr.DataTree) -> None:
        self.tree = tree

    @cached_property
    def _table(self) -> pd.DataFrame:
        return edge_table(self.tree)

    @property
    def variables(self) -> list[str]:
        """The variables' names, in the order of the data's columns."""
        return variable_names(self.tree)

    @property
    def posterior(self) -> xr.Dataset | None:
        """The draws, on the standardised scale; None for a frequentist fit."""
        return self.tree["posterior"].to_dataset() if "posterior" in self.tree.children else None

    def edges(self, *, paths: bool = False) -> pd.DataFrame:
        """A row for every ordered pair of distinct variables, most probable first.

        `probability` is that of |strength| exceeding the threshold. `strength` is the posterior
        median on the standardised scale. `coefficient` is the same in the data's units, and
        `lower` and `upper` are its 90% interval. `selected` holds the expected false discovery
        rate to 5%. Frequentist fits have NaN for the probability and the interval.

        An edge of the direct structure has a weight at each lag. Its `strength` is the signed size
        of all that the cause alone adds, in units of the effect's noise, and its
        `coefficient` is the weight at the leading lag.

        `paths` adds how each edge acts: its `path` ("hidden", "feedback" or "observed"), the `lag`
        that `coefficient` is for, and `hidden_probability`, the edge's probability in the delay
        model's A where the fit has one.
        """
        return self._table.loc[:, "cause" : "hidden_probability" if paths else "selected"].copy()

    def summary(self) -> dict[str, Any]:
        """What summary.json holds: warnings, diagnostics, delays, settings and versions."""
        stored = stored_summary(self.tree)
        chosen = self._table[self._table["selected"]]
        false = None if self.posterior is None else float((1 - chosen["probability"]).sum())
        return {
            "verdict": wording.verdict(stored).headline,
            **stored,
            "variables": self.variables,
            "selection": {
                "edges": len(chosen),
                "expected_false": false,
                "threshold": edge_threshold(stored),
            },
            "paths": chosen[["cause", "effect", "path", "lag"]].to_dict("records"),
        }

    def save(self, path: PathLike) -> Path:
        """Write the whole fit to one netCDF file, for `bayeslag.load` or ArviZ.

        Given a folder that exists, write fit.nc in it. Like `numpy.save`, this replaces the
        file it is given, but only once the new one is complete.
        """
        file = prepare_file(Path(path, "fit.nc") if Path(path).is_dir() else path, force=True)
        with atomic_path(file) as temporary:
            write_tree(self.tree, temporary)
        return file

    def write(self, directory: PathLike, force: bool = False) -> Path:
        """Write fit.nc, edges.csv, summary.json and report.html. An earlier result needs `force`.

        The three data files are complete before any is moved into place, so a failure leaves an
        earlier result whole. The page comes after, since it can be rebuilt and the fit cannot.
        """
        folder = prepare_directory(directory, force)
        with (
            atomic_path(folder / "summary.json") as summary,
            atomic_path(folder / "edges.csv") as edges,
            atomic_path(folder / "fit.nc") as tree,
        ):
            write_tree(self.tree, tree)
            write_edges(self.edges(), edges)
            text = json.dumps(self.summary(), indent=2, allow_nan=False)
            summary.write_text(text + "\n", encoding="utf-8")
            (folder / "report.html").unlink(missing_ok=True)  # it describes another fit
        with atomic_path(folder / "report.html") as page:
            page.write_text(self.to_html(), encoding="utf-8")
        return folder

    def forecast(self, data: Any, horizon: int, **options: Any) -> pd.DataFrame:
        """The `horizon` steps after the last row of `data`, in its units, with 90% intervals.

        `level` sets the intervals. This and the next two read `data` as the fit's own was read,
        unless reading keywords say otherwise.
        """
        from bayeslag.forecasting.forecasts import forecast
        from bayeslag.forecasting.posterior import Posterior

        return forecast(Posterior.of(self), data, horizon, **options)

    def impute(self, data: Any, **options: Any) -> pd.DataFrame:
        """`data` with its gaps filled or, given `intervals=True`, a row for each gap."""
        from bayeslag.forecasting.imputation import impute
        from bayeslag.forecasting.posterior import Posterior

        return impute(Posterior.of(self), data, **options)

    def hidden_states(self, data: Any, **options: Any) -> pd.DataFrame:
        """Each variable's hidden state at every row, given all of `data`, with intervals.

        A direct fit has them only if the data chose its structure: they are then the delay model's.
        """
        from bayeslag.forecasting.imputation import hidden_states
        from bayeslag.forecasting.posterior import Posterior

        return hidden_states(Posterior.of(self, hidden=True), data, **options)

    def impulse_response(self, horizon: int = 10, *, level: float = 0.9) -> pd.DataFrame:
        """The change in each variable after a unit shock to each one, with bands.

        The shock is to the hidden state or, under the direct structure, to the reading.
        """
        from bayeslag.forecasting.impulses import impulse_response

        return impulse_response(self, horizon, level=level)

    def to_html(self) -> str:
        """The text of report.html."""
        from bayeslag.report.page import render_page

        return render_page(self.tree, self._table)

    def to_arviz(self) -> Any:
        """The fit as the installed ArviZ wants it: InferenceData before 1.0, then a DataTree."""
        if self.posterior is None:
            raise InputError("this fit has no posterior draws; fit with method nuts or laplace")
        import arviz

        groups: dict[str, Any] = {
            name: self.tree[name].to_dataset().copy(deep=True)
            for name in ("posterior", "sample_stats", "constant_data")
            if name in self.tree.children
        }
        if arviz.__version__.startswith("0."):
            return arviz.InferenceData(**groups)
        return xr.DataTree.from_dict(groups)

    def to_networkx(self, min_probability: float | None = None) -> "nx.DiGraph":
        """Every variable and the selected edges, or those with at least `min_probability`."""
        from bayeslag.results.graphs import to_networkx

        return to_networkx(self.edges(), self.variables, min_probability)

    def to_graphml(self, min_probability: float | None = None) -> str:
        """The graph of `to_networkx` as GraphML text, for Cytoscape, Gephi or igraph."""
        from bayeslag.results.graphs import to_graphml

        return to_graphml(self.to_networkx(min_probability))

    def to_dot(self, min_probability: float | None = None) -> str:
        """The graph of `to_networkx` as DOT text, for Graphviz."""
        from bayeslag.results.graphs import to_dot

        return to_dot(self.to_networkx(min_probability))

    def __repr__(self) -> str:
        summary = self.summary()
        model = (
            "structure direct" if is_direct(summary) else f"max_delay {summary.get('max_delay')}"
        )
        return (
            f"<Fit: {summary['verdict']} {wording.count(len(self.variables), 'variable')}, "
            f"{wording.count(summary['selection']['edges'], 'edge')} selected, "
            f"method {summary['method']}, {model}>"
        )

    def _repr_html_(self) -> str:
        from bayeslag.report.page import render_card

        return render_card(self.tree, self._table)
