"""What a saved fit of any format says about how well its data could show an edge."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayeslag.errors import InputError
from bayeslag.model.direct.terms import USUAL_LAGS
from bayeslag.model.dynamics import Dynamics
from bayeslag.power.information import Information, information, rows_worth
from bayeslag.power.process import Process
from bayeslag.structures.protocol import Model

_MOST_DRAWS, _WORK = 4, 60  # the latter is draws × variables
_DIRECT = (
    *("own", "cross", "noise", "common", "same_step", "carry", "passing", "sensor_noise"),
    *("driver_loading", "driver_memory"),
)


class Extent(NamedTuple):
    """How much data a fit had."""

    series: int
    length: float  # their mean
    gaps: float  # the share of the cells
    memory: float  # a typical variable's autocorrelation at lag 1


def is_direct(model: Model) -> bool:
    """Whether its terms and priors are the direct structure's, as the wide one's are too."""
    return model.summary["structure"] != "delay"


def require_errors(model: Model) -> None:
    if not model.bayesian:
        raise InputError(
            f"A fit by method {model.summary['method']} is a point estimate, with no standard "
            "errors. Fit with --method nuts or laplace."
        )


def fitted_information(model: Model, table: pd.DataFrame) -> Information:
    """Beside the selected edges of `table`, and averaged over a few draws."""
    require_errors(model)
    chosen = table.loc[table["selected"], ["row", "column", "lag"]].to_numpy(int)
    wandering = np.isin(model.names, model.summary.get("direct", {}).get("wandering", []))
    chains, draws = (model.tree["posterior"].sizes[axis] for axis in ("chain", "draw"))
    count = int(np.clip(_WORK // len(model.names), 1, _MOST_DRAWS))
    places = [divmod((2 * k + 1) * chains * draws // (2 * count), draws) for k in range(count)]
    each = []
    for place in places:
        with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
            found = information(_process(model, *place), chosen, wandering)
            each += [found] * bool(np.isfinite(found.variance).all())
    if not each:
        raise InputError("The fit's draws describe no real process, so it has no standard errors.")
    return Information(*np.mean(each, axis=0))


def extent(model: Model) -> Extent:
    data, checks = model.summary["data"], _group(model, "checks")
    first = checks["observed"].isel(lag=0).values if "observed" in checks else np.zeros(1)
    memory = float(np.nan_to_num(first).mean().clip(0, 0.9))
    rows, series = data.get("rows"), data.get("series") or 1
    if not rows:
        raise InputError("The fit does not record how many rows it had.")
    return Extent(series, rows / series, data.get("gaps", 0) / (rows * len(model.names)), memory)


def fitted_rows(model: Model) -> float:
    """What the fit's data were worth, in complete rows of one long series."""
    series, length, gaps, memory = extent(model)
    used = model.summary.get("direct", {}).get("rows_used", series * length) / (series * length)
    centred = any(p["found"] and p["name"] == "series_levels" for p in model.summary["parts"])
    worth = rows_worth(length, fitted_lags(model), memory if centred else None) * (1 - gaps) ** 2
    return max(series * used * worth, 1.0)


def fitted_lags(model: Model) -> int:
    """The lags at which every pair had a term."""
    if not is_direct(model):
        return 1
    given = model.summary["settings"].get("max_delay")
    return given + 1 if isinstance(given, int) else usual_lags(extent(model).length)


def usual_lags(length: float) -> int:
    """Those of a direct fit to series of this length."""
    return int(np.clip(length // 10, 1, USUAL_LAGS))


def fitted_temper(model: Model) -> float:
    """How many times fewer the rows were counted as."""
    stats = _group(model, "sample_stats")
    return float(stats["temper"].mean()) if "temper" in stats else 1.0


def _group(model: Model, name: str) -> xr.Dataset:
    return model.tree.children[name].to_dataset() if name in model.tree.children else xr.Dataset()


def _process(model: Model, chain: int, draw: int) -> Process:
    posterior, identity = model.tree["posterior"].dataset, np.eye(len(model.names))
    if not is_direct(model):
        fields = _draw(posterior, Dynamics._fields, chain, draw)
        fields |= {name: np.diag(fields[name]) for name in "ABD" if fields[name].ndim == 1}
        return Process.delayed(Dynamics(**fields), model.summary["settings"].get("graph") or "A")

    values = _draw(posterior, _DIRECT, chain, draw)
    if "cross" not in values:
        raise InputError("A wide fit cannot be a pilot. Fit fewer variables, with --columns.")
    cross = values["cross"]
    if "common" in values:  # format 2's factors are combinations of the variables
        cross = cross + values["common"] @ _group(model, "factors")["loadings"].values.T
    weights = dict(zip(posterior["lag"].values.tolist(), cross, strict=True))
    for lag, own in enumerate(values["own"], start=1):
        if own.any():
            weights[lag] = weights.get(lag, 0) + np.diag(own)
    weights |= {0: values["same_step"]} if "same_step" in values else {}
    average = dict(enumerate(values.get("passing", ()), start=1))
    if "carry" in values:
        average[1] = average.get(1, 0) + np.diag(values["carry"])
    drivers = (
        (values["driver_loading"], values["driver_memory"]) if "driver_memory" in values else None
    )
    # Correlations are drawn one by one, so together they may fall just short of a valid matrix.
    sizes, axes = np.linalg.eigh(values["noise"])
    noise = (axes * sizes.clip(1e-6 * sizes[-1])) @ axes.T
    return Process(weights, noise, identity * values.get("sensor_noise", 0), average, drivers)


def _draw(
    posterior: xr.Dataset, names: tuple[str, ...], chain: int, draw: int
) -> dict[str, np.ndarray]:
    stored = (name for name in names if name in posterior)
    return {
        name: posterior.variables[name].isel(chain=chain, draw=draw).values.astype(float)
        for name in stored
    }
