"""One fit: its checked data, the method that it calls, and the summary of both."""

import json
import platform
from dataclasses import asdict, fields, replace
from difflib import get_close_matches
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from bayeslag import __version__
from bayeslag.data.checks.review import check_panel
from bayeslag.data.levels import find_levels
from bayeslag.data.limits import WIDE
from bayeslag.data.options import ReadOptions, TransformOptions
from bayeslag.data.prepare.record import Record
from bayeslag.data.prepare.transforms import learn_transform
from bayeslag.data.stream.streaming import read_for_fit
from bayeslag.errors import InputError
from bayeslag.execution import LOCAL, Executor
from bayeslag.model.structure import Structure
from bayeslag.pipeline.curves import curves
from bayeslag.pipeline.levels import compare_levels
from bayeslag.pipeline.prepared import Prepared
from bayeslag.pipeline.structures import candidates, estimate, require_joint
from bayeslag.results.levels import GROUP, level_doubts
from bayeslag.results.links import link_doubts
from bayeslag.results.summary import blank_summary
from bayeslag.results.trust import judge
from bayeslag.sampling.checkpoint import Checkpoint
from bayeslag.sampling.progress import Progress
from bayeslag.sampling.runs import Workspace
from bayeslag.settings import Settings
from bayeslag.structures.delay.evidence import longest_lags, usual_lags
from bayeslag.structures.delay.selection import LADDER
from bayeslag.structures.groups import EDGE, labelled
from bayeslag.structures.protocol import Estimate, Problem
from bayeslag.structures.registry import open_model

_PACKAGES = ("numpyro", "jax", "arviz", "cvxpy", "numpy", "scipy", "pandas", "xarray")


