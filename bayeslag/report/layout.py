"""Where the graph's nodes, labels and arrows go, in pixels with y pointing down.

Nodes sit on a ring: labels cannot collide at any size, and nothing moves when the cut-off does.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

MAX_IN_COLUMN_ORDER = 8
MAX_LEVEL_LABELS = 24


class Label(NamedTuple):
    x: float
    y: float
    anchor: str  # start, middle or end
    degrees: float  # clockwise


class Arrow(NamedTuple):
    curve: np.ndarray  # start, control and end of a quadratic Bézier curve
    head: np.ndarray  # a triangle


class Ring:
    """The layout of a table from `edge_table`."""

    def __init__(self, table: pd.DataFrame) -> None:
        size = int(table["row"].max()) + 1
        self.crowded = size > MAX_LEVEL_LABELS
        self.radius = max(min(80.0 + 11 * size, 330.0), 2.4 * size)
        self.node_radius = 9.0 if size <= 12 else 7.0 if size <= 50 else 4.5
        first = np.pi if size == 2 else -np.pi / 2
        self.angles = first + 2 * np.pi * np.argsort(_order(table, size)) / size
        self.points = self.radius * np.column_stack([np.cos(self.angles), np.sin(self.angles)])

    def label(self, node: int) -> Label:
        across = np.cos(self.angles[node])
        upright = abs(across) < 0.05 and not self.crowded
        gap = self.node_radius + (15 if upright else 7)
        x, y = self.points[node] * (1 + gap / self.radius)
        anchor = "middle" if upright else "start" if across >= 0 else "end"
        degrees = np.degrees(self.angles[node]) + 180 * (across < 0) if self.crowded else 0.0
        return Label(x, y, anchor, degrees)

    def width(self, relative_strength: float) -> float:
        return 0.9 + (1.9 if self.crowded else 3.6) * min(abs(relative_strength), 1)

    def arrow(self, cause: int, effect: int, width: float) -> Arrow:
        start, end = self.points[cause], self.points[effect]
        chord = end - start
        length = np.hypot(*chord)
        # Bowing inward clears the neighbours; bowing sideways parts a -> b from b -> a.
        inward = min(0.12 + 0.4 * length / self.radius, 0.6) if self.crowded else 0.15
        sideways = np.array([chord[1], -chord[0]]) * (0.08 + 7 / length)
        control = (start + end) / 2 * (1 - inward) + sideways
        heading = (end - control) / np.hypot(*(end - control))
        size = (5 if self.crowded else 8) + 1.6 * width
        tip = end - heading * (self.node_radius + 2)
        base = tip - heading * size
        wing = np.array([-heading[1], heading[0]]) * 0.42 * size
        return Arrow(np.array([start, control, base]), np.array([tip, base + wing, base - wing]))


def _order(table: pd.DataFrame, size: int) -> np.ndarray:
    """An order around the ring that keeps linked variables close together."""
    chosen = table[table["selected"]]
    if size <= MAX_IN_COLUMN_ORDER or chosen.empty:
        return np.arange(size)
    from scipy.cluster.hierarchy import leaves_list, linkage
    from scipy.sparse.csgraph import shortest_path

    linked = np.zeros((size, size))
    linked[chosen["row"], chosen["column"]] = 1
    steps = np.minimum(shortest_path(linked, directed=False), size)
    tree = linkage(steps[np.triu_indices(size, 1)], "average", optimal_ordering=True)
    return leaves_list(tree)
