"""The way from a table to a fit: read, check, standardise, estimate, describe."""

import json
import platform
from dataclasses import asdict, dataclass, field, fields, replace
from difflib import get_close_matches
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from bayeslag import __version__
from bayeslag.data.checks import check_panel
from bayeslag.data.options import ReadOptions, TransformOptions
from bayeslag.data.read import read_panel
from bayeslag.data.transforms import learn_transform
from bayeslag.errors import InputError
from bayeslag.frequentist.convex import ConvexEstimate, fit_convex
from bayeslag.inference.checkpoint import Checkpoint
from bayeslag.inference.choice import choose_likelihood
from bayeslag.inference.posterior import infer
from bayeslag.inference.progress import Progress
from bayeslag.inference.selection import choose_delay
from bayeslag.model.structure import Structure
from bayeslag.results.checks import model_checks
from bayeslag.results.determined import determined
from bayeslag.results.diagnostics import diagnose, edges_settled, empty_figures
from bayeslag.results.fit import Fit
from bayeslag.results.tree import constant_group, convex_group, posterior_groups
from bayeslag.settings import Settings

_PACKAGES = ("numpyro", "jax", "arviz", "cvxpy", "numpy", "scipy", "pandas", "xarray")
_PRIOR_DRAWS = 400


@dataclass
class _Estimate:
    groups: dict[str, xr.Dataset] = field(default_factory=dict)
    summary: dict[str, Any] = field(default_factory=dict)
    first_warnings: list[str] = field(default_factory=list)  # of non-convergence
    warnings: list[str] = field(default_factory=list)


