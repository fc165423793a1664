"""How well `fit --by` finds the edges that differ, and each level's own weights.

    python benchmarks/levels.py [--seeds N] [--first-seed N] [--cases NAME ...]

A case is CHANGE/LAYOUT or CHANGE/LAYOUT/TROUBLE of `levelled.two`, `teams`, one of `SUBJECTS`, or
hazard/PART/LAYOUT for a table of `bayeslag.simulate` with a label that means nothing. An edge is
flagged if `differs` is above 0.9. The fits have no other flags. With --timed, each table is also
fitted without `by`.
"""

import argparse
import time
import warnings
from dataclasses import replace

import levelled
import numpy as np
import pandas as pd
from levelled import NAMES, VARIABLES, Known
from output import show

import bayeslag
from bayeslag.model.part_names import PART_NAMES

SUBJECTS = {"subjects": (0.15,), "alike": (0.0,), "unalike": (0.1, True)}
CASES = (
    *("shifted/groups", "shifted/spells", "shifted/rows", "absent/groups", "opposite/groups"),
    *("shifted/groups/gaps", "shifted/groups/sensors", "shifted/groups/delay"),
    *(f"none/{layout}/means+noise" for layout in ("groups", "spells", "rows")),
    *("none/spells/pushes", "teams", *SUBJECTS),
    *(f"hazard/{part}/spells" for part in PART_NAMES if part != "series_levels"),
)
PAIRS = ~np.eye(VARIABLES, dtype=bool)


def draw(case: str, rng: np.random.Generator) -> Known:
    if case in SUBJECTS:
        return levelled.subjects(rng, *SUBJECTS[case])
    if case == "teams":  # people who vary, in two groups that mean nothing
        table, weights = levelled.subjects(rng, 0.2)
        return Known(table.assign(level=table["level"] % 2), np.array([weights.mean(axis=0)] * 2))
    if not case.startswith("hazard/"):
        return levelled.two(rng, *case.split("/"))
    _, part, layout = case.split("/")
    process = bayeslag.random_parameters(VARIABLES, 2 * (part == "delay"), parents=1.5, seed=rng)
    if part != "delay":
        process = replace(process, observation_noise=0 * process.observation_noise)
    x = bayeslag.simulate(process, 2 * levelled.ROWS, seed=rng, parts=[part]).observed
    codes = np.concatenate(levelled.labels(rng, layout, len(x)))
    table = pd.DataFrame(x, columns=NAMES).assign(level=codes, series=0, step=range(len(x)))
    return Known(table, np.zeros((2, 1, VARIABLES, VARIABLES)))


def matrices(edges: pd.DataFrame, column: str) -> np.ndarray:
    """As (level, effect, cause). A table of all rows has one level."""
    level = edges["level"].astype(int) if "level" in edges else np.zeros(len(edges), int)
    values = np.zeros((level.max() + 1, VARIABLES, VARIABLES))
    values[level, edges["effect"].map(NAMES.index), edges["cause"].map(NAMES.index)] = edges[column]
    return values


def least_squares(table: pd.DataFrame, used: np.ndarray) -> np.ndarray:
    """Each subject's weights at lag 1 on the `used` causes, from that subject's rows alone."""
    weights = np.zeros((table["level"].nunique(), VARIABLES, VARIABLES))
    for person, rows in table.groupby("level"):
        x = rows[NAMES].to_numpy()
        for effect, causes in enumerate(used):
            past = x[:-1, causes] - x[:-1, causes].mean(axis=0)
            weights[person, effect, causes] = np.linalg.lstsq(past, x[1:, effect])[0]
    return weights


def measure(case: str, seed: int, timed: bool) -> dict[str, float]:
    table, weights = draw(case, np.random.default_rng([seed, *case.encode()]))
    start = time.process_time()
    fit = bayeslag.fit(table, series="series", time="step", by="level")
    edges, levels, seconds = fit.edges(), fit.by(), time.process_time() - start

    differs, truth = matrices(edges, "differs")[0], weights.sum(axis=1)
    changed, true = (np.ptp(truth, axis=0) > 0) & PAIRS, (truth != 0) & PAIRS
    own, lower, upper, chosen = (
        matrices(levels, column) for column in ("coefficient", "lower", "upper", "selected")
    )
    scores = {
        "changes flagged": _mean(differs[changed] > 0.9),
        "others flagged": _mean(differs[PAIRS & ~changed] > 0.9),
        "others' differs": _mean(differs[PAIRS & ~changed]),
        "delay chosen": float(fit.summary()["structure"] == "delay"),
    }
    if true.any():
        scores |= {
            "edges selected": _mean(chosen[true]),
            "selections false": _mean(~true[chosen > 0]),
            "covered": _mean(((lower <= truth) & (truth <= upper))[:, changed]),
        }
    if case in SUBJECTS:
        rivals = {
            "by": own,
            "pooled": matrices(edges, "coefficient"),
            "separate": least_squares(table, np.ones_like(PAIRS)),
            "separate, told the graph": least_squares(table, truth.any(axis=0)),
        }
        for name, guess in rivals.items():
            scores[f"error: {name}"] = np.sqrt(np.mean((guess - truth)[true] ** 2))
    if timed:
        start = time.process_time()
        bayeslag.fit(table.drop(columns="level"), series="series", time="step").edges()
        scores["time over plain"] = seconds / (time.process_time() - start)
    return scores


def _mean(values: np.ndarray) -> float:
    return float(values.mean()) if values.size else np.nan


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=4)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--cases", nargs="+", default=CASES)
    parser.add_argument("--timed", action="store_true")
    args = parser.parse_args()
    warnings.simplefilter("ignore", bayeslag.FitWarning)
    seeds = range(args.first_seed, args.first_seed + args.seeds)
    means = {
        case: pd.DataFrame([measure(case, seed, args.timed) for seed in seeds]).mean()
        for case in args.cases
    }
    show("Means over fits", pd.DataFrame(means).T, 3)


if __name__ == "__main__":
    main()
