"""The parts of the record, for the program to generate: link(x_t + level_t + glitch_t).

A fit estimates these parts first and then takes them as given. So the laws here serve only to
simulate, and their sizes are merely typical of series with shocks of size 1.
"""

import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from jax import lax

from bayeslag.model.arrays import Array
from bayeslag.model.structure import Structure


def volatility(structure: Structure, steps: int) -> Array:
    """The factor that all shocks of a step share. Its log is a slow autoregression."""
    if "volatility" not in structure.parts:
        return jnp.ones(steps)
    shocks = _draw("volatility_shocks", dist.Normal(0, 0.1), steps)
    logs = lax.scan(lambda last, shock: (0.98 * last + shock,) * 2, 0.0, shocks)[1]
    return numpyro.deterministic("volatility", jnp.exp(logs))


def written_down(structure: Structure, x: Array) -> Array:
    (steps, p), parts, level = x.shape, structure.parts, jnp.zeros_like(x)
    if "season" in parts:
        period = _draw("period", dist.LogUniform(4.0, 60.0))
        angle = 2 * jnp.pi * jnp.arange(steps) / period
        level += jnp.c_[jnp.cos(angle), jnp.sin(angle)] @ _draw("season", dist.Normal(), 2, p)
    if "drift" in parts:
        level += _draw("drift", dist.Normal(0, 0.05), steps, p).cumsum(axis=0)
    if "series_levels" in parts:
        level += _draw("series_levels", dist.Normal(), p)
    if {"season", "drift", "series_levels"} & set(parts):
        x += numpyro.deterministic("level", level)
    if "outliers" in parts:
        struck = _draw("outliers", dist.Bernoulli(0.01), steps, p)
        x += struck * _draw("outlier_sizes", dist.Normal(0, 10), steps, p)
    if "skew" in parts:
        x = jnp.sinh(x)
    if "counts" in parts:
        x = _draw("counts", dist.Poisson(x.clip(1e-9)), steps, p)
    return x


def _draw(name: str, law: dist.Distribution, *shape: int) -> Array:
    return numpyro.sample(name, law.expand(shape).to_event())
