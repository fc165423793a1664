"""The cache, tables and figures of the benchmarks."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# By the start of a method's name, so that it looks the same in every figure.
_STYLES = {
    "bayeslag, NUTS": ("#56B4E9", "--"),
    "bayeslag, default": ("#56B4E9", "--"),
    "bayeslag": ("#0072B2", "-"),
    "Algorithm 1": ("#D55E00", "-"),
    "Granger Lasso, lags chosen": ("#009E73", "--"),
    "Granger Lasso": ("#009E73", "-"),
    "Sparse + low rank": ("#CC79A7", "-"),
    "PCMCI": ("#E69F00", ":"),
    "VARLiNGAM": ("#555555", ":"),
    "Last value": ("#000000", ":"),
}


def cached(out: Path, key: str, compute: Callable[[], Any]) -> Any:
    """The result as JSON gives it back. None stands for a skipped method, and is not kept."""
    path = out / "cache" / f"{key}.json"
    if not path.exists():
        if (result := compute()) is None:
            return None
        draft = path.with_suffix(".tmp")
        draft.write_text(json.dumps(result, default=lambda array: array.tolist()), encoding="utf-8")
        draft.replace(path)
    return json.loads(path.read_text(encoding="utf-8"))


def show(title: str, table: pd.DataFrame, digits: int) -> None:
    text = table.to_string(float_format=f"{{:.{digits}f}}".format, na_rep="-")
    print(f"{title}\n{text}\n", flush=True)


def plot(path: Path, panels: dict[str, pd.DataFrame], marker: str = "", **settings: Any) -> None:
    """A panel for each table, and in it a line for each column. `settings` go to the axes."""
    figure = Figure(figsize=(2.6 + 4 * len(panels), 3.6), layout="constrained")
    axes: list[Axes] = list(figure.subplots(1, len(panels), sharey=True, squeeze=False)[0])
    lines = {}
    for ax, (title, table) in zip(axes, panels.items(), strict=True):
        for name, values in table.items():
            colour, dashes = next(v for k, v in _STYLES.items() if str(name).startswith(k))
            (lines[name],) = ax.plot(values.dropna(), c=colour, ls=dashes, marker=marker, ms=3)
        ax.set(title=title, **settings)
        ax.spines[["top", "right"]].set_visible(False)
        ax.label_outer()
    figure.legend(lines.values(), lines, loc="outside right center", frameon=False, fontsize=9)
    figure.savefig(path, dpi=90)
