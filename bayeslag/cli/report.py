"""bayeslag report: rebuild the page from a saved fit."""

import argparse
from pathlib import Path

from bayeslag.cli.applying import saved_files
from bayeslag.files import atomic_path, prepare_file
from bayeslag.text import printable


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("fit", metavar="DIR", type=Path, help="a fit's folder, or its fit.nc")
    parser.add_argument(
        "--out", metavar="FILE", type=Path, help="write here, not to report.html beside the fit"
    )
    parser.add_argument("--force", action="store_true", help="replace an existing file")


def run(args: argparse.Namespace) -> int:
    from bayeslag.fitted import Fit, load

    fit = Fit(load(args.fit).tree, flags=True)
    folder = args.fit if args.fit.is_dir() else args.fit.parent
    # Replacing a fit's own page is what the command is for. Any other file needs --force.
    own_page = args.out is None and (args.fit.is_dir() or args.fit.name == "fit.nc")
    page = prepare_file(
        args.out or folder / "report.html", args.force or own_page, reads=saved_files(args.fit)
    )
    with atomic_path(page) as temporary:
        temporary.write_text(fit.to_html(), encoding="utf-8")
    print(f"Report: {printable(str(page))}")
    return 0
