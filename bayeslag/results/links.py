"""Pairs of variables that are tied with no known direction."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayeslag.data.wording import quoted
from bayeslag.errors import Doubt
from bayeslag.results.edges import FALSE_DISCOVERY_RATE, present
from bayeslag.structures.protocol import Link, Model

_SURE = 1 - FALSE_DISCOVERY_RATE
# Two fairly likely edges also make it sure that one acts. Only rivals trade one's weight for the
# other's, so that their draws are at least this correlated, and are seldom absent together.
_RIVALRY = 0.5


def link_table(model: Model) -> pd.DataFrame:
    """The model's own links and the interchangeable causes, most probable first."""
    links = [*model.links(), *(link for link, _ in _interchangeable(model))]
    rows = [(*(model.names[k] for k in sorted(link[:2])), *link[2:]) for link in links]
    table = pd.DataFrame(rows, columns=list(Link._fields)).astype({"probability": float})
    table = table.sort_values("probability", ascending=False, kind="stable")
    return table.drop_duplicates(["first", "second", "kind"], ignore_index=True)


def link_doubts(model: Model) -> list[Doubt]:
    """Both edges of an interchangeable pair may go unselected, so say that one of them acts."""
    names = [quoted(name) for name in model.names]
    found = [
        f"of {names[link.first]} and {names[link.second]} drives {names[effect]}"
        for link, effect in _interchangeable(model)
    ]
    more = f" The same holds in {len(found) - 3:,} more cases." * (len(found) > 4)
    text = (
        f"One {', and one '.join(found[:3] if more else found)}, and the data can hardly tell "
        f"which.{more} Such causes stand in for each other, so neither edge need be selected."
    )
    return [Doubt("interchangeable", text)] if found else []


def _interchangeable(model: Model) -> Iterator[tuple[Link, int]]:
    """Two causes of which one surely acts while neither is sure alone, and their effect.

    A strength that counts only what a cause adds to the others is nil for both of two near copies,
    so a large coefficient also counts as acting.
    """
    edges, p = model.edges(), len(model.names)
    acting = present(model, edges.strength, edges.pairs)
    doubtful = (edges.spread(acting.mean(axis=(0, 1))) < _SURE) & ~np.eye(p, dtype=bool)
    acting |= present(model, edges.coefficient, edges.pairs)
    shares = edges.spread(acting.mean(axis=(0, 1)))
    doubtful &= shares > FALSE_DISCOVERY_RATE
    doubtful &= edges.spread(np.ptp(edges.coefficient, axis=(0, 1)) > 0)
    for effect in np.flatnonzero(doubtful.sum(axis=1) > 1).tolist():
        share, unsure = shares[effect], np.flatnonzero(doubtful[effect])
        acts, draws = (
            edges.take(x, effect, unsure).reshape(-1, len(unsure))
            for x in (acting, edges.coefficient)
        )
        absent = 1.0 - acts
        neither = absent.T @ absent / len(absent)
        seldom = neither <= np.minimum(np.outer(*[1 - share[unsure]] * 2), FALSE_DISCOVERY_RATE)
        rivals = seldom & (np.abs(np.corrcoef(draws.T)) > _RIVALRY)
        for a, b in np.argwhere(np.triu(rivals, 1)):
            yield Link(unsure[a], unsure[b], "interchangeable", 1 - neither[a, b]), effect
