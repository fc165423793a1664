"""The direct structure's priors, in a form that NUTS can sample.

A spike at zero has no density. So the real line is cut open at zero and a short stretch is put in,
all of which stands for "not in use". The spike's mass is spread over it so as to meet the slab
smoothly at both ends. Nothing is approximated: a term not in use is exactly zero.
"""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from scipy.special import expit

from bayeslag.model.arrays import Array
from bayeslag.model.direct.layout import Layout

_HALF = 0.25  # of the stretch, in slab sds. It affects only how well NUTS mixes.
_PEAK = (2 * np.pi) ** -0.5


class SpikeAndSlab(dist.Distribution):
    """Of a layout's optional terms, with the indicators of pairs and of terms summed out."""

    support = dist.constraints.real_vector
    pytree_data_fields = ("openness", "use", "pair", "free", "acts", "lift")

    def __init__(self, openness: Array, layout: Layout) -> None:
        self.use = expit(layout.log_odds[layout.optional])
        self.pair = layout.pair[layout.optional] + 1  # 0 for a term of no edge
        pairs, believed = np.arange(layout.p**2 + 1), layout.believed_pairs + 1
        self.free = np.isin(pairs, np.r_[layout.free_pairs + 1, believed])
        # An open pair may use no term, so a strong belief needs more than an openness of one. The
        # rest is the `lift`: the share of its empty states that are drawn again until one is used.
        acts = -np.expm1(np.bincount(self.pair, np.log1p(-self.use), len(pairs)))[believed]
        own = np.minimum(layout.chances / acts, 1 - 1e-9)
        self.openness = jnp.full(len(pairs), openness).at[believed].set(own)
        self.acts, self.lift = np.ones(len(pairs)), np.zeros(len(pairs))
        self.acts[believed] = own * acts
        self.lift[believed] = (1 - (1 - layout.chances) / (1 - own * acts)).clip(0)
        super().__init__(event_shape=self.use.shape)

    @staticmethod
    def slabs(raw: Array) -> Array:
        """Standard normal for a term in use, and zero for any other."""
        return raw - jnp.clip(raw, -_HALF, _HALF)

    @property
    def _idle(self) -> Array:
        """The chance, in an open pair, of the hump that stands on the slab's level continuation."""
        return 1 - self.use * (1 + 2 * _HALF * _PEAK)

    def _empty(self, value: Array) -> Array:
        """Whether each pair uses no term."""
        zeros = jnp.zeros((*value.shape[:-1], len(self.free)))
        return zeros.at[..., self.pair].add(self.slabs(value) != 0) == 0

    def sample(self, key: Array, sample_shape: tuple[int, ...] = ()) -> Array:
        lifted = dist.Bernoulli(self.lift).sample(jax.random.fold_in(key, 9), sample_shape) > 0

        def again(state: tuple[Array, Array]) -> tuple[Array, Array]:
            key, value = jax.random.fold_in(state[0], 8), state[1]
            redrawn = (lifted & self._empty(value))[..., self.pair]
            return key, jnp.where(redrawn, self._draw(key, sample_shape), value)

        start = key, self._draw(key, sample_shape)
        return jax.lax.while_loop(lambda s: (lifted & self._empty(s[1])).any(), again, start)[1]

    def _draw(self, key: Array, sample_shape: tuple[int, ...]) -> Array:
        keys, shape = jax.random.split(key, 5), (*sample_shape, *self.event_shape)
        chance = jnp.where(self.free, self.openness, 1.0)
        opened = dist.Bernoulli(chance).sample(keys[0], sample_shape)[..., self.pair] > 0
        lot, slab = jax.random.uniform(keys[1], shape), jax.random.normal(keys[2], shape)
        level = jax.random.uniform(keys[3], shape, minval=-1)
        hump = 2 * dist.Beta(3, 3).sample(keys[4], shape) - 1
        idle = _HALF * jnp.where(opened & (lot < 1 - self._idle), level, hump)
        return jnp.where(opened & (lot < self.use), slab + _HALF * jnp.sign(slab), idle)

    def log_prob(self, value: Array) -> Array:
        # The density of the hump, a stretched Beta(3, 3), over that of the slab.
        hump = 15 / (16 * _HALF * _PEAK) * jnp.clip(1 - (value / _HALF) ** 2, 0) ** 2
        zeros = jnp.zeros((*value.shape[:-1], len(self.free)))
        opened = zeros.at[..., self.pair].add(jnp.log(self.use + self._idle * hump))
        closed = zeros.at[..., self.pair].add(jnp.log(hump + 1e-30))
        either = jnp.logaddexp(jnp.log(self.openness) + opened, jnp.log1p(-self.openness) + closed)
        gained = jnp.log1p(self.lift * (1 / self.acts - 1))
        either += jnp.where(self._empty(value), jnp.log1p(-self.lift), gained)
        slab = dist.Normal().log_prob(self.slabs(value))
        return slab.sum(axis=-1) + jnp.where(self.free, either, opened).sum(axis=-1)


def with_sure_terms(layout: Layout, name: str, optional: Array) -> Array:
    """A block of the direct structure, with the entries that are always in use drawn."""
    sure = np.isposinf(layout.log_odds[layout.slices[name]])
    mean, sd, low, high = (
        figures[layout.slices[name]][sure]
        for figures in (layout.mean, layout.sd, layout.low, layout.high)
    )
    bounds = {k: x for k, x in (("low", low), ("high", high)) if np.isfinite(x).any()}
    law = (dist.TruncatedNormal(mean, sd, **bounds) if bounds else dist.Normal(mean, sd)).to_event()
    if sure.all():
        return numpyro.sample(name, law)
    if sure.any():
        optional = optional.at[sure.reshape(optional.shape)].set(
            numpyro.sample(f"{name}_sure", law)
        )
    return numpyro.deterministic(name, optional)


def starting_sites(layout: Layout, vector: np.ndarray) -> dict[str, np.ndarray]:
    """The sample sites that give this vector, or one just inside its bounds.

    The likelihood is flat where a term is not in use. So a chain that starts there can take long
    to find even a strong edge, whereas an idle term that starts in use soon drops out.
    """
    vector = vector.clip(layout.low + 0.01, layout.high - 0.01)
    slabs = (vector / layout.sd)[layout.optional]
    sites = {"optional_raw": slabs + _HALF * np.sign(slabs)}
    for name, span in layout.slices.items():
        if (sure := np.isposinf(layout.log_odds[span])).any():
            sites[name if sure.all() else f"{name}_sure"] = vector[span][sure]
    return sites
