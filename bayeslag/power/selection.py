"""The chance that a fit selects a true edge, with every estimate taken as normal.

No table is simulated. Each trial draws the estimates of the true edges and of the absent ones,
learns from them how sparse the graph is, as a fit does, and applies the rule of selection.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, ndtri, softmax

from bayeslag.power.information import Information
from bayeslag.power.sparsity import (
    Sparsity,
    beyond,
    delay_slab,
    delay_sparsity,
    direct_sparsity,
    log_bayes_factor,
)
from bayeslag.results.edges import select_edges
from bayeslag.structures.direct.search import modes

_MOST_EDGES = 40  # a larger graph is stood for by a share of it
_DRAWS, _MOST_TRIALS = 3000, 600  # of true edges, and of graphs
_RANKS = 40


class Graph(NamedTuple):
    variables: int
    sought: int  # edges that have the strength
    strength: float
    threshold: float
    information: Information  # flat, over the pairs that an edge may join
    direct: bool
    known: np.ndarray  # the strengths of other edges, which are sure to be selected
    temper: float = 1.0  # at the least


def selection_chance(graph: Graph, rows: float, lags: int) -> float:
    """With data that are worth so many rows. The same draws serve every call, so it is smooth."""
    rng, edges = np.random.default_rng(0), graph.sought + len(graph.known)
    pairs, share = graph.variables * (graph.variables - 1), min(_MOST_EDGES / graph.sought, 1)
    count = round(graph.sought * share)
    shape = min(_DRAWS // count, _MOST_TRIALS), count
    variance, reverse, slab = graph.information
    if graph.direct:
        sparsity = direct_sparsity(graph.variables, lags)
        temper = np.maximum(_null_width(lags * pairs, edges, shape[0], rng), graph.temper)
    else:
        width = delay_slab(np.append(graph.known, np.full(graph.sought, graph.strength)))
        sparsity, slab, temper = delay_sparsity(width), np.full_like(slab, width), np.ones((1, 1))

    pair = np.argsort(variance)[(_even(shape, rng) * len(variance)).astype(int)]
    error, r = np.sqrt(variance[pair] / rows), reverse[pair]
    z = (graph.strength / error + ndtri(_even(shape, rng))) / np.sqrt(temper)
    opposite = r * z + np.sqrt((1 - r**2) / temper) * rng.normal(size=shape)
    error = error * np.sqrt(temper)
    signal = (slab[pair] / error) ** 2
    absent = round(max(pairs - edges - graph.sought, 0) * sparsity.chances * share)
    idle, copies = _largest(absent, shape[0], rng)
    idle, idle_error = idle / np.sqrt(temper), np.sqrt(np.median(variance) * temper / rows)
    idle_signal = (np.median(slab) / idle_error) ** 2

    # The last axis is the grid of the prior's hyperparameter.
    has, lacks = _against_reverse(z, opposite, r, signal, sparsity)
    false = log_bayes_factor(idle, idle_signal)[..., None] + sparsity.log_odds
    learned = np.logaddexp(has, lacks).sum(axis=1) + copies @ np.logaddexp(0, false)
    learned = learned / share + pairs * sparsity.log_empty + len(graph.known) * sparsity.log_odds
    weights = softmax(sparsity.log_prior + learned, axis=1)[:, None]
    true = np.vecdot(expit(has - lacks), weights) * beyond(z, signal, graph.threshold / error)
    rest = np.vecdot(expit(false), weights) * beyond(
        idle, idle_signal, graph.threshold / idle_error
    )

    sure = np.ones(round(len(graph.known) * share))
    selected = [
        select_edges(np.concatenate([sought, sure, others.repeat(copies * (others > 0.5))]))[:count]
        for sought, others in zip(true, rest, strict=True)
    ]
    return float(np.mean(selected))


def _even(shape: tuple[int, int], rng: np.random.Generator) -> np.ndarray:
    """Uniform draws with one in each of as many equal bins, which have far less sampling error."""
    size = shape[0] * shape[1]
    return (rng.permutation(size).reshape(shape) + 0.5) / size


def _largest(count: int, trials: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The sizes of `count` standard normals: the largest few, then one for each run of the rest.

    Returns them as (trial, rank), and how many each stands for.
    """
    ranks = np.unique(np.geomspace(1, max(count, 1), _RANKS).round().astype(int))[:count]
    copies = np.diff(ranks, prepend=0)
    middle = ranks - (copies - 1) / 2
    sums = rng.gamma(np.diff(middle, prepend=0, append=count + 1), size=(trials, len(ranks) + 1))
    sums = sums.cumsum(axis=1)
    return -ndtri(sums[:, :-1] / sums[:, -1:] / 2), copies


def _null_width(terms: int, edges: int, trials: int, rng: np.random.Generator) -> np.ndarray:
    """Draws of `modes.null_width` where the model is true. The true edges widen it a little."""
    counted = min(edges, int(modes.MOST_IN_USE * terms))
    total = terms - edges + counted
    rank = modes.NULL_QUANTILE * (total + 1)
    level = rng.beta(rank, max(terms - edges + 1 - rank, 1), (trials, 1))
    width = (ndtri((1 + level) / 2) / ndtri((1 + modes.NULL_QUANTILE) / 2)) ** 2
    return width.clip(1) ** (total / (total + modes.NULL_WORTH))


def _against_reverse(
    z: np.ndarray, opposite: np.ndarray, r: np.ndarray, signal: np.ndarray, sparsity: Sparsity
) -> tuple[np.ndarray, np.ndarray]:
    """The log posterior weight of a pair's having the edge, and of its lacking it.

    Delays and noise blur which of two variables moved first, so the opposite edge may stand in.
    """
    alike, apart = (
        log_bayes_factor((z + sign * opposite) / np.sqrt(2 + 2 * sign * r), signal * (1 + sign * r))
        for sign in (1, -1)
    )
    this, other, both = (
        x[..., None] + sparsity.log_odds
        for x in (log_bayes_factor(z, signal), log_bayes_factor(opposite, signal), alike + apart)
    )
    return np.logaddexp(this, both + sparsity.log_odds), np.logaddexp(0, other)
