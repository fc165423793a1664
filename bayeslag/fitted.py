"""The object that `bayeslag.fit` and `bayeslag.load` return."""

import json
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import pandas as pd
import xarray as xr

from bayeslag.data.wording import counted
from bayeslag.errors import InputError
from bayeslag.files import PathLike, atomic_path, atomic_paths, prepare_directory, prepare_file
from bayeslag.forecasting import forecasts, impulses, imputation
from bayeslag.forecasting.posterior import Posterior
from bayeslag.report.page import render_card, render_page
from bayeslag.results import wording
from bayeslag.results.edges import edge_table, lag_table
from bayeslag.results.formats import upgraded
from bayeslag.results.links import link_table
from bayeslag.results.netcdf import read_tree, write_tree
from bayeslag.results.spreadsheet import write_csv
from bayeslag.results.summary import Summary, edge_threshold
from bayeslag.structures.groups import stored_summary
from bayeslag.structures.registry import open_model
from bayeslag.text import as_keywords

if TYPE_CHECKING:
    import networkx as nx


class Fit:
    """A fitted model. `tree` holds all of it, laid out as in fit.nc.

    Its warnings and notes name Python's keywords or, with `flags`, the command's flags.
    """

    def __init__(self, tree: xr.DataTree, *, flags: bool = False) -> None:
        self.tree, self._spell = upgraded(tree), str if flags else as_keywords
        self._model = open_model(self.tree)

    @cached_property
    def _table(self) -> pd.DataFrame:
        return edge_table(self._model)

    @property
    def variables(self) -> list[str]:
        """The variables' names, in the order of the data's columns."""
        return list(self._model.names)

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
        more = ["path", "lag", "hidden_probability"] if paths else ["lag"]
        return self._table.loc[:, :"selected"].join(self._table[more])

    def lags(self) -> pd.DataFrame:
        """A row for each lag of each edge, in the order of `edges`.

        `probability` is that of the edge being present with a standardised weight at this lag
        beyond the threshold. `coefficient`, `lower` and `upper` are the weight in the data's units.
        """
        return lag_table(self._model, self._table)

    def links(self) -> pd.DataFrame:
        """The pairs `first` and `second` that are tied with no known direction, likeliest first.

        `kind` is "same_step", "hidden_driver" or "interchangeable". The last are two causes of
        which one surely acts on some effect, while the data can hardly tell which.
        """
        return link_table(self._model)

    def summary(self) -> Summary:
        """What summary.json holds: warnings, diagnostics, delays, settings and versions."""
        stored = stored_summary(self.tree)
        stored |= {key: list(map(self._spell, stored[key])) for key in ("warnings", "notes")}
        chosen = self._table[self._table["selected"]]
        false = None if self.posterior is None else float((1 - chosen["probability"]).sum())
        summary = {
            "verdict": wording.verdict(stored, self._model.describe()).headline,
            **{key: stored[key] for key in ("trust", "warnings", "warning_codes")},
            **stored,
            "variables": self.variables,
            "selection": {
                "edges": len(chosen),
                "expected_false": false,
                "threshold": edge_threshold(stored),
            },
            "paths": chosen[["cause", "effect", "path", "lag"]].to_dict("records"),
        }
        return cast(Summary, summary)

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
        """Write fit.nc, the three CSV tables, summary.json and report.html.

        The data files are complete before any is moved into place, so a failure leaves an earlier
        result whole. The page comes after, since it can be rebuilt and the fit cannot.
        """
        folder = prepare_directory(directory, force)
        names = ("fit.nc", "edges.csv", "links.csv", "lags.csv", "summary.json")
        with atomic_paths(*(folder / name for name in names)) as files:
            tree, edges, links, lags, summary = files
            write_tree(self.tree, tree)
            write_csv(self.edges(), edges)
            write_csv(self.links(), links)
            write_csv(self.lags(), lags)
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
        return forecasts.forecast(Posterior.of(self), data, horizon, **options)

    def impute(self, data: Any, **options: Any) -> pd.DataFrame:
        """`data` with its gaps filled or, given `intervals=True`, a row for each gap."""
        return imputation.impute(Posterior.of(self), data, **options)

    def hidden_states(self, data: Any, **options: Any) -> pd.DataFrame:
        """Each variable's hidden state at every row, given all of `data`, with intervals.

        A direct fit has them only if the data chose its structure: they are then the delay model's.
        """
        return imputation.hidden_states(Posterior.of(self, hidden=True), data, **options)

    def impulse_response(self, horizon: int = 10, *, level: float = 0.9) -> pd.DataFrame:
        """The change in each variable after a unit shock to each one, with bands.

        The shock is to the hidden state or, under the direct structure, to the reading.
        """
        return impulses.impulse_response(Posterior.of(self), horizon, level=level)

    def to_html(self) -> str:
        """The text of report.html."""
        return render_page(self._model, self._table, self._spell)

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
        return (
            f"<Fit: {summary['verdict']} {counted(len(self.variables), 'variable')}, "
            f"{counted(summary['selection']['edges'], 'edge')} selected, "
            f"method {summary['method']}, {self._model.describe().brief}>"
        )

    def _repr_html_(self) -> str:
        return render_card(self._model, self._table, self._spell)


def load(path: PathLike) -> Fit:
    """Read a fit from a fit.nc file or the folder that holds one.

    Raises InputError if the file is missing, damaged or in a newer format.
    """
    file = Path(path)
    if file.is_dir():
        if not (file / "fit.nc").exists():
            raise InputError(f"{file} holds no fit.nc; give the --out folder of a finished fit")
        file = file / "fit.nc"
    return Fit(read_tree(file))
