"""Fits with made-up draws, for testing what comes after inference without running it."""

import json

import numpy as np
import xarray as xr

from bayeslag.fitted import Fit
from bayeslag.structures.direct.draws import direct_groups
from bayeslag.structures.groups import labelled

AWKWARD_NAMES = [
    "</script><script>window.injected=1</script>",
    "$x$ and $\\bad{$",
    "[red]alert[/red]",
    "=1+1",
    'say "hi", \\N &amp; <b>',
    "Größe µ {{7*7}}",
    "<img src=x onerror=window.injected=1>",
    "\x1b[2Jwipe",
]
SQUARE = ("effect", "cause")
DRAW = ("chain", "draw")


def sparse_matrix(size, rng):
    """About one and a half edges a variable, some too weak to be sure of."""
    present = rng.random((size, size)) < min(1.5 / size, 0.5)
    matrix = present * rng.uniform(0.04, 0.5, (size, size)) * rng.choice([-1, 1, 1], (size, size))
    np.fill_diagonal(matrix, 0.3)
    return matrix


def make_tree(
    names=5,
    *,
    matrix=None,
    method="nuts",
    graph="A",
    max_delay=2,
    draws=200,
    spread=0.025,
    seed=0,
    **summary,
):
    """A tree whose edges are `matrix` plus Gaussian noise; `summary` overrides its summary."""
    rng = np.random.default_rng(seed)
    names = [f"x{i + 1}" for i in range(names)] if isinstance(names, int) else list(names)
    size = len(names)
    matrix = sparse_matrix(size, rng) if matrix is None else np.asarray(matrix, float)
    pmf = rng.dirichlet(np.full(max_delay + 1, 3.0))
    axes = dict.fromkeys([*SQUARE, "variable", "other"], names)
    axes |= {"delay": np.arange(max_delay + 1), "lag": np.arange(1, 11)}
    groups = {
        "constant_data": {
            "mean": ("variable", rng.normal(size=size)),
            "scale": ("variable", rng.uniform(0.5, 5, size)),
            "allowed": (SQUARE, np.ones((size, size), np.int8)),
            "required": (SQUARE, np.zeros((size, size), np.int8)),
        },
        "convex": {
            "strength": (SQUARE, (matrix != 0) * rng.normal(0.8 * matrix, 0.04)),
            "b": ("variable", np.full(size, 0.2)),
            "d": ("variable", np.full(size, 0.1)),
            "q": ("delay", rng.dirichlet(30 * pmf)),
        },
    }
    shape = (2 if method == "nuts" else 1, draws)
    if method != "convex":
        groups["posterior"] = _posterior(matrix, graph, pmf, shape, spread, rng)
        groups["checks"] = _checks(size, rng)
    if method == "nuts":
        groups["sample_stats"] = {
            "diverging": (DRAW, np.zeros(shape, bool)),
            "n_steps": (DRAW, np.full(shape, 31)),
            "reached_max_treedepth": (DRAW, np.zeros(shape, bool)),
        }
    datasets = {name: xr.Dataset(variables) for name, variables in groups.items()}
    tree = xr.DataTree.from_dict(
        {
            name: data.assign_coords({dim: axes.get(dim, data[dim].values) for dim in data.dims})
            for name, data in datasets.items()
        }
    )
    tree.attrs = {
        "summary": json.dumps(_summary(names, method, graph, pmf, shape) | summary),
        "transform": "{}",
    }
    return tree


def make_fit(*args, **options):
    return Fit(make_tree(*args, **options))


def make_direct_fit(*, side=True, factors=0, method="nuts", **summary):
    """a drives b at lag 2, and b holds c back. With `side`, the delay model finds only a → c."""
    rng, names = np.random.default_rng(0), list("abc")
    tree = make_tree(names, matrix=[[0, 0, 0], [0, 0, 0], [0.4, 0, 0]], spread=0.01)
    shape = tree["posterior"]["A"].shape[:2]
    cross = rng.normal(_lagged_weights(), 0.005, (*shape, 3, 3, 3)) * (1 - np.eye(3))
    draws = {
        "cross": cross,
        "strength": 2 * cross.sum(axis=2),
        "own": rng.normal(0.1, 0.01, (*shape, 4, 3)),
        "common": rng.normal(0, 0.01, (*shape, 3, 3, factors)),
        "noise": np.tile(np.eye(3), (*shape, 1, 1)),
        "edges_scale": np.ones(shape),
    }
    groups = direct_groups(names, draws, {"n_steps": np.full(shape, 3)})
    groups["factors"] = labelled(names, loadings=(("variable", "factor"), np.ones((3, factors))))
    stored = json.loads(tree.attrs["summary"])
    stored["settings"] |= {"method": method, "max_delay": "auto"}
    stored |= {"method": method, "structure": "direct", "likelihood": None}
    stored["direct"] = {"own_lags": 4, "cross_lags": 3, "factors": factors, "wandering": ["c"]}
    stored["checks"]["invalid_noise_share"] = None
    if side:
        groups["posterior"] = groups["posterior"].assign(tree["posterior"].data_vars)
        stored["direct"]["delay_model_warnings"] = ["The delay model has a doubt."]
        stored["structure_reason"] = "It predicts held-out rows better than the delay one."
        stored["structure_candidates"] = [
            {"structure": "delay", "score": -0.0731, "standard_error": 0.012, "chosen": False},
            {"structure": "direct", "score": 0.0, "standard_error": 0.0, "chosen": True},
        ]
    else:
        tree = tree.drop_nodes("convex")
        stored |= {key: [] for key in ("delay_pmf", "delay_candidates", "modes", "determined")}
        stored["structure_reason"] = "It was asked for."
    return _replaced(tree, groups, stored | summary)


