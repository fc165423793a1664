"""The experiments of Hosseini, Kannan, Zhang and Poovendran (2016), with bayeslag beside them.

    python benchmarks/paper.py OUT --data FOLDER [--parts roc length stocks climate]

FOLDER holds stocks20/data.csv and ccds/data.csv; without it those two parts are skipped. Tables
are printed and figures are written to OUT. Every result is kept in OUT/cache, so a run resumes
where it stopped. Delete that folder after changing the code.
"""

import argparse
from pathlib import Path

import paper_forecasts
import paper_graphs
from threadpoolctl import threadpool_limits

PARTS = {
    "roc": paper_graphs.roc,
    "length": paper_graphs.length,
    "stocks": paper_forecasts.stocks,
    "climate": paper_forecasts.climate,
}
REAL = {"stocks": "stocks20", "climate": "ccds"}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__.splitlines()[0], formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    add = parser.add_argument
    add("out", type=Path, help="folder for the figures and the cache")
    add("--data", type=Path, help="folder of the real data sets")
    add("--parts", nargs="+", choices=PARTS, default=list(PARTS), help="which to run")
    add("--sets", type=int, default=20, help="data sets for each ROC setting")
    add("--nuts-sets", type=int, default=1, help="how many of them NUTS fits")
    add("--peer-sets", type=int, default=1, help="how many PCMCI and VARLiNGAM fit")
    add("--length-sets", type=int, default=3, help="data sets for each length")
    lengths = [1000, 3000, 10_000, 30_000, 100_000]
    add("--lengths", type=int, nargs="+", default=lengths, help="rows, for recovery against length")
    add("--pcmci-rows", type=int, default=3000, help="the most rows that PCMCI is given")
    add("--lingam-rows", type=int, default=100_000, help="the most rows that VARLiNGAM is given")
    add("--climate-delay", type=int, default=5, help="the longest maximum delay tried")
    add("--variables", type=int, default=20, help="fewer make a quick trial")
    options = parser.parse_args()
    if min(options.sets, options.length_sets) < 1:
        parser.error("--sets and --length-sets must be at least 1")

    (options.out / "cache").mkdir(parents=True, exist_ok=True)
    with threadpool_limits(1, "blas"):
        for part in options.parts:
            if part in REAL and not (options.data and (options.data / REAL[part]).is_dir()):
                print(f"Skipping {part}: it needs --data with {REAL[part]}/data.csv in it.\n")
            else:
                PARTS[part](options)


if __name__ == "__main__":
    main()