class Job:
    """Making one reads and checks the data, so that bad input fails before any long work."""

    def __init__(
        self,
        data: Any,
        options: dict[str, Any],
        checkpoints: Path | None = None,
        executor: Executor = LOCAL,
    ) -> None:
        self.options = settings, reading, transforming = _sort_options(options)
        self.settings, self.executor = settings, executor
        if reading.by and not settings.bayesian:
            raise InputError("--by is part of a posterior, so needs --method nuts or laplace.")
        lags, widest = _streamed_lags(settings), settings.widest
        table = read_for_fit(data, reading, transforming, lags, executor, widest)
        self.transform = learn_transform(table, transforming)
        self.panel = panel = self.transform.apply(table)
        if not settings.is_wide(len(panel.names)):
            require_joint(len(panel.names))
        elif reading.by:
            raise InputError(
                "--by does not work with the wide structure, which is the one for more than "
                f"{WIDE} variables. Pick fewer with --columns."
            )
        lost = self.transform.lost_rows
        self.levels = find_levels(table, reading.by, lost) if reading.by else None
        self.doubts = check_panel(panel)

        with threadpool_limits(1, "blas"):
            self.data = prepared = Prepared(table, panel, self.transform, settings)
        self.series, totals = prepared.series, prepared.totals
        forbidden, required = settings.known_edges(panel.names)
        self.structure = Structure(
            len(panel.names),
            settings.given_delay or 0,
            settings.graph,
            settings.own_lag,
            settings.positive,
            tuple(sorted(forbidden)),
            tuple(sorted(required)),
        )
        self._require_room()
        settings.require_memory(len(panel.names))
        self.problem = Problem(
            panel.names,
            Record(self.series, totals),
            self.structure,
            settings,
            Workspace(executor),
            prepared.weights,
            prepared.drifting,
            frozenset(part["name"] for part in prepared.listing() if part["found"]),
        )
        models = candidates(settings, len(panel.names)).values()
        self.remarks = [remark for model in models for remark in model.vet(self.problem)]
        self.checkpoint = None
        if checkpoints:
            arrays = [*self.series, *([totals.inner_products] if totals else [])]
            self.checkpoint = Checkpoint(checkpoints, arrays, (settings, panel.names))

    def _require_room(self) -> None:
        delay, longest = self.structure.max_delay, max(map(len, self.series))
        if longest < delay + 3:
            raise InputError(
                f"The longest series has {longest} rows, and a maximum delay of {delay} needs at "
                f"least {delay + 3}."
            )
        if (totals := self.data.totals) and usual_lags(delay) > totals.most_lags:
            raise InputError(
                f"With this many variables, streamed data keep {totals.most_lags} lags, and "
                f"--max-delay {delay} needs {usual_lags(delay)}. Use a smaller one."
            )

    def run(self, progress: Progress) -> xr.DataTree:
        # Whether a wandering level is a fault is known only once the structure is chosen.
        early = self.data.remaining(self.doubts, self.panel.names if self.settings.bayesian else ())
        for sentence in early + self.remarks:
            progress.say(sentence)
        where = Workspace(self.executor, progress, self.checkpoint)
        # The matrices are small, so BLAS threads only fight the chains. One thread also makes the
        # rounding, and so the draws, the same on any number of cores.
        with threadpool_limits(1, "blas"):
            found = estimate(replace(self.problem, where=where))
        constants = labelled(
            self.panel.names,
            mean=("variable", self.data.mean),
            scale=("variable", self.data.scale),
            allowed=(EDGE, self.structure.allowed.astype(np.int8)),
            required=(EDGE, self.structure.required_mask.astype(np.int8)),
        )
        groups = {"constant_data": constants, **found.groups}
        if self.data.changed:
            groups["parts"] = curves(self.data.given, self.data.cleaning, self.panel.names)
        tree = xr.DataTree.from_dict(groups)
        summary = self._summary(found)
        tree.attrs = {"summary": _json(summary), "transform": _json(self.transform.to_json())}
        if self.data.cleaning.found:
            tree.attrs["parts"] = _json(self.data.learned().to_json())
        wandering = found.summary.get("direct", {}).get("wandering", ())
        doubts = self.data.remaining(self.doubts, wandering)
        warnings = [*doubts, *found.warnings, *link_doubts(open_model(tree))]
        if self.levels:
            problem, readings = replace(self.problem, where=where), self.data.given.values
            with threadpool_limits(1, "blas"):
                tree[GROUP] = compare_levels(open_model(tree), problem, self.levels, readings)
            warnings += level_doubts(open_model(tree))
        summary |= judge(summary, warnings, [len(rows) for rows in self.series])
        tree.attrs["summary"] = _json(summary)
        return tree

    def _summary(self, found: Estimate) -> dict[str, Any]:
        panel, totals = self.panel, self.panel.totals
        return {
            "method": self.settings.method,
            **blank_summary(),
            **found.summary,
            "parts": [*self.data.listing(), *found.summary.get("parts", ())],
            "notes": [*panel.notes, *self.data.notes],
            "data": {
                "source": panel.source,
                "rows": (totals or panel).rows,
                "variables": len(panel.names),
                "series": totals.series if totals else len(panel.series),
                "gaps": (totals or panel).gaps,
                "step": panel.step,
            },
            "settings": {
                key: value for part in self.options for key, value in asdict(part).items()
            },
            "versions": {
                "bayeslag": __version__,
                "python": platform.python_version(),
                **{name: version(name) for name in _PACKAGES},
            },
        }


def _json(value: Any) -> str:
    return json.dumps(value, default=lambda array: array.tolist())


def _streamed_lags(settings: Settings) -> int | None:
    """The longest window that the fit may want moments of; None if it needs the rows themselves."""
    if not settings.bayesian or settings.likelihood not in ("auto", "marginal"):
        return None
    return longest_lags(LADDER[-1] if settings.given_delay is None else settings.given_delay)


def _sort_options(options: dict[str, Any]) -> tuple[Settings, ReadOptions, TransformOptions]:
    def take(kind: type) -> Any:
        return kind(**{f.name: options[f.name] for f in fields(kind) if f.name in options})

    known = [f.name for kind in (Settings, ReadOptions, TransformOptions) for f in fields(kind)]
    for name in options.keys() - known:
        close = get_close_matches(name, known, n=1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        raise TypeError(f"fit() got an unexpected keyword argument {name!r}.{hint}")
    return take(Settings), take(ReadOptions), take(TransformOptions)
