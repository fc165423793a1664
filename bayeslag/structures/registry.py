"""Every structure and point method, by the name that `--structure` or `--method` gives it."""

import xarray as xr

from bayeslag.structures.baselines import GrangerLassoModel, SparseLowRankModel
from bayeslag.structures.delay.convex import Convex
from bayeslag.structures.delay.model import Delay
from bayeslag.structures.direct.model import Direct
from bayeslag.structures.groups import stored_summary
from bayeslag.structures.protocol import Model
from bayeslag.structures.wide.model import Wide

STRUCTURES: dict[str, type[Model]] = {"delay": Delay, "direct": Direct, "wide": Wide}
POINT_METHODS: dict[str, type[Model]] = {
    "convex": Convex,
    "granger-lasso": GrangerLassoModel,
    "sparse-lowrank": SparseLowRankModel,
}


def open_model(tree: xr.DataTree) -> Model:
    """The model that gave a fit its edges."""
    summary = stored_summary(tree)
    return (POINT_METHODS.get(summary["method"]) or STRUCTURES[summary["structure"]])(tree)
