"""Colours and labels that the page and the Matplotlib plots share."""

import unicodedata

import numpy as np

from bayeslag.results.edges import NEGATIVE, POSITIVE
from bayeslag.text import printable

INK, GREY, FAINT = "#1c2430", "#5b6675", "#dfe3e8"

# Lightness falls steadily from the neutral colour, so the scales also read in grey.
SEQUENTIAL = ("#f7f9fb", "#b3d4e8", "#4a9bc9", POSITIVE, "#08304f")
DIVERGING = ("#7f3300", NEGATIVE, "#f2bf98", "#f7f9fb", "#a5cde4", POSITIVE, "#08304f")


def shade(position: float, scale: tuple[str, ...]) -> str:
    """The colour at a position between 0 and 1 along a scale."""
    stops = np.array([list(bytes.fromhex(colour[1:])) for colour in scale])
    places = np.linspace(0, 1, len(scale))
    return "#" + bytes(round(np.interp(position, places, part)) for part in stops.T).hex()


def opacity(probability: float) -> float:
    """Fainter for less probable edges; solid where there is no probability."""
    return 0.95 if np.isnan(probability) else 0.2 + 0.75 * probability**2


def full_name(name: str) -> str:
    return printable(name).replace("\n", " ")


def short_names(names: list[str], most: int = 24) -> list[str]:
    """Labels cut in the middle, since long names tend to differ at one end. No two are alike."""
    whole = [full_name(name) for name in names]
    tail = most // 3
    cut = [
        name if len(name) <= most else f"{name[: most - tail - 1]}…{name[-tail:]}" for name in whole
    ]
    return [
        f"{label} #{index + 1}" if cut.count(label) > 1 else label
        for index, label in enumerate(cut)
    ]


def text_width(labels: list[str]) -> float:
    """A generous guess at the widest label, in ems; the reader's fonts are unknown."""

    def ems(character: str) -> float:
        if unicodedata.east_asian_width(character) in "WF" or character in "MW@%…":
            return 1.0
        return 0.75 if character.isupper() or character in "mw" else 0.6

    return max(sum(map(ems, label)) for label in labels)
