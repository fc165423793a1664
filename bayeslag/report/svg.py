"""A little SVG: elements that escape their text, and a pair of axes."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from markupsafe import Markup, escape

Range = tuple[float, float]


def tag(name: str, *children: str, **attributes: object) -> Markup:
    """An element. Children that are not Markup are escaped; `a_b` and `class_` lose their _."""
    listed = "".join(
        f' {key.rstrip("_").replace("_", "-")}="'
        f'{f"{value:.1f}" if isinstance(value, float) else escape(value)}"'
        for key, value in attributes.items()
        if value is not None
    )
    return Markup(f"<{name}{listed}>{''.join(map(escape, children))}</{name}>")


def drawing(description: str, box: Sequence[float], parts: Iterable[str], **more: object) -> Markup:
    """A whole image. `box` is left, top, width and height."""
    view = " ".join(f"{number:.0f}" for number in box)
    size = {"width": round(box[2]), "height": round(box[3]), "style": f"--width:{box[2]:.0f}px"}
    return tag("svg", *parts, viewBox=view, role="img", aria_label=description, **size, **more)


def text(
    content: str, x: float, y: float, anchor: str = "middle", degrees: float = 0, **more: object
) -> Markup:
    turn = f"rotate({degrees:.1f} {x:.1f} {y:.1f})" if degrees else None
    return tag("text", content, x=x, y=y, text_anchor=anchor, transform=turn, **more)


def points(pairs: Iterable[Sequence[float]]) -> str:
    return " ".join(f"{x:.1f},{y:.1f}" for x, y in pairs)


def ticks(low: float, high: float, whole: bool = False) -> np.ndarray:
    """A handful of round numbers between two limits."""
    rough = (high - low) / 7
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(m * power for m in (1, 2, 5, 10) if m * power >= rough)
    step = max(step, 1) if whole else step
    return step * np.arange(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)


def padded(*values: np.ndarray) -> Range:
    """Limits with a margin around the finite values, never of zero width."""
    joined = np.concatenate([np.ravel(part) for part in values])
    finite = joined[np.isfinite(joined)]
    low, high = (finite.min(), finite.max()) if finite.size else (0.0, 0.0)
    margin = 0.07 * (high - low) or 0.05
    return float(low - margin), float(high + margin)


class Chart:
    """Axes that marks are added to, in the data's coordinates."""

    def __init__(self, xs: Range, ys: Range, width: int = 440, height: int = 260) -> None:
        self.xs, self.ys, self.width, self.height = xs, ys, width, height
        longest = max(len(_tick_text(value)) for value in ticks(*ys))
        self.left = max(62, 28 + 8 * longest)  # room for the ticks and the title beside them
        self.right, self.top, self.bottom = width - 14, 12, height - 44
        self.marks: list[Markup] = []

    def x(self, value: float) -> float:
        return float(np.interp(value, self.xs, (self.left, self.right)))

    def y(self, value: float) -> float:
        return float(np.interp(value, self.ys, (self.bottom, self.top)))

    def line(self, xs: Iterable[float], ys: Iterable[float], style: str) -> None:
        self.marks.append(tag("polyline", points=self._points(xs, ys), class_=style))

    def area(self, xs: Iterable[float], ys: Iterable[float], style: str) -> None:
        self.marks.append(tag("polygon", points=self._points(xs, ys), class_=style))

    def dot(self, x: float, y: float, style: str, radius: float = 3.5, tip: str = "") -> None:
        if np.isfinite(y):
            title = [tag("title", tip)] if tip else []
            mark = tag("circle", *title, cx=self.x(x), cy=self.y(y), r=radius, class_=style)
            self.marks.append(mark)

    def draw(self, description: str, x_title: str, y_title: str, whole_x: bool = False) -> Markup:
        parts = []
        for value in ticks(*self.ys):
            level = self.y(value)
            parts.append(tag("path", d=f"M{self.left} {level:.1f}H{self.right}", class_="grid"))
            parts.append(text(_tick_text(value), self.left - 6, level, "end"))
        for value in ticks(*self.xs, whole=whole_x):
            parts.append(tag("path", d=f"M{self.x(value):.1f} {self.bottom}v4", class_="axis"))
            parts.append(text(_tick_text(value), self.x(value), self.bottom + 14))
        parts += [
            *self.marks,
            tag("path", d=f"M{self.left} {self.bottom}H{self.right}", class_="axis"),
            text(x_title, (self.left + self.right) / 2, self.height - 10, class_="title"),
            text(y_title, 9, (self.top + self.bottom) / 2, degrees=-90, class_="title"),
        ]
        return drawing(description, (0, 0, self.width, self.height), parts, class_="chart")

    def _points(self, xs: Iterable[float], ys: Iterable[float]) -> str:
        x, y = np.fromiter(xs, float), np.fromiter(ys, float)
        across = np.interp(x, self.xs, (self.left, self.right))
        down = np.interp(y, self.ys, (self.bottom, self.top))
        return points(np.column_stack([across, down])[np.isfinite(y)].tolist())


def _tick_text(value: float) -> str:
    return f"{value + 0.0:.6g}".replace("-", "−")
