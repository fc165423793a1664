"""`bayeslag simulate`: data from the random-delay model, with its true graph."""

import argparse
import json
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayeslag.errors import InputError
from bayeslag.model.part_names import PART_NAMES, part_names
from bayeslag.text import printable

if TYPE_CHECKING:
    from bayeslag.model.parameters import Parameters

_OUTPUTS = ("data.csv", "truth.csv", "parameters.json")

# Flag, default and help for what describes a random system, in place of --parameters.
_SYSTEM: dict[str, tuple[Any, str]] = {
    "variables": (6, "how many variables"),
    "max_delay": (2, "the longest delay, in steps"),
    "parents": (1.5, "the mean number of causes of a variable"),
    "own_lag": (0.0, "the largest weight of a variable's own last value"),
    "correlation": (0.0, "the correlation between the noises of any two variables"),
}


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", required=True, type=Path, metavar="DIR", help="where to write the three files")
    add("--steps", type=int, default=5000, metavar="N", help="rows a series (default 5000)")
    add("--replicates", type=int, metavar="N", help="write N series, with a `series` column")
    add("--gaps", type=float, default=0.0, metavar="SHARE", help="blank this share of the cells")
    parts = f"what the data have besides edges: none, or any of {', '.join(PART_NAMES)}"
    add("--parts", nargs="+", action="extend", metavar="NAME", help=parts)
    add("--seed", type=int, default=0, metavar="N", help="random seed (default 0)")
    add("--force", action="store_true", help="replace files that exist")
    system = parser.add_argument_group("the system").add_argument
    system("--parameters", type=Path, metavar="FILE", help="a parameters.json, not a random one")
    for name, (default, purpose) in _SYSTEM.items():
        metavar = "N" if isinstance(default, int) else "X"
        system(_flag(name), type=type(default), metavar=metavar, help=f"{purpose} ({default})")


def run(args: argparse.Namespace) -> int:
    import numpy as np
    import pandas as pd

    from bayeslag.files import atomic_paths, prepare_file, protect
    from bayeslag.model.parameters import whole_number
    from bayeslag.model.simulate import simulate
    from bayeslag.results.spreadsheet import write_csv

    if not 0 <= args.gaps < 1:
        raise InputError(f"--gaps must be at least 0 and below 1, but is {args.gaps}.")
    whole_number("--seed", args.seed, 0)
    if args.replicates is not None:
        whole_number("--replicates", args.replicates, 1)
    protect(args.parameters, [args.out / name for name in _OUTPUTS])
    parts = part_names(args.parts)
    parameters = _system(args, parts)
    rng = np.random.default_rng([args.seed, 1])
    path = simulate(parameters, args.steps, series=args.replicates, seed=rng, parts=parts)
    values = path.observed
    values[rng.random(values.shape) < args.gaps] = np.nan

    names = np.array([f"x{i}" for i in range(parameters.variables)])
    data = pd.DataFrame(values.reshape(-1, len(names)), columns=names)
    if args.replicates is not None:
        data.insert(0, "series", np.repeat(np.arange(args.replicates), args.steps))
    effect, cause, lag = np.nonzero(path.weights.transpose(1, 2, 0))
    truth = pd.DataFrame({"cause": names[cause], "effect": names[effect]})
    truth["coefficient"] = path.weights[lag, effect, cause]
    if parts:
        truth["lag"] = lag
    for name in _OUTPUTS:
        prepare_file(args.out / name, args.force)
    with atomic_paths(*(args.out / name for name in _OUTPUTS)) as (table, edges, system):
        write_csv(data, table, float_format="%.7g")
        write_csv(truth, edges)
        system.write_text(json.dumps(parameters.to_dict()) + "\n", encoding="utf-8")
    print(
        f"{len(data):,} rows of {len(names)} variables, with {len(truth)} edges and delays up to "
        f"{parameters.max_delay}.\nWrote {', '.join(_OUTPUTS)} in {printable(str(args.out))}"
    )
    return 0


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _system(args: argparse.Namespace, parts: tuple[str, ...]) -> "Parameters":
    from bayeslag.data.limits import MAX_DELAY, MAX_VARIABLES
    from bayeslag.model.simulate import random_parameters

    given = {name: getattr(args, name) for name in _SYSTEM if getattr(args, name) is not None}
    if args.parameters is not None:
        if given:
            flags = ", ".join(map(_flag, given))
            raise InputError(f"--parameters fixes the system, so it cannot go with {flags}.")
        return _read_parameters(args.parameters)
    options = {name: default for name, (default, _) in _SYSTEM.items()} | given
    for name, limit in [("variables", MAX_VARIABLES), ("max_delay", MAX_DELAY)]:
        if options[name] > limit:
            raise InputError(f"{_flag(name)} is {options[name]}, but the limit is {limit}.")
    if not parts or "delay" in parts or given.get("max_delay"):
        return random_parameters(**options, seed=args.seed)
    # The data have only the parts that were named: no delay, and none of the noise that it brings.
    plain = random_parameters(**options | {"max_delay": 0}, seed=args.seed)
    return replace(plain, observation_noise=0 * plain.observation_noise)


def _read_parameters(path: Path) -> "Parameters":
    from bayeslag.model.parameters import Parameters

    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path} as JSON: {error}") from None
    try:
        return Parameters(**content)
    except TypeError:
        raise InputError(
            f"{path} must hold an object with the key A and any of B, D, q, state_noise and "
            "observation_noise."
        ) from None
