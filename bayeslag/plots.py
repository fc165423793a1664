"""Matplotlib plots of a fit. Each draws on `ax`, or on a new figure, and returns the axes."""

from typing import TYPE_CHECKING, Any

import numpy as np

from bayeslag.errors import InputError
from bayeslag.report.charts import worst_fitted
from bayeslag.report.layout import Ring
from bayeslag.report.style import (
    DIVERGING,
    FAINT,
    GREY,
    INK,
    SEQUENTIAL,
    opacity,
    short_names,
    text_width,
)
from bayeslag.results.edges import NEGATIVE, POSITIVE, edge_matrix, edges_above
from bayeslag.results.summary import edge_threshold
from bayeslag.structures.groups import edge_draws

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bayeslag.fitted import Fit

# Names are shown as they are, even with dollar signs or under a style that turns TeX on.
_LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}


def plot_graph(
    fit: "Fit", ax: "Axes | None" = None, *, min_probability: float | None = None
) -> "Axes":
    """The selected edges, as arrows from cause to effect.

    Negative edges are dashed, thicker is stronger and fainter is less probable.

    Args:
        fit, ax: The fit, and the axes to draw on. By default there is a new figure.
        min_probability: Draw the edges that are at least this probable instead.

    Example:
        >>> ax = bayeslag.plots.plot_graph(fit)
    """
    from matplotlib.patches import Circle, PathPatch, Polygon
    from matplotlib.path import Path

    edges = edges_above(fit._table, min_probability)
    ring, labels = Ring(fit._table), short_names(fit.variables)
    font = 12 if ring.crowded else 14
    across = ring.radius + 24 + font * text_width(labels)
    down = across if ring.crowded else ring.radius + 42
    ax = _axes(fit, ax, (across / 42, down / 42))
    width, height = _size_in_points(ax)
    points = min(width / across, height / down) / 2  # for each of the layout's pixels

    strongest = fit._table["strength"].abs().max() or 1.0
    for edge in edges[::-1].itertuples():
        thickness = ring.width(edge.strength / strongest)
        curve, head = ring.arrow(edge.column, edge.row, thickness)
        colour, dashes = (NEGATIVE, "--") if edge.strength < 0 else (POSITIVE, "-")
        look: dict[str, Any] = {"color": colour, "alpha": opacity(edge.probability)}
        path = Path(curve, [Path.MOVETO, Path.CURVE3, Path.CURVE3])
        ax.add_patch(PathPatch(path, fill=False, linewidth=thickness * points, ls=dashes, **look))
        ax.add_patch(Polygon(head, linewidth=0, **look))
    for node, label in enumerate(labels):
        x, y, anchor, degrees = ring.label(node)
        ax.add_patch(Circle(tuple(ring.points[node]), ring.node_radius, color=INK, zorder=3))
        align = {"start": "left", "middle": "center", "end": "right"}[anchor]
        turn: dict[str, Any] = {"rotation": -degrees, "rotation_mode": "anchor"}
        ax.text(
            x,
            y,
            label,
            ha=align,
            va="center",
            size=min(1.1 * font * points, 12),
            **turn,
            **_LITERAL,
        )
    ax.set(xlim=(-across, across), ylim=(down, -down), aspect="equal")
    ax.set_axis_off()
    return ax


def plot_heatmap(fit: "Fit", ax: "Axes | None" = None, *, value: str | None = None) -> "Axes":
    """Every edge as a cell, with causes across and effects down.

    Args:
        fit, ax: The fit, and the axes to draw on. By default there is a new figure.
        value: "probability", "strength" or "convex". By default, the first that the fit has.

    Example:
        >>> ax = bayeslag.plots.plot_heatmap(fit, value="strength")
    """
    from matplotlib.colors import LinearSegmentedColormap

    convex = _side_label(fit, "Convex strength")
    titles = {"probability": "Probability", "strength": "Strength", "convex": convex}
    value = value or ("strength" if fit.posterior is None else "probability")
    table = fit._table
    if fit.posterior is not None and "convex" in fit.tree.children:
        estimate = edge_draws(fit.tree["convex"].dataset["strength"])[0, 0]
        table = table.assign(convex=estimate[table["row"], table["column"]])
    known = [name for name in titles if table[name].notna().any()]
    if value not in known:
        raise InputError(f"for this fit, value is one of {', '.join(known)}, not {value!r}")
    matrix, labels = edge_matrix(table, value), short_names(fit.variables)
    side = min(3.5 + 0.13 * len(labels), 12) + 0.12 * text_width(labels)
    ax = _axes(fit, ax, (side + 1, side))
    limit = float(np.nanmax(np.abs(matrix))) or 1.0
    scale, low, high = (SEQUENTIAL, 0, 1) if value == "probability" else (DIVERGING, -limit, limit)
    colours = LinearSegmentedColormap.from_list(value, scale).with_extremes(bad=FAINT)
    image = ax.imshow(matrix, cmap=colours, vmin=low, vmax=high, interpolation="nearest")
    ax.figure.colorbar(image, ax=ax, label=titles[value], shrink=0.7)
    font = min(10, 0.75 * min(_size_in_points(ax)) / len(labels))
    ax.set_xticks(range(len(labels)), labels, rotation=90, size=font, **_LITERAL)
    ax.set_yticks(range(len(labels)), labels, size=font, **_LITERAL)
    ax.set(xlabel="Cause", ylabel="Effect")
    return ax


