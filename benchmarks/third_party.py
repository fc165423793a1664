"""Graphs from data that bayeslag did not generate, with no flags, beside peers.

    python benchmarks/third_party.py OUT --data FOLDER [--sets NAME ...] [--methods NAME ...]

FOLDER has a folder for each set, laid out as `datasets.py` says. `contest.py` says how the results
are kept and scored.
"""

from pathlib import Path

from contest import options, pooled, results, show_times
from output import show

DEVELOPMENT = (
    *("dream4_1", "feedback_fmri4", "finance_lag1", "finance_lags", "it_storm", "it_web"),
    *("lorenz96", "mom2", "netsim2", "petshop_latency", "river_runoff", "tennessee"),
)
HELD_OUT = ("alarms_microwave24", "dream4_2", "ecoli_sos", "netsim1")


def main() -> None:
    parser = options(__doc__)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--sets", nargs="+", help="by default, every set in the folder")
    args = parser.parse_args()
    names = args.sets or sorted(file.parent.name for file in args.data.glob("*/data.csv"))
    timed = results([args.data / name for name in names], args)
    table = timed[timed["set"].isin(timed.dropna(subset="edges")["set"])].copy()
    groups = dict.fromkeys(DEVELOPMENT, "development") | dict.fromkeys(HELD_OUT, "held out")
    table["group"] = table["set"].map(groups).fillna("other")
    show("Each set", table.set_index(["set", "method"]), 3)
    show("Each group of sets", pooled(table, "group"), 3)
    show("All sets", pooled(table), 3)
    shared = table.groupby("set")["answered"].transform("all")
    show("The sets that every method answered", pooled(table[shared]), 3)
    show_times(timed)


if __name__ == "__main__":
    main()
