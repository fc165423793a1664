"""The text of the cells of an edge table, wherever one is shown."""

import pandas as pd

_LINK_KINDS = {
    "same_step": "move together within a step",
    "hidden_driver": "share a hidden driver",
    "interchangeable": "stand in for each other as a cause",
}


def probability_text(value: float) -> str:
    """Two decimals, without rounding a finite sample up to certainty."""
    if pd.isna(value):
        return ""
    return ">0.99" if value > 0.99 else "<0.01" if value < 0.01 else f"{value:.2f}"


def strength_text(value: float) -> str:
    if pd.isna(value):
        return ""
    return f"{value:+.2f}" if abs(value) >= 0.005 else "0.00"


def number_text(value: float) -> str:
    """Three significant figures, for values in the data's own units."""
    if pd.isna(value):
        return ""
    if 100 <= abs(value) < 1e6:
        return f"{float(f'{value:.3g}'):.0f}"
    return f"{value:#.3g}".rstrip(".") if value else "0"


def interval_text(lower: float, upper: float) -> str:
    return "" if pd.isna(lower) else f"{number_text(lower)} to {number_text(upper)}"


def link_rows(links: pd.DataFrame) -> list[tuple[str, str, str, str]]:
    """The links that are more likely than not: both names, how they are tied, and how probably."""
    return [
        (first, second, _LINK_KINDS[kind], probability_text(probability))
        for first, second, kind, probability in links.itertuples(index=False)
        if probability > 0.5
    ]


def path_text(path: str, lag: int, strength: float) -> str:
    """Empty for an edge that is exactly absent, which has no leading lag."""
    words = {
        "hidden": "hidden state" + f", lag {lag}" * (lag != 1),
        "observed": f"observed, lag {lag}",
    }
    return words.get(path, path) if strength else ""
