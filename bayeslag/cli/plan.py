"""bayeslag plan: how many rows it takes to find an edge."""

import argparse
import json
from pathlib import Path

# Flag, type, the value's name and help.
_OPTIONS = {
    "variables": (int, "P", "how many will be recorded (default: as in the pilot)"),
    "strength": (float, "S", "the weakest edge that matters, as in edges.csv, such as 0.2"),
    "power": (float, "CHANCE", "of selecting that edge (default 0.8)"),
    "max_delay": (int, "N", "readings are late by up to N rows, at random (default 0)"),
    "sensor_noise": (float, "X", "its sd, as a multiple of the true value's (default: none or, "
                     "with delays, as large as the shocks)"),
    "series_length": (int, "N", "plan for several series of N rows, such as people's diaries"),
    "gaps": (float, "SHARE", "of the readings that will be missing (default 0)"),
    "edges": (int, "N", "how many there are in all (default: one for each variable)"),
    "memory": (float, "X", "a typical variable's weight on its own last value (default 0.5)"),
    "threshold": (float, "S", "the one that the fit will be given (default 0.05)"),
    "pilot": (Path, "DIR", "a saved fit, from which to take the system and the defaults"),
}  # fmt: skip


def configure(parser: argparse.ArgumentParser) -> None:
    for name, (kind, value, purpose) in _OPTIONS.items():
        flag, needed = "--" + name.replace("_", "-"), name == "strength"
        parser.add_argument(flag, type=kind, metavar=value, help=purpose, required=needed)
    parser.add_argument("--json", action="store_true", help="print JSON")
    parser.set_defaults(power=0.8)


def run(args: argparse.Namespace) -> int:
    from bayeslag.planning.planner import make_plan

    found = make_plan(**{name: getattr(args, name) for name in _OPTIONS})
    print(json.dumps(found.to_dict(), indent=2) if args.json else found)
    return 0
