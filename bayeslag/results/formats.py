"""All that differs between the formats of a saved fit. The rest of the package sees the newest."""

import json
import re

import xarray as xr

from bayeslag.errors import Doubt
from bayeslag.results.summary import blank_summary
from bayeslag.results.trust import judge
from bayeslag.structures.groups import stored_summary

FORMAT_VERSION = 3

# Formats 1 and 2 kept only the text of a warning. These phrases tell the common codes.
_PHRASES = {
    "not_converged": "has not converged:|stopped before it converged",
    "explosive": r"^\d+% of the draws describe a process that grows",
    "divergences": "diverged, so part of the posterior",
    "slow_mixing": "^The edges mixed well",
    "max_treedepth": "hit the sampler's limit",
    "patterned_errors": "^The prediction errors of",
    "missed_autocorrelation": "^The model does not reproduce",
    "invalid_noise": "random delays would add more",
    "no_convex_estimate": "^There is no convex estimate",
    "longest_delay": "(longest|most lags)[a-z ]* tried",
    "rival_mode": "^Another explanation fits",
    "collapsed": "as printed collapsed",
    "as_printed": "as printed spends",
    "equations_ignored": "gave almost no weight to the equations",
    "few_rows": "^There are only .* rows for",
    "near_collinear": "is nearly collinear with",
    "unit_root": "^The level wanders",
    "trend": "--trend removes it",
    "season": "^There is a strong season",
    "outlier": "^A value lies over",
    "missing_code": "stands for no value in",
    "mostly_missing": "^Most values are missing",
}
_GRAVE = ("not_converged", "explosive", "collapsed", "as_printed", "equations_ignored")


def upgraded(tree: xr.DataTree) -> xr.DataTree:
    """A fit of any format as the newest has it in memory. The draws are shared, not copied."""
    summary, tree = stored_summary(tree), tree.copy()
    if "trust" not in summary:
        summary |= {key: value for key, value in blank_summary().items() if key not in summary}
        if summary["method"] in ("nuts", "laplace"):
            summary["structure"] = summary["structure"] or "delay"
        elif summary["method"] != "convex" and "convex" in tree.children:
            tree["baseline"], summary["baseline"] = tree["convex"].to_dataset(), summary["convex"]
        data = summary["data"]
        lengths = [data["rows"]] if data.get("series") == 1 else []
        summary |= judge(summary, [_coded(text) for text in summary["warnings"]], lengths)
    if "baseline" in tree.children:  # programs written for format 2 know it by this name
        tree["convex"], summary["convex"] = tree["baseline"].to_dataset(), summary["baseline"]
    tree.attrs["summary"] = json.dumps(summary)
    return tree


def for_saving(tree: xr.DataTree) -> xr.DataTree:
    """Stamped with the version, and without the second name that `upgraded` gives a baseline."""
    summary, tree = stored_summary(tree), tree.copy()
    if "baseline" in tree.children:
        del tree["convex"], summary["convex"]
    tree.attrs |= {"summary": json.dumps(summary), "format_version": FORMAT_VERSION}
    return tree


def _coded(text: str) -> Doubt:
    code = next((code for code, phrase in _PHRASES.items() if re.search(phrase, text)), "other")
    return Doubt(code, text, grave=code in _GRAVE)
