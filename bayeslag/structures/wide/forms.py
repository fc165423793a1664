"""What a wide fit needs in order to predict, besides its draws, and its state-space form."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from bayeslag.errors import InputError
from bayeslag.model.statespace import Forms, StateSpace
from bayeslag.structures.groups import flat_draws, labelled
from bayeslag.structures.wide.autoregression import Weights
from bayeslag.structures.wide.explain import Explained
from bayeslag.structures.wide.readings import at_lags
from bayeslag.structures.wide.ties import correlations, likely_correlation

LARGEST_STATE = 3000  # the filter's work grows as the cube of this


def predictor_group(names: Sequence[str], explained: Explained) -> xr.Dataset:
    """If the causes were cleaned of noise, their weights do not predict from the readings. The
    whole of the plain autoregression is then kept, and otherwise only its fixed part."""
    plain, screen, modes = explained.plain, explained.screen, explained.modes
    readings, fixed = plain.readings, plain.tail
    if explained.noise_share:
        screen, modes, fixed = plain.screen, plain.modes, plain.weights
    unit, lags, k = readings.unit, readings.lags, len(plain.drivers)
    shocks = screen.weights(modes).plus(plain.tail).errors(readings.values)
    drivers = readings.columns(at_lags(plain.drivers, range(lags + 1)), readings.basis(shocks[:0]))
    among = drivers @ drivers.T + 1e-6 * np.eye(len(drivers))
    loading = np.linalg.solve(among, drivers @ (shocks * readings.weights).T) * unit
    memory = np.linalg.solve(among[k:, k:], among[k:, :k])
    ties, sd = correlations(screen, modes)
    return labelled(
        names,
        fixed_effect=("fixed", fixed.effect),
        fixed_cause=("fixed", fixed.cause),
        fixed_lag=("fixed", fixed.lag),
        fixed_weight=("fixed", fixed.weight * unit[fixed.effect] / unit[fixed.cause]),
        wandering=("variable", readings.wandering.astype(np.int8)),
        noise=("variable", (sd * unit) ** 2 * (1 + 2 * modes.on.sum(axis=1) / screen.rows)),
        correlation=(("variable", "other"), likely_correlation(screen, ties).astype(np.float32)),
        driver_loading=(("driver_term", "variable"), loading),
        driver_memory=(("driver_past", "driver"), memory),
        driver_noise=(
            ("driver", "other_driver"),
            (among[:k, :k] - among[:k, k:] @ memory) / readings.rows,
        ),
    )


def wide_forms(tree: xr.DataTree, *, drawn: bool) -> Forms:
    """Unless `drawn`, the one form that the group `predictor` holds whole."""
    stored = {str(name): x.values for name, x in tree["predictor"].dataset.items()}
    if not drawn:
        return Forms(1, lambda _: _form(stored, Weights.none(), stored["noise"]))
    places = [tree["terms"].dataset[f"term_{name}"].values for name in Weights._fields[:3]]
    weight, noise = (flat_draws(tree["posterior"].dataset[name]) for name in ("weight", "noise"))

    def form(k: int) -> StateSpace:
        return _form(stored, Weights._make([*places, weight[k]]).where(weight[k] != 0), noise[k])

    return Forms(len(weight), form)


def _form(stored: dict[str, np.ndarray], drawn: Weights, noise: np.ndarray) -> StateSpace:
    """The state is x_t, the drivers and their past, and just the past of x that some term uses."""
    fixed = Weights(*(stored[f"fixed_{name}"] for name in Weights._fields))
    wandering, memory, loading = (
        stored[k] for k in ("wandering", "driver_memory", "driver_loading")
    )
    p, (past, k), every = len(noise), memory.shape, drawn.plus(fixed)
    depth = np.ones(p, dtype=int)
    np.maximum.at(depth, every.cause, every.lag + wandering[every.cause])
    held = np.arange(depth.max())[:, None] < depth
    place = np.cumsum(held).reshape(held.shape) - 1
    place[1:] += past
    if (size := held.sum() + past) > LARGEST_STATE:
        raise InputError(
            f"To predict from this fit takes a state of {size:,} values, and the limit is "
            f"{LARGEST_STATE:,}. Fit the variables of interest and their causes, with --columns."
        )

    def rows(weights: Weights) -> np.ndarray:
        effect, cause, lag, weight = weights.where(weights.lag > 0)
        result, walks = np.zeros((p, size)), wandering[cause] > 0
        np.add.at(result, (effect, place[lag - 1, cause]), weight)
        np.add.at(result, (effect[walks], place[lag[walks], cause[walks]]), -weight[walks])
        return result

    F, spread, within = np.zeros((size, size)), np.eye(p), drawn.where(drawn.lag == 0)
    F[place[1:][held[1:]], place[:-1][held[1:]]] = 1
    F[p : p + past, p : p + past] = np.eye(past, k=-k)
    F[p : p + k, p : p + past] = memory.T
    F[:p] = rows(drawn)
    F[:p, p : p + past] = (memory @ loading[:k] + loading[k:]).T
    if len(within.lag):
        spread[within.effect, within.cause] = -within.weight
        spread[:] = np.linalg.inv(spread)
        F[:p] = spread @ F[:p]
    F[:p] += rows(fixed) + np.eye(p, size) * wandering[:, None]

    sd, driven = np.sqrt(noise.astype(float)), np.vstack([spread @ loading[:k].T, np.eye(k)])
    Q = driven @ stored["driver_noise"] @ driven.T
    Q[:p, :p] += spread @ (stored["correlation"] * np.outer(sd, sd)) @ spread.T
    return StateSpace(F, Q, spread)
