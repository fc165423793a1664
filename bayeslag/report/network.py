"""The graph on the page."""

import pandas as pd
from markupsafe import Markup

from bayeslag.report import svg
from bayeslag.report.layout import Ring
from bayeslag.report.style import full_name, opacity, short_names, text_width

MAX_ARROWS = 1500


def network(table: pd.DataFrame, names: list[str], ties: pd.DataFrame) -> Markup:
    """Draw the leading edges. Only the selected ones show until the page's script says more.

    `ties` are links, which have no direction.
    """
    ring = Ring(table)
    labels = short_names(names)
    font = 12 if ring.crowded else 14
    strongest = table["strength"].abs().max() or 1.0

    arrows = []
    for edge in table[table["allowed"]][:MAX_ARROWS][::-1].itertuples():  # the surest on top
        width = ring.width(edge.strength / strongest)
        curve, head = ring.arrow(edge.column, edge.row, width)
        path = f"M{svg.points(curve[:1])}Q{svg.points(curve[1:])}"
        styles = ["edge", "negative" * (edge.strength < 0), "off" * (not edge.selected)]
        arrows.append(
            svg.tag(
                "g",
                svg.tag("path", d=path, stroke_width=width),
                svg.tag("polygon", points=svg.points(head)),
                class_=" ".join(filter(None, styles)),
                opacity=f"{opacity(edge.probability):.2f}",
                data_cause=edge.column,
                data_effect=edge.row,
            )
        )

    lines = [
        svg.tag(
            "polyline",
            points=svg.points(ring.points[[names.index(tie.first), names.index(tie.second)]]),
            class_=f"tie {tie.kind}",
            opacity=f"{opacity(tie.probability):.2f}",
        )
        for tie in ties[:MAX_ARROWS].itertuples()
    ]
    nodes = [
        svg.tag(
            "g",
            svg.tag("title", full_name(names[node])),
            svg.tag("circle", cx=x, cy=y, r=ring.node_radius),
            svg.text(labels[node], *ring.label(node)),
            class_="node",
            data_variable=node,
        )
        for node, (x, y) in enumerate(ring.points)
    ]
    styles = ["empty", "off" * bool(table["selected"].any())]
    notice = svg.text("No edge passes the cut-off", 0, 0, class_=" ".join(styles).strip())
    across = ring.radius + 24 + font * text_width(labels)
    down = across if ring.crowded else 70 if len(names) == 2 else ring.radius + 42
    below = down if ring.crowded or len(names) == 2 else ring.points[:, 1].max() + 42
    return svg.drawing(
        "The graph of the edges; the table below lists them",
        (-across, -down, 2 * across, down + below),
        [*lines, *arrows, *nodes, notice],
        id="network",
        class_="crowded" if ring.crowded else None,
        font_size=font,
    )
