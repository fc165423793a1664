"""The flags shared by the commands that fit a model."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from typing import Any

from bayeslag.cli.reading import (
    add_reading_arguments,
    add_transform_arguments,
    given_flags,
    reading_keywords,
    transform_keywords,
)
from bayeslag.model.part_names import PART_NAMES
from bayeslag.settings import CHOICES, Settings

_PRIOR = "a table of cause,effect,probability, or one belief such as 'a->b=0.8'; may be repeated"
_BY = "compare the edges between the levels of COL, or of series, month, season, year, window:ROWS"
_PARTS = f"what to look for besides edges: auto (default), none, or any of {', '.join(PART_NAMES)}"


def add_fit_arguments(parser: ArgumentParser) -> None:
    def choice(name: str) -> dict[str, Any]:
        return {"choices": CHOICES[name]}

    switch: dict[str, Any] = {"action": "store_true", "default": None}
    many: dict[str, Any] = {"nargs": "+", "action": "extend"}
    add = parser.add_argument
    add("--max-delay", type=_delay, metavar="N|auto", help="default: auto, by held-out score")
    add("--method", **choice("method"), help="default: nuts; laplace is quicker for random delays")
    add(
        "--structure",
        **choice("structure"),
        help="the paper's model, a sparse autoregression, or one for hundreds of variables",
    )
    add("--parts", metavar="NAME", **many, help=_PARTS)
    add("--likelihood", **choice("likelihood"), help="default: auto, from the data")
    add("--seed", type=int, metavar="N", help="default: 0")
    add("--threshold", type=float, metavar="S", help="the least strength of an edge; default: 0.05")
    add("--by", metavar="COL", help=_BY)
    add("--quiet", action="store_true", help="show no progress")
    add("--scheduler", metavar="ADDRESS", help="run independent jobs on this Dask cluster")

    add = parser.add_argument_group("what you already know").add_argument
    add("--forbid", metavar="EDGE", **many, help="edges such as 'a->b' or '*->b' that are absent")
    add("--require", metavar="EDGE", **many, help="edges that are present")
    add("--exogenous", metavar="COL", **many, help="inputs, which no other variable drives")
    add("--prior", metavar="FILE", action="append", help=_PRIOR)
    add("--graph", **choice("graph"), help="the matrix that holds the edges; default: A")
    add("--own-lag", **choice("own_lag"), help="D's diagonal: free (default), zero, or one value")
    add("--positive", **switch, help="keep the diagonals of B and D positive, as the paper does")

    add = parser.add_argument_group("the methods' own settings").add_argument
    add("--chains", type=int, metavar="N", help="default: 2")
    add("--warmup", type=int, metavar="N", help="default: 50 to 150, as suits the sampler")
    add("--draws", type=int, metavar="N", help="a chain; default: until the edges converge")
    add("--target-accept", type=float, metavar="P", help="higher for smaller steps; default: 0.85")
    add("--as-printed", **switch, help="Algorithm 1 without the normalisation that it needs")

    add_transform_arguments(parser)
    add_reading_arguments(parser)


def fit_keywords(args: Namespace) -> dict[str, Any]:
    """The flags that were given, as keywords of `bayeslag.fit`."""
    given = given_flags(args, Settings) | reading_keywords(args) | transform_keywords(args)
    return given | {"progress": not args.quiet, "scheduler": args.scheduler}


def _delay(text: str) -> int | str:
    try:
        return text if text == "auto" else int(text)
    except ValueError:
        raise ArgumentTypeError(f"expected a whole number or 'auto', not {text!r}") from None
