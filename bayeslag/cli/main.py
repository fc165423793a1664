"""The entry point: dispatch to a command and turn errors into exit statuses."""

import argparse
import gc
import io
import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from typing import Any

from bayeslag import __version__, forking
from bayeslag.cli.interrupts import INTERRUPTED, say_interrupted, supervised
from bayeslag.errors import InputError
from bayeslag.memory import is_exhaustion
from bayeslag.text import printable

# Each is a module here with `configure(parser)` and `run(args) -> int`. Only the one asked for
# is imported, and it imports the library inside `run`, so that --help answers at once.
COMMANDS = {
    "fit": "fit a table of time series and write a report",
    "check": "show how a file is read and what is worrying in it",
    "report": "rebuild the report of a saved fit",
    "forecast": "forecast the steps after a table's last row",
    "whatif": "forecast with some variables held at values of your choice",
    "effects": "split total effects into direct and mediated, and share out forecast variance",
    "impute": "fill a table's gaps",
    "backtest": "score forecasts from a rolling origin against two baselines",
    "plan": "work out how many rows it takes to find an edge",
    "simulate": "write data from the random-delay model, with its true graph",
    "verify": "check the identifiability claims in exact arithmetic",
    "identify": "find which parameters of a structure data can determine",
}
_OUT_OF_MEMORY = "Ran out of memory. Use fewer rows, columns or draws, or a smaller --max-delay."


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command: that of `argv` or, as the program's entry, that of the command line.

    The status is 0 on success, 2 for bad input or usage, 130 after Ctrl-C, and 1 otherwise.
    """
    try:
        return supervised(_as_program) if argv is None else _run(list(argv))
    except KeyboardInterrupt:
        say_interrupted()
        return INTERRUPTED


class _WithoutDask(PathFinder):
    """Finds modules as if Dask were not installed."""

    @classmethod
    def find_spec(cls, fullname: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return None if fullname == "dask" else super().find_spec(fullname, path, target)


def _as_program() -> int:
    """The process is ours alone, so it can be spared work that a host program might need."""
    # xarray imports Dask if it is installed, which takes a second.
    if not any(word.startswith("--sc") for word in sys.argv):  # --scheduler, however shortened
        finders: list[Any] = sys.meta_path
        finders[:] = [_WithoutDask if finder is PathFinder else finder for finder in finders]
    forking.permit()
    gc.set_threshold(100_000)  # imports make many objects and little garbage
    try:
        return _run(sys.argv[1:])
    finally:
        gc.freeze()  # nor need any be collected on the way out


def _run(words: list[str]) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name or a θ that the terminal cannot encode
        sys.stdout.reconfigure(errors="backslashreplace")
    parser = argparse.ArgumentParser(
        prog="bayeslag",
        description="What drives what in a table of time series, and how sure you can be.",
    )
    parser.add_argument("--version", action="version", version=f"bayeslag {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, purpose in COMMANDS.items():
        subparser = commands.add_parser(name, help=purpose, description=purpose)
        if words[:1] == [name]:
            module = import_module(f"bayeslag.cli.{name}")
            module.configure(subparser)
            subparser.set_defaults(run=module.run)
    args = parser.parse_args(words)
    try:
        return args.run(args)
    except InputError as error:
        print(f"bayeslag: error: {printable(str(error))}", file=sys.stderr)
        return 2
    except OSError as error:
        print(f"bayeslag: error: {printable(str(error))}", file=sys.stderr)
        return 1
    except Exception as error:
        if not is_exhaustion(error):
            raise
        print(
            f"bayeslag: error: {_OUT_OF_MEMORY} ({printable(str(error) or 'MemoryError')})",
            file=sys.stderr,
        )
        return 1