def plot_edges(fit: "Fit", ax: "Axes | None" = None, *, top: int = 20) -> "Axes":
    """The most probable edges' strengths, with 90% intervals. Selected ones are filled.

    Args:
        fit, ax: The fit, and the axes to draw on. By default there is a new figure.
        top: How many edges.

    Example:
        >>> ax = bayeslag.plots.plot_edges(fit, top=5)
    """
    if top < 1:
        raise InputError(f"top must be at least 1, not {top}")
    edges, labels = fit._table[:top], short_names(fit.variables)
    ax = _axes(fit, ax, (5 + 0.25 * text_width(labels), 1.2 + 0.26 * len(edges)))
    threshold = edge_threshold(fit._model.summary)
    ax.axvspan(-threshold, threshold, color=FAINT, linewidth=0)
    rows, colours = np.arange(len(edges)), np.where(edges["strength"] < 0, NEGATIVE, POSITIVE)
    ax.hlines(rows, edges["strength_lower"], edges["strength_upper"], colors=list(colours))
    fills = np.where(edges["selected"], colours, "white")
    ax.scatter(edges["strength"], rows, c=list(fills), edgecolors=list(colours), zorder=3)
    pairs = [f"{labels[edge.column]} → {labels[edge.row]}" for edge in edges.itertuples()]
    ax.set_yticks(rows, pairs, **_LITERAL)
    ax.set(xlabel="Strength (grey: within the threshold)", ylim=(len(edges) - 0.5, -0.5))
    return ax


def plot_delays(fit: "Fit", ax: "Axes | None" = None) -> "Axes":
    """How often each delay occurs: the posterior mean and 90% interval, or the point estimate.

    Args:
        fit, ax: The fit, and the axes to draw on. By default there is a new figure.

    Example:
        >>> ax = bayeslag.plots.plot_delays(fit)
    """
    distribution = (fit._model.beside() or fit._model).delays()
    if distribution is None and fit._model.summary["delay_pmf"] == [1]:  # none was found
        distribution = np.ones((3, 1))
    if distribution is None:
        raise InputError("this fit's method or structure does not estimate delays")
    mean, lower, upper = distribution
    ax = _axes(fit, ax, (5.5, 3.4))
    ax.bar(np.arange(len(mean)), mean, color=SEQUENTIAL[2])
    ax.vlines(np.arange(len(mean)), lower, upper, color=INK)
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    ax.set(
        xlabel=_side_label(fit, "Delay (steps)"),
        ylabel="Share of steps",
        xlim=(-0.6, len(mean) - 0.4),
    )
    return ax


def plot_autocorrelation(
    fit: "Fit", ax: "Axes | None" = None, *, variable: str | None = None
) -> "Axes":
    """A variable's autocorrelation against the model's 90% band.

    Args:
        fit, ax: The fit, and the axes to draw on. By default there is a new figure.
        variable: Its name. By default, that of the one that is fitted worst.

    Example:
        >>> ax = bayeslag.plots.plot_autocorrelation(fit)
    """
    if "checks" not in fit.tree.children or "observed" not in fit.tree["checks"].dataset:
        raise InputError("this fit has no model checks; fit with method nuts or laplace")
    if variable is not None and variable not in fit.variables:
        raise InputError(f"there is no variable {variable!r} in this fit")
    checks = fit.tree["checks"].to_dataset()
    index = worst_fitted(checks)[0] if variable is None else fit.variables.index(variable)
    curves = checks.isel(variable=index)
    ax = _axes(fit, ax, (5.5, 3.4))
    ax.axhline(0, color=GREY, linewidth=0.6)
    band = curves["lag"], curves["lower"], curves["upper"]
    ax.fill_between(*band, color=SEQUENTIAL[1], label="Model, 90% band")
    ax.plot(curves["lag"], curves["observed"], "o", color=INK, markersize=4, label="Data")
    ax.set_ylabel(f"Autocorrelation of {short_names(fit.variables)[index]}", **_LITERAL)
    ax.set_xlabel("Lag")
    ax.locator_params(axis="x", integer=True)
    ax.legend(frameon=False)
    return ax


def _axes(fit: "Fit", ax: "Axes | None", inches: tuple[float, float]) -> "Axes":
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=inches, layout="constrained")[1]
    summary = fit.summary()
    if summary["trust"] == "unreliable":
        ax.set_title(summary["verdict"].split(":")[0], loc="left", color=NEGATIVE, weight="bold")
    return ax


def _side_label(fit: "Fit", label: str) -> str:
    """Say so where a quantity is not of the structure that gave the edges."""
    return label + "\nin the delay model, which was not chosen" * bool(fit._model.beside())


def _size_in_points(ax: "Axes") -> np.ndarray:
    return np.array(ax.bbox.size) * 72 / ax.figure.dpi
