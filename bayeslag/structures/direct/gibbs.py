"""The direct structure's sampler: pick an explanation's mode, then its terms, then their values."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy.linalg import lapack

from bayeslag.model.direct.layout import Layout
from bayeslag.sampling.runs import Arrays, Plan
from bayeslag.structures.direct.component import Component
from bayeslag.structures.direct.search.subsets import Subset

_MOST_WORK = 40_000  # draws of one chain × variables
_GOLDEN = (5**0.5 - 1) / 2
_SETTLING = 8  # sweeps, when a chain first comes to a component


def plan(variables: int) -> Plan:
    most = int(np.clip(_MOST_WORK / variables, 300, 2000))
    return Plan(20, min(300, most // 2), most, stretch=150)


class Gibbs:
    """A `runs.Sampler`. The state holds the terms in use in every component.

    The components' weights are known, so they are visited by turns of the golden angle, not at
    random. Each then has its share of the draws almost exactly, and fewer draws are needed.
    """

    def __init__(self, components: Sequence[Component]) -> None:
        self.components = components
        self._width = max(len(component.local.members) for component in components)
        self._running = np.cumsum([component.weight for component in components])
        self.plan = plan(components[0].mode.layout.p)

    def start(self, rng: np.random.Generator) -> Arrays:
        """Each mode, less a random third of its edges' terms, so that the chains start apart."""
        on = np.zeros((len(self.components), self._width), dtype=bool)
        for row, component in zip(on, self.components, strict=True):
            mode, members = component.mode, component.local.members
            dropped = (mode.layout.edge & mode.layout.optional)[members] & (
                rng.random(len(members)) < 1 / 3
            )
            row[: len(members)] = mode.on[members] & ~dropped
        return {
            "on": on,
            "openness": np.array([c.mode.layout.openness(c.mode.on) for c in self.components]),
            "visited": np.zeros(len(on), dtype=bool),
            "turn": np.array(rng.random()),
        }

    def tune(self, states: Arrays, window: Arrays, number: int) -> Arrays:
        return {}

    def iterate(
        self, state: Arrays, warming: bool, rng: np.random.Generator
    ) -> Iterator[tuple[Arrays, Arrays]]:
        on, openness, visited = (state[name].copy() for name in ("on", "openness", "visited"))
        turn, subsets = state["turn"], dict[int, Subset]()
        while True:
            turn = (turn + _GOLDEN) % 1
            k = int(np.searchsorted(self._running, turn * self._running[-1]))
            component = self.components[k]
            layout, count = component.mode.layout, len(component.local.members)
            if k not in subsets:
                subsets[k] = component.subset(on[k, :count], openness[k])
            subset = subsets[k]
            for _ in range(1 if visited[k] else _SETTLING):
                _sweep(component, subset, rng)
            visited[k] = True
            on[k, :count], openness[k] = subset.on, _draw_openness(layout, subset, openness[k], rng)
            subset.set_openness(openness[k])
            record = {"stats/n_steps": np.array(1)}
            if not warming:
                values = _draw_values(component, subset, rng)
                strength = component.strength(values)
                record |= {
                    "draws/component": np.array(k),
                    "draws/values": np.append(values, np.zeros(self._width - count)),
                    "draws/strength": strength.astype(np.float32),
                    "scales/openness": np.array(openness[k]),
                    "sums/probability": component.chances(subset, strength),
                }
            yield {"on": on, "openness": openness, "visited": visited, "turn": turn}, record


def _sweep(component: Component, subset: Subset, rng: np.random.Generator) -> None:
    """A Gibbs update of every term in turn, then of every pair of rivals."""
    for k in _changes(lambda bar: (subset.log_odds() > bar) != subset.on, len(subset.on), rng):
        subset.flip(k)
    first, second = component.rivals

    def swapped(bar: np.ndarray) -> np.ndarray:
        on = subset.on[first]
        odds = subset.swap_odds(*np.where(on, [first, second], [second, first]))
        return (on != subset.on[second]) & (odds > bar)

    for k in _changes(swapped, len(first), rng):
        for term in sorted((first[k], second[k]), key=lambda term: not subset.on[term]):
            subset.flip(term)


def _changes(
    changing: Callable[[np.ndarray], np.ndarray], count: int, rng: np.random.Generator
) -> Iterator[int]:
    """The updates of a scan that change something. Those between them are tested all at once."""
    bar, at = rng.logistic(size=count), 0
    while at < count and (ahead := changing(bar)[at:]).any():
        at += int(ahead.argmax()) + 1
        yield at - 1


def _draw_openness(layout: Layout, subset: Subset, old: float, rng: np.random.Generator) -> float:
    idle = old * layout.empty_chance
    opened = (subset.in_pair[layout.free_pairs + 1] > 0) | (
        rng.random(len(idle)) * (1 - old + idle) < idle
    )
    a, b = layout.openness_prior
    return rng.beta(a + opened.sum(), b + (~opened).sum())


def _draw_values(component: Component, subset: Subset, rng: np.random.Generator) -> np.ndarray:
    layout, (members, precision, _) = component.mode.layout, component.local
    used, values = np.flatnonzero(subset.on), subset.mean()
    root, failed = lapack.dpotrf(precision[used][:, used].T, lower=True, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError("The terms' precision is not positive definite.")
    values[used] += lapack.dtrtrs(root, rng.normal(size=len(used)), lower=True, trans=True)[0]
    return values.clip(layout.low[members], layout.high[members])
