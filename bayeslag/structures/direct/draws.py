"""From the sampler's vectors to the posterior's arrays, on the standardised scale."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from bayeslag.model.direct.errors import shock_covariance
from bayeslag.model.direct.layout import DRIVER_LAGS, SLAB
from bayeslag.model.direct.terms import CHANGE, LEVEL
from bayeslag.sampling.runs import Arrays
from bayeslag.structures.direct.component import Component
from bayeslag.structures.direct.design import Design
from bayeslag.structures.groups import DRAW, EDGE, labelled

_DIMS = {
    "strength": EDGE,
    "coefficient": EDGE,
    "cross": ("lag", *EDGE),
    "own": ("own_lag", "variable"),
    "noise": ("variable", "other"),
    "edges_scale": (),
    "explanation": (),
    "same_step": EDGE,
    "response": ("response_lag", *EDGE),
    "carry": ("variable",),
    "passing": ("shock_lag", *EDGE),
    "sensor_noise": ("variable",),
    "driver_loading": ("driver_lag", "effect", "driver"),
    "driver_memory": ("driver",),
    "bend": ("effect", "bend_term"),
    "common": ("lag", "effect", "factor"),  # only in format 2
}


def direct_groups(names: Sequence[str], draws: Arrays, stats: Arrays) -> dict[str, xr.Dataset]:
    return {
        "posterior": labelled(names, **{k: ((*DRAW, *_DIMS[k]), x) for k, x in draws.items()}),
        "sample_stats": labelled(names, **{name: (DRAW, x) for name, x in stats.items()}),
        "factors": labelled(names),
    }


def posterior_groups(
    names: Sequence[str],
    design: Design,
    components: Sequence[Component],
    found: dict[str, Arrays],
) -> dict[str, xr.Dataset]:
    picked, p = found["draws"]["component"], len(names)
    arrays = _Arrays(picked.shape, p, {}, {}, {}, {})
    for k, component in enumerate(components):
        if (mine := picked == k).any():
            arrays.add(mine, component, found["draws"]["values"][mine])
    draws, by_lag = arrays.others, arrays.levels
    nothing = np.zeros((*picked.shape, p, p), dtype=np.float32)
    if 0 in by_lag:
        draws["same_step"] = by_lag.pop(0)
    own = {lag: np.einsum("...ii->...i", weights) for lag, weights in by_lag.items()}
    longest = max([design.lags, *(lag for lag in own if own[lag].any())])
    draws["own"] = np.stack([own.get(lag + 1, nothing[..., 0]) for lag in range(longest)], axis=2)
    for diagonal in own.values():
        diagonal[:] = 0
    usual = range(1, design.lags + 1)
    lags = sorted({*usual, *(lag for lag in by_lag if by_lag[lag].any())})
    draws["cross"] = np.stack([by_lag.get(lag, nothing) for lag in lags], axis=2)

    acting = {lag: weights for lag, weights in sorted(arrays.acting.items()) if weights.any()}
    acting = acting or {1: nothing}
    response = np.stack(list(acting.values()), axis=2)
    lead = _leading(response.mean(axis=(0, 1)), list(acting), _persistence(design))
    draws["coefficient"] = np.take_along_axis(response, lead[None, None, None], axis=2)[:, :, 0]
    sign = np.where(draws["coefficient"] != 0, draws["coefficient"], response.sum(axis=2))
    bends = [key for key in sorted(arrays.bends) if arrays.bends[key].any()]
    for key in bends:
        sign[..., key.cause] += 1e-9 * arrays.bends[key]  # for an edge that has no straight term
    draws["strength"] = np.copysign(found["draws"]["strength"].reshape(nothing.shape), sign + 0.0)
    draws["edges_scale"] = SLAB * np.sqrt(found["scales"]["openness"])
    draws["explanation"] = found["draws"]["explanation"]
    if "passing" in draws or design.wandering.any():  # otherwise `same_step` and `cross` say it
        draws["response"] = response
    if bends:
        draws["bend"] = np.stack([arrays.bends[key] for key in bends], axis=-1)

    groups = direct_groups(names, draws, found["stats"])
    labels = {"lag": lags} | ({"response_lag": list(acting)} if "response" in draws else {})
    groups["posterior"] = groups["posterior"].assign_coords(labels)
    groups["edges"] = labelled(
        names,
        probability=(EDGE, found["means"]["probability"].reshape(p, p).clip(0, 1)),
        leading_lag=(EDGE, np.array(list(acting))[lead]),
    )
    if bends:
        fields = zip(_Bend._fields, zip(*bends, strict=True), strict=True)
        groups["bends"] = labelled(
            names, **{f"term_{k}": ("bend_term", list(x)) for k, x in fields}
        )
    return groups


class _Bend(NamedTuple):
    cause: int
    lag: int
    shape: int
    centre: float


class _Arrays(NamedTuple):
    """Filled in component by component. Where one lacks a part, its draws are zero."""

    shape: tuple[int, ...]
    p: int
    levels: dict[int, np.ndarray]  # the weights on the variables' values, by lag
    acting: dict[int, np.ndarray]  # the edges' weights on whatever acts: values, changes or shocks
    bends: dict[_Bend, np.ndarray]
    others: Arrays

    def add(self, mine: np.ndarray, component: Component, drawn: np.ndarray) -> None:
        mode, members, p = component.mode, component.local.members, self.p
        vectors = np.tile(mode.vector.astype(np.float32), (len(drawn), 1))
        vectors[:, members] = drawn[:, : len(members)]
        values, terms, unit = mode.layout.values(vectors), mode.layout.terms, component.unit
        ratio, others = unit[:, None] / unit, ~np.eye(p, dtype=bool)

        def slot(table: dict, key: object, *shape: int) -> np.ndarray:
            if key not in table:
                table[key] = np.zeros((*self.shape, *shape), dtype=np.float32)
            return table[key]

        for m in np.flatnonzero(values["weights"].any(axis=(0, 1))):
            cause, lag, shape = (int(field[m]) for field in terms[:3])
            weights = values["weights"][..., m] * unit
            if shape not in (LEVEL, CHANGE):
                slot(self.bends, _Bend(cause, lag, shape, component.centre[m]), p)[mine] = weights
                continue
            weights /= unit[cause]
            slot(self.levels, lag, p, p)[mine, :, cause] += weights
            slot(self.acting, lag, p, p)[mine, :, cause] += weights * others[cause]
            if shape == CHANGE:
                slot(self.levels, lag + 1, p, p)[mine, :, cause] -= weights
        slot(self.levels, 1, p, p)[mine] += np.diag(terms.shape[:p] == CHANGE)

        more = {"noise": shock_covariance(values) * np.outer(unit, unit)}
        if "carry" in values:
            more["carry"] = values["carry"]
        if "sensor_noise" in values:
            more["sensor_noise"] = values["sensor_noise"] * unit**2
        if "passing" in values:
            more["passing"] = np.moveaxis(values["passing"], 3, 1) * ratio
            for lag, weights in enumerate(np.moveaxis(more["passing"], 1, 0), start=1):
                slot(self.acting, lag, p, p)[mine] += weights
        for name, array in more.items():
            slot(self.others, name, *array.shape[1:])[mine] = array
        if count := mode.layout.explanation.drivers:
            loading = np.moveaxis(values["loading"], 3, 1) * unit[:, None]
            for name, array, empty in (
                ("driver_loading", loading, (DRIVER_LAGS, p, 0)),
                ("driver_memory", values["memory"], (0,)),
            ):
                old = slot(self.others, name, *empty)
                extra = [(0, 0)] * (old.ndim - 1) + [(0, max(count - old.shape[-1], 0))]
                self.others[name] = np.pad(old, extra)
                self.others[name][mine, ..., :count] = array


def _persistence(design: Design) -> np.ndarray:
    """How much of a move in each cause is left a step later. A change does not persist."""
    p, covariance = len(design.unit), design.bands.merged().power[0]
    return (np.diag(covariance, p)[:p] / (np.diag(covariance)[:p] + 1e-12)).clip(0, 1)


def _leading(weights: np.ndarray, lags: list[int], persistence: np.ndarray) -> np.ndarray:
    """Each pair's largest weight among those with the sign of its effect's peak response.

    A move in a persistent cause meets each weight in turn while the earlier ones still act. So
    weights of 0.4, 0.4 and −0.8 are a positive effect, although the largest is negative.
    """
    response = weights.copy()
    for k in range(1, len(lags)):
        response[k] += response[k - 1] * persistence ** (lags[k] - lags[k - 1])
    peak = np.take_along_axis(response, np.abs(response).argmax(axis=0)[None], axis=0)
    usual = 1e-30 * (np.array(lags) == 1)[:, None, None]  # for a pair that never has a weight
    return (weights * np.sign(peak) + usual).argmax(axis=0)
