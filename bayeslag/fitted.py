"""The object that `bayeslag.fit` and `bayeslag.load` return."""

import json
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack, cast

import pandas as pd
import xarray as xr

from bayeslag.data.wording import counted
from bayeslag.errors import InputError
from bayeslag.files import PathLike, atomic_path, atomic_paths, prepare_directory, prepare_file
from bayeslag.forecasting import forecasts, impulses, imputation, inference_data
from bayeslag.forecasting.posterior import Posterior
from bayeslag.forecasting.tables import Reading
from bayeslag.power.absent import absent_table, with_bounds
from bayeslag.report.page import render_card, render_page
from bayeslag.results import wording
from bayeslag.results.edges import edge_table, lag_table
from bayeslag.results.formats import upgraded
from bayeslag.results.levels import level_table, stored_levels, with_differs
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

    @cached_property
    def _bounded(self) -> pd.DataFrame:
        return with_bounds(self._model, self._table)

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
        median on the standardised scale. `coefficient` is the weight at the leading `lag` in the
        data's units, and `lower` and `upper` are its 90% interval. `selected` holds the expected
        false discovery rate to 5%. A point estimate has NaN for the probability and the interval.
        A fit with `by` adds `differs`, the probability that the edge is not the same at all levels.

        Args:
            paths: Add each edge's `path` ("hidden", "feedback" or "observed") and
                `hidden_probability`, its probability in the delay model's A if the fit has one.

        Example:
            >>> selected = fit.edges().query("selected")
        """
        more = ["path", "lag", "hidden_probability"] if paths else ["lag"]
        public = self._table.loc[:, :"selected"].join(self._table[more])
        return with_differs(self._model, self._table, public)

    def by(self) -> pd.DataFrame:
        """Of a fit with `by`: for each `level` in turn, the table of `edges` with its own figures.

        Example:
            >>> halves = bayeslag.fit("data.csv", structure="direct", by="window:150").by()
        """
        return level_table(self._model, self._table, self.edges())

    def absent_edges(self) -> pd.DataFrame:
        """How strong each edge that was not selected could still be, the least settled first.

        If the edge is there at all, its |strength| is below `bound` with probability 0.95. A small
        bound means that the data rule the edge out, and a large one that they are too few to tell.

        Example:
            >>> unsettled = fit.absent_edges().query("bound > 0.2")
        """
        return absent_table(self._model, self._bounded)

    def lags(self) -> pd.DataFrame:
        """A row for each lag of each edge, in the order of `edges`.

        `probability` is that of the edge being present with a standardised weight at this lag
        beyond the threshold. `coefficient`, `lower` and `upper` are the weight in the data's units.

        Example:
            >>> likely = fit.lags().query("probability > 0.9")
        """
        return lag_table(self._model, self._table)

    def links(self) -> pd.DataFrame:
        """The pairs `first` and `second` that are tied with no known direction, likeliest first.

        `kind` is "same_step", "hidden_driver" or "interchangeable". The last are two causes of
        which one surely acts on some effect, while the data can hardly tell which.

        Example:
            >>> rivals = fit.links().query("kind == 'interchangeable'")
        """
        return link_table(self._model)

    def summary(self) -> Summary:
        """What summary.json holds: trust, warnings, diagnostics, delays, settings and versions.

        Example:
            >>> usable = fit.summary()["trust"] != "unreliable"
        """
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

        Args:
            path: The file, which is replaced once the new one is complete, or a folder that
                exists, to write fit.nc in.

        Example:
            >>> file = fit.save("fit.nc")
        """
        file = prepare_file(Path(path, "fit.nc") if Path(path).is_dir() else path, force=True)
        with atomic_path(file) as temporary:
            write_tree(self.tree, temporary)
        return file

    def write(self, directory: PathLike, force: bool = False) -> Path:
        """Write fit.nc, the CSV tables, summary.json and report.html.

        The data files are complete before any is moved into place, so a failure leaves an earlier
        result whole. The page comes after, since it can be rebuilt and the fit cannot.

        Args:
            directory: The folder, which is created if need be.
            force: Replace an earlier result.

        Example:
            >>> folder = fit.write("results")
        """
        folder = prepare_directory(directory, force)
        tables = {"edges.csv": self.edges, "links.csv": self.links, "lags.csv": self.lags}
        if stored_levels(self._model) is not None:
            tables["by.csv"] = self.by
        names = ["fit.nc", *tables, "summary.json"]
        with atomic_paths(*(folder / name for name in names)) as (tree, *files, summary):
            write_tree(self.tree, tree)
            for table, file in zip(tables.values(), files, strict=True):
                write_csv(table(), file)
            text = json.dumps(self.summary(), indent=2, allow_nan=False)
            summary.write_text(text + "\n", encoding="utf-8")
            for stale in {"report.html", "by.csv"} - set(names):  # they describe another fit
                (folder / stale).unlink(missing_ok=True)
        with atomic_path(folder / "report.html") as page:
            page.write_text(self.to_html(), encoding="utf-8")
        return folder

    def forecast(
        self,
        data: Any,
        horizon: int,
        *,
        level: float = 0.9,
        draws: int | None = None,
        **reading: Unpack[Reading],
    ) -> pd.DataFrame:
        """The steps after the last row of each series, in the data's units, with intervals.

        Args:
            data: A table with the fit's variables. Each doubt about it is a `FitWarning`.
            horizon: How many steps.
            level: The probability of the intervals.
            draws: How many posterior draws to use. By default, 5 to 200, as the size allows.
            reading: Keywords of `bayeslag.fit`, if `data` is not to be read as the fit's own was.

        Example:
            >>> ahead = fit.forecast("data.csv", 5)
        """
        posterior = Posterior.of(self)
        return forecasts.forecast(posterior, data, horizon, level=level, draws=draws, **reading)

    def whatif(
        self,
        data: Any,
        horizon: int,
        *,
        set: Mapping[str, Any] | None = None,
        path: Any = None,
        level: float = 0.9,
        draws: int | None = None,
        **reading: Unpack[Reading],
    ) -> pd.DataFrame:
        """A forecast with some variables held, then the `change` from the plain forecast.

        It is an intervention: a held variable moves its effects, and not its causes. The interval
        of `change` is that of the expected change. Each doubt about the answer is a `FitWarning`.

        Args:
            data, horizon, level, draws, reading: As for `forecast`.
            set: For each variable to hold, its value in the data's units, or one for each step.
            path: A table or file with a column for each variable to hold, and a row for each step.

        Example:
            >>> held = fit.whatif("data.csv", 5, set={"a": 1.5})
        """
        from bayeslag.forecasting.whatif import whatif

        return whatif(self, data, horizon, set, path, level=level, draws=draws, **reading)

    def effects(
        self, horizon: int = 10, *, level: float = 0.9, draws: int | None = None
    ) -> pd.DataFrame:
        """Each pair's `total` effect at each step, and its `direct` and `mediated` parts.

        The cause is held one of its units above its course from step 1 on. The direct part is what
        is left if all other variables are kept on their courses.

        Args:
            horizon: How many steps to follow it for.
            level: The probability of the intervals.
            draws: How many posterior draws to use. By default, 20 to 400, as the size allows.

        Example:
            >>> lasting = fit.effects(10).query("step == 10")
        """
        from bayeslag.forecasting.effects import effects

        return effects(self, horizon, level, draws)

    def variance_shares(
        self, horizon: int = 10, *, level: float = 0.9, draws: int | None = None
    ) -> pd.DataFrame:
        """The `share` of each effect's forecast variance that comes from shocks to each cause.

        The cause "(unattributed)" has the rest: sensor noise, hidden drivers and shared shocks.

        Args:
            horizon, level, draws: As for `effects`.

        Example:
            >>> shares = fit.variance_shares(5)
        """
        from bayeslag.forecasting.effects import variance_shares

        return variance_shares(self, horizon, level, draws)

    def impute(
        self,
        data: Any,
        *,
        intervals: bool = False,
        level: float = 0.9,
        draws: int | None = None,
        **reading: Unpack[Reading],
    ) -> pd.DataFrame:
        """A table with each gap filled by its posterior mean.

        Args:
            data, level, draws, reading: As for `forecast`.
            intervals: Return a row for each gap instead, with its interval.

        Example:
            >>> filled = fit.impute("data.csv")
        """
        return imputation.impute(
            Posterior.of(self), data, intervals=intervals, level=level, draws=draws, **reading
        )

    def hidden_states(
        self, data: Any, *, level: float = 0.9, draws: int | None = None, **reading: Unpack[Reading]
    ) -> pd.DataFrame:
        """Each variable's hidden state at every row, given the whole table, with intervals.

        Args:
            data, level, draws, reading: As for `forecast`.

        Example:
            >>> states = fit.hidden_states("data.csv")
        """
        posterior = Posterior.of(self, hidden=True)
        return imputation.hidden_states(posterior, data, level=level, draws=draws, **reading)

    def impulse_response(self, horizon: int = 10, *, level: float = 0.9) -> pd.DataFrame:
        """The change in each reading after a unit shock to each variable, with bands.

        The shock is to the hidden state or, if the model has none, to the reading.

        Args:
            horizon: How many steps to follow it for.
            level: The probability of the bands.

        Example:
            >>> responses = fit.impulse_response(5)
        """
        return impulses.impulse_response(Posterior.of(self), horizon, level=level)

    def to_html(self) -> str:
        """The text of report.html."""
        return render_page(self._model, self._bounded, self._spell)

    def to_arviz(
        self, data: Any = None, *, draws: int | None = None, **reading: Unpack[Reading]
    ) -> Any:
        """The fit as the installed ArviZ wants it: InferenceData before 1.0, then a DataTree.

        From ArviZ 1.0 on, the dimension `variable` is named `node`.

        Args:
            data: A table with the fit's variables, usually the fitted one. It adds the groups
                `observed_data`, `log_likelihood` and `posterior_predictive`, in the data's units.
                The last two are of each row given the rows before it.
            draws: How many posterior draws to keep if there is a table. By default, 20 to 1,000,
                as the size allows.
            reading: As for `forecast`.

        Example:
            >>> scored = fit.to_arviz("data.csv")
        """
        if self.posterior is None:
            raise InputError("this fit has no posterior draws; fit with method nuts or laplace")
        if data is not None:
            return inference_data.scored(self.tree, Posterior.of(self), data, draws, reading)
        if draws is not None or reading:
            raise InputError("draws and the reading options apply only if data is given")
        return inference_data.stored(self.tree)

    def to_networkx(self, min_probability: float | None = None) -> "nx.DiGraph":
        """Every variable and the selected edges, as a graph.

        Args:
            min_probability: Take the edges that are at least this probable instead.

        Example:
            >>> graph = fit.to_networkx(0.5)
        """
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
        return render_card(self._model, self._bounded, self._spell)


def load(path: PathLike) -> Fit:
    """Open a saved fit, of this release or an earlier one.

    Args:
        path: A fit.nc file, or the folder that holds one.

    Raises:
        InputError: If the file is missing, damaged or in a newer format.

    Example:
        >>> fit = bayeslag.load("results")
    """
    file = Path(path)
    if file.is_dir():
        if not (file / "fit.nc").exists():
            raise InputError(f"{file} holds no fit.nc; give the --out folder of a finished fit")
        file = file / "fit.nc"
    return Fit(read_tree(file))
