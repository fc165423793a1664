"""A fit as ArviZ wants it, with the groups that need a table if one is given."""

from typing import Any

import numpy as np
import xarray as xr

from bayeslag.forecasting.densities import pointwise
from bayeslag.forecasting.posterior import Posterior, group_by_gaps
from bayeslag.forecasting.tables import Reading, read_table, warn
from bayeslag.structures.groups import DRAW

_STORED = ("posterior", "sample_stats", "constant_data")
_MOST_CELLS = 25_000_000  # draws × readings
_MORE = 5  # times the draws of a forecast, since importance sampling rests on the tails


def stored(tree: xr.DataTree) -> Any:
    return _for_arviz(_groups(tree))


def scored(
    tree: xr.DataTree, posterior: Posterior, data: Any, draws: int | None, reading: Reading
) -> Any:
    """Every group is thinned to the same draws, evenly spaced in each chain."""
    table = read_table(posterior, data, reading)
    warn(table.doubts)
    groups, panel = _groups(tree), posterior.units.transform.select(table.panel)
    tracks, forms = posterior.units.tracks(panel, 1), posterior.forms
    count = posterior.count_draws(draws, group_by_gaps([t.values for t in tracks])[1], _MORE)
    if draws is None:
        count = min(_MORE * count, max(_MOST_CELLS // sum(t.values.size for t in tracks), 20))
    places = np.arange(forms.draws) if forms.places is None else forms.places
    chain, draw = np.divmod(places, groups["posterior"].sizes["draw"])
    chains = [np.flatnonzero(chain == k) for k in np.unique(chain)]
    each = min(max(count // len(chains), 1), *map(len, chains))
    picked = np.array([own[np.arange(each) * len(own) // each] for own in chains])

    found = pointwise(posterior, panel, tracks, picked.ravel().tolist())
    numbers = {name: np.arange(size) for name, size in zip(DRAW, picked.shape, strict=True)}
    chosen = {"chain": xr.Variable(DRAW, chain[picked]), "draw": xr.Variable(DRAW, draw[picked])}
    thinned = {
        name: group.drop_vars(DRAW, errors="ignore").isel(chosen).assign_coords(numbers)
        for name, group in groups.items()
        if "draw" in group.dims
    }
    rows = {"row": found.rows}
    cells = rows | {"node": list(panel.names)}

    def group(values: np.ndarray, axes: dict[str, Any]) -> xr.Dataset:
        return xr.Dataset({"x": (list(axes), values.reshape([*map(len, axes.values())]))}, axes)

    added = {
        "observed_data": group(found.observed, cells),
        "log_likelihood": group(found.log_density, numbers | rows),
        "posterior_predictive": group(found.replicated, numbers | cells),
    }
    return _for_arviz(groups | thinned | added)


def _groups(tree: xr.DataTree) -> dict[str, xr.Dataset]:
    return {k: tree[k].to_dataset().copy(deep=True) for k in _STORED if k in tree.children}


def _for_arviz(groups: dict[str, xr.Dataset]) -> Any:
    import arviz

    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(**groups)  # type: ignore[arg-type]
    # ArviZ 1 keeps the name "variable" for a dimension of its own.
    return xr.DataTree.from_dict(
        {
            name: group.rename(variable="node") if "variable" in group.dims else group
            for name, group in groups.items()
        }
    )
