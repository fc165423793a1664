"""What the user's prior probabilities of edges did to a fit."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import stdtr

from bayeslag.data.wording import counted, joined, quoted
from bayeslag.model.priors import SLAB_RATE, SLAB_SHAPE
from bayeslag.results.cells import probability_text
from bayeslag.results.summary import edge_threshold
from bayeslag.structures.groups import EDGE
from bayeslag.structures.protocol import Edges, Model

GROUP = "beliefs"  # ArviZ keeps "prior" for draws
_ZERO = 1e-4  # the delay structure's absent edges are a tenth of this
_MOST_WEIGHT = 100  # a few draws cannot speak for more


def stated(tree: xr.DataTree) -> np.ndarray | None:
    """Each edge's prior probability, or NaN if it has none. None for a fit without any."""
    if GROUP not in tree.children:
        return None
    return tree[GROUP].dataset["prior"].transpose(*EDGE).values


def believed_probability(model: Model, edges: Edges, probability: np.ndarray) -> np.ndarray:
    """Each edge's probability, where a belief is one of |strength| passing the threshold.

    The sampler took a belief as the chance that the edge is not zero, which includes edges too
    small to count. So its three states are reweighted to their intended prior: the belief goes to
    those that count, and the rest is split between small and zero as for an edge with no belief.
    That split does not depend on the belief, so neither does the Bayes factor.
    """
    if (prior := stated(model.tree)) is None:
        return probability
    believed, threshold = (prior > 0) & (prior < 1), edge_threshold(model.summary)
    chance, size = prior[believed], np.abs(edges.take(edges.strength, *np.nonzero(believed)))
    # Of the delay structure's slab, which the direct one's terms together match closely.
    reach = 2 * stdtr(2 * SLAB_SHAPE, -threshold / np.sqrt(SLAB_RATE / SLAB_SHAPE))
    usual = 1 / (len(prior) + 1)  # about one cause a variable
    beyond, zero = probability[believed], (size <= _ZERO).mean(axis=(0, 1))
    small = ((size > _ZERO) & (size <= threshold)).mean(axis=(0, 1))
    share = np.divide(small, small + zero, out=np.ones_like(small), where=small + zero > 0)
    weight = np.minimum(usual * (1 - chance) / chance, _MOST_WEIGHT)
    against = (1 - beyond) * (share * weight + (1 - share) * (1 - usual)) / (1 - usual * reach)
    corrected = probability.copy()
    corrected[believed] = beyond / (beyond + reach * against)
    return corrected


def belief_table(tree: xr.DataTree, edges: pd.DataFrame) -> pd.DataFrame:
    """The edges that have a belief, or whose selection the beliefs decided. Those come first."""
    stored, where = tree[GROUP].dataset.transpose(*EDGE), (edges["row"], edges["column"])
    table = edges[["cause", "effect", "probability", "selected"]].assign(
        **{str(name): values.values[where] for name, values in stored.items()}
    )
    table["decided"] = table["selected"] != table["selected_without"].astype(bool)
    table["moved"] = (table["probability"] - table["probability_without"]).abs()
    table = table[table["decided"] | table["prior"].notna()]
    return table.sort_values(["decided", "moved"], ascending=False, kind="stable")


def belief_summary(table: pd.DataFrame, without: dict[str, Any]) -> dict[str, Any]:
    """The summary's `prior`. `without` is the summary of the fit that had no beliefs."""
    keys = ["cause", "effect", "prior", "probability", "probability_without", "selected"]
    return {
        "edges": int(table["prior"].notna().sum()),
        "decided": table.loc[table["decided"], keys].to_dict("records"),
        "structure_without": without["structure"],
        "trust_without": without["trust"],
    }


def belief_sentence(summary: dict[str, Any]) -> str:
    """Empty for a fit without beliefs."""
    if not (prior := summary.get("prior")):
        return ""
    words = [f"The prior on {counted(prior['edges'], 'edge')} decided"]
    if prior["decided"]:
        words.append(f"{counted(len(prior['decided']), 'finding')}.")
    else:
        words.append("no finding: the same edges are selected without it.")
    for selected, how in ((True, "with"), (False, "without")):
        if edges := [_moved(edge) for edge in prior["decided"] if edge["selected"] == selected]:
            words.append(f"Selected only {how} it: {joined(edges, 4)}.")
    if prior["structure_without"] != summary["structure"]:
        words.append(f"Without it, the {prior['structure_without']} structure is chosen.")
    if prior["trust_without"] == "unreliable":
        words.append("The fit without it is unreliable, and so is this comparison.")
    return " ".join(words)


def _moved(edge: dict[str, Any]) -> str:
    now, without = map(probability_text, (edge["probability"], edge["probability_without"]))
    return f"{quoted(edge['cause'])} -> {quoted(edge['effect'])} ({now} with, {without} without)"