def make_baseline_fit(method):
    """The edges of `make_direct_fit`, by Granger Lasso or, at one lag, sparse plus low rank."""
    weights = _lagged_weights()
    weights = weights if method == "granger-lasso" else weights.sum(axis=0)[None]
    tree = make_tree("abc", method="convex", max_delay=len(weights) - 1)
    stored = json.loads(tree.attrs["summary"])
    stored |= {"method": method, "delay_pmf": [], "convex": {"lags": len(weights)}}
    stored["settings"]["method"] = method
    group = labelled(
        "abc", strength=(SQUARE, weights.sum(axis=0)), cross=(("lag", *SQUARE), weights)
    )
    return _replaced(tree, {"convex": group}, stored)


def _lagged_weights():
    weights = np.zeros((3, 3, 3))
    weights[:, 1, 0], weights[0, 2, 1] = [0.1, 0.4, 0], -0.3
    return weights


def _replaced(tree, groups, summary):
    root = xr.Dataset(attrs=tree.attrs | {"summary": json.dumps(summary)})
    return Fit(
        xr.DataTree.from_dict(
            tree.to_dict() | {"/": root} | {f"/{k}": v for k, v in groups.items()}
        )
    )


def _posterior(matrix, graph, pmf, shape, spread, rng):
    size = len(matrix)
    widths = spread * np.where(matrix == 0, rng.uniform(0.2, 1.2, matrix.shape), 1)
    noise = np.eye(size) * rng.uniform(0.4, 0.6, (*shape, size, 1))
    variables = {
        name: ((*DRAW, "variable"), rng.normal(0.2, 0.03, (*shape, size))) for name in "ABD"
    }
    return variables | {
        graph: ((*DRAW, *SQUARE), rng.normal(matrix, widths, (*shape, size, size))),
        "q": (
            (*DRAW, "delay"),
            rng.dirichlet(80 * pmf, shape) if len(pmf) > 1 else np.ones((*shape, 1)),
        ),
        "V": ((*DRAW, "variable", "other"), noise),
        "R": ((*DRAW, "variable", "other"), noise / 2),
        "global_scale": (DRAW, rng.gamma(5, 0.01, shape)),
    }


def _checks(size, rng):
    median = rng.uniform(0.3, 0.8, (size, 1)) ** np.arange(1, 11)
    curves = {
        "observed": rng.normal(median, 0.03),
        "lower": median - 0.05,
        "median": median,
        "upper": median + 0.05,
    }
    variables = {name: (("variable", "lag"), values) for name, values in curves.items()}
    return variables | {"whiteness_p": ("variable", rng.random(size))}


def _summary(names, method, graph, pmf, shape):
    max_delay = len(pmf) - 1
    summary = {
        "method": method,
        "likelihood": None,
        "max_delay": max_delay,
        "delay_pmf": pmf.tolist(),
        "delay_candidates": [],
        "warnings": [],
        "notes": ["Time is read from the column 'date'."],
        "data": {
            "source": "data.csv",
            "rows": 2000,
            "variables": len(names),
            "series": 1,
            "gaps": 0,
        },
        "settings": {
            "method": method,
            "seed": 0,
            "graph": graph,
            "threshold": 0.05,
            "max_delay": max_delay,
        },
        "versions": {"bayeslag": "0.1.0", "numpy": np.__version__},
        "convex": {},
        "modes": [],
        "diagnostics": dict.fromkeys(["max_rhat", "min_ess_bulk", "divergences", "converged"]),
        "checks": {},
        "determined": [],
    }
    if method != "convex":
        summary |= {
            "likelihood": "marginal",
            "likelihood_reason": "The series is long and has no gaps.",
            "delay_candidates": [
                {
                    "max_delay": k,
                    "score": -0.02 * abs(k - max_delay),
                    "standard_error": 0.006 * (k != max_delay),
                    "chosen": k == max_delay,
                }
                for k in range(max_delay + 3)
            ],
            "modes": [
                {"start": "convex", "log_posterior": 0.0, "edge_difference": 0.0},
                {"start": "zero", "log_posterior": -12.4, "edge_difference": 0.08},
            ],
            "checks": {
                "unstable_share": 0.0,
                "whiteness_p": 0.41,
                "autocorrelations_outside": 0.08,
                "invalid_noise_share": 0.0,
            },
            "determined": [
                {
                    "quantity": "edges",
                    "description": "who drives whom",
                    "contraction": 0.97,
                    "verdict": "data",
                },
                {
                    "quantity": "q",
                    "description": "the delays",
                    "contraction": 0.6,
                    "verdict": "partly",
                },
                {
                    "quantity": "B",
                    "description": "feedback",
                    "contraction": -0.1,
                    "verdict": "prior",
                },
            ],
        }
    if method == "nuts":
        summary["diagnostics"] = {
            "max_rhat": 1.004,
            "min_ess_bulk": 350.0,
            "divergences": 0,
            "divergent_share": 0.0,
            "converged": True,
            "chains": shape[0],
            "draws": shape[1],
            "worst_edge": {"cause": names[0], "effect": names[1]},
        }
    return summary
