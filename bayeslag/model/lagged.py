"""The direct structure's terms, as the program's equations and its likelihood want them."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from bayeslag.model.arrays import Array
from bayeslag.model.direct.bands import Bands
from bayeslag.model.direct.errors import Values
from bayeslag.model.direct.terms import CAP, CHANGE, SIZE, Terms, bend
from bayeslag.model.direct.whittle import log_likelihood

_GRID = np.linspace(-8, 8, 3201)  # both bends are flat beyond it


class Banded(NamedTuple):
    """Data for the direct structure."""

    terms: Terms
    bands: Bands
    unit: np.ndarray  # of each variable, in which the priors are stated
    start: dict[str, np.ndarray]  # the sites at a mode, for NumPyro's `init_to_value`

    def log_likelihood(self, values: Values) -> Array:
        return log_likelihood(values, self.terms, self.bands)


def by_lag(weights: Float[Array, "p term"], terms: Terms) -> Float[Array, "lag p p"]:
    """A_0, A_1, …, up to the longest lag of any term. A change is a value less the one before."""
    changes, p = terms.shape == CHANGE, len(weights)
    lags = np.arange((terms.lag + changes).max() + 1)[:, None]
    taps = 1.0 * (lags == terms.lag) * (terms.shape <= CHANGE) - (lags == terms.lag + 1) * changes
    A = (weights * taps[:, None]) @ np.eye(p)[terms.cause]
    return A + (lags == 1)[..., None] * np.diag(changes[:p])


def moving_average(values: Values) -> Float[Array, "lag p p"]:
    """M_0, M_1, …: a shock carries over to its own variable, and passes along the edges."""
    p = len(values["log_scale"])
    later = jnp.moveaxis(values.get("passing", jnp.zeros((p, p, 1))), 2, 0)
    return jnp.vstack([jnp.eye(p)[None], later.at[0].add(jnp.eye(p) * values.get("carry", 0))])


def bent(terms: Terms, past: Float[Array, "lag p"]) -> Float[Array, "term"]:
    """g, given the readings from the last one backwards. It is 0 for a straight term."""
    x = past[terms.lag - 1, terms.cause]
    return sum((terms.shape == k) * jnp.interp(x, _GRID, bend(_GRID, k)) for k in (SIZE, CAP))