class Job:
    """Making one reads and checks the data, so that bad input fails before any long work."""

    def __init__(self, data: Any, options: dict[str, Any], checkpoints: Path | None = None) -> None:
        self.options = settings, reading, transforming = _sort_options(options)
        self.settings = settings
        panel = read_panel(data, reading)
        self.transform = learn_transform(panel, transforming)
        self.panel = panel = self.transform.apply(panel)
        self.warnings = check_panel(panel)

        cells = np.concatenate(panel.series)
        self.mean, self.scale = np.nanmean(cells, axis=0), np.nanstd(cells, axis=0)
        self.series = [np.ascontiguousarray((x - self.mean) / self.scale) for x in panel.series]
        forbidden, required = settings.known_edges(panel.names)
        self.given = settings.max_delay if isinstance(settings.max_delay, int) else None
        self.structure = Structure(
            len(panel.names),
            self.given or 0,
            settings.graph,
            settings.own_lag,
            settings.positive,
            tuple(sorted(forbidden)),
            tuple(sorted(required)),
        )
        self._require_room()
        self.checkpoint = (
            Checkpoint(checkpoints, self.series, (settings, panel.names)) if checkpoints else None
        )

    def _require_room(self) -> None:
        delay, longest = self.structure.max_delay, max(map(len, self.series))
        if longest < delay + 3:
            raise InputError(
                f"The longest series has {longest} rows, and a maximum delay of {delay} needs at "
                f"least {delay + 3}."
            )
        if self.settings.method != "convex":
            choose_likelihood(self.series, self.settings.likelihood, delay)

    def run(self, progress: Progress) -> Fit:
        for warning in self.warnings:
            progress.say(warning)
        # The matrices are small, so BLAS threads only fight the chains. One thread also makes the
        # rounding, and so the draws, the same on any number of cores.
        with threadpool_limits(1, "blas"):
            estimate = _Estimate()
            if self.settings.method == "convex":
                convex = self._add_convex(estimate, self.given, progress)
                estimate.summary |= {"max_delay": convex.max_delay, "delay_pmf": convex.q}
                estimate.warnings += convex.warnings
            else:
                self._add_posterior(estimate, progress)
        constants = constant_group(self.panel.names, self.mean, self.scale, self.structure)
        attributes = {
            "summary": json.dumps(self._summary(estimate), default=lambda value: value.tolist()),
            "transform": json.dumps(self.transform.to_json()),
        }
        root = xr.Dataset(attrs=attributes)
        return Fit(
            xr.DataTree.from_dict({"/": root, "constant_data": constants, **estimate.groups})
        )

    def _add_convex(
        self, estimate: _Estimate, delay: int | None, progress: Progress
    ) -> ConvexEstimate:
        progress.stage("Solving the convex program")
        settings, allowed = self.settings, self.structure.allowed
        convex = fit_convex(
            self.series,
            delay,
            as_printed=settings.as_printed,
            own_lag=settings.own_lag,
            allowed=allowed,
        )
        estimate.groups["convex"] = convex_group(self.panel.names, convex)
        estimate.summary["convex"] = convex.details
        return convex

    def _add_posterior(self, estimate: _Estimate, progress: Progress) -> None:
        settings, series, structure = self.settings, self.series, self.structure
        rng = np.random.default_rng([settings.seed, 1])
        if self.given is None:
            delay, candidates, doubts = choose_delay(structure, series, rng, progress)
            structure = replace(structure, max_delay=delay)
            estimate.summary["delay_candidates"] = candidates
            estimate.warnings += doubts
        likelihood, reason = choose_likelihood(series, settings.likelihood, structure.max_delay)
        try:
            convex = self._add_convex(estimate, structure.max_delay, progress)
        except InputError as error:
            convex = None
            estimate.warnings.append(f"There is no convex estimate to compare with. {error}")
        posterior = infer(
            structure,
            series,
            likelihood,
            convex,
            settings,
            edges_settled,
            progress,
            self.checkpoint,
        )

        progress.stage("Checking the fit")
        layout, names = posterior.layout, self.panel.names
        draws = layout.draws(posterior.vectors.reshape(-1, layout.size))
        groups = estimate.groups
        groups |= posterior_groups(names, posterior, draws, [len(x) for x in series])
        figures, advice = diagnose(groups["posterior"], groups.get("sample_stats"), settings.graph)
        if posterior.failure:
            figures["converged"], advice = False, [posterior.failure]
        checks, groups["checks"], misfits = model_checks(draws, series, names, rng)
        prior = layout.draws(np.array([layout.draw_prior(rng) for _ in range(_PRIOR_DRAWS)]))
        estimate.first_warnings += advice
        estimate.warnings += posterior.warnings + misfits
        estimate.summary |= posterior.details | {
            "likelihood": likelihood,
            "likelihood_reason": reason,
            "max_delay": structure.max_delay,
            "delay_pmf": draws.q.mean(axis=0),
            "diagnostics": figures,
            "checks": checks,
            "determined": determined(draws, prior, settings.graph),
        }

    def _summary(self, estimate: _Estimate) -> dict[str, Any]:
        panel = self.panel
        return {
            "method": self.settings.method,
            "warnings": estimate.first_warnings + self.warnings + estimate.warnings,
            "diagnostics": empty_figures(),
            "likelihood": None,
            "likelihood_reason": None,
            "delay_candidates": [],
            "modes": [],
            "checks": {},
            "determined": [],
            **estimate.summary,
            "notes": panel.notes,
            "data": {
                "source": panel.source,
                "rows": panel.rows,
                "variables": len(panel.names),
                "series": len(panel.series),
                "gaps": panel.gaps,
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


def _sort_options(options: dict[str, Any]) -> tuple[Settings, ReadOptions, TransformOptions]:
    def take(kind: type) -> Any:
        return kind(**{f.name: options[f.name] for f in fields(kind) if f.name in options})

    known = [f.name for kind in (Settings, ReadOptions, TransformOptions) for f in fields(kind)]
    for name in options.keys() - known:
        close = get_close_matches(name, known, n=1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        raise TypeError(f"fit() got an unexpected keyword argument {name!r}.{hint}")
    return take(Settings), take(ReadOptions), take(TransformOptions)
