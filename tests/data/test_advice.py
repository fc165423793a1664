"""Where a message suggests a flag, pasting that flag gives the right reading."""

import argparse
import ast
import io
import re
import shlex
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from tables import csv, noise

import bayeslag.data
from bayeslag.cli import reading
from bayeslag.data.checks.review import check_panel
from bayeslag.data.levels import find_levels
from bayeslag.data.options import ReadOptions, TransformOptions
from bayeslag.data.prepare.transforms import learn_transform
from bayeslag.data.read.reader import read_panel
from bayeslag.errors import InputError

ROWS = 120
X, STEPS, EXTRA = noise(ROWS), np.arange(ROWS), noise(ROWS, "e", 1).e
DAYS = pd.date_range("2021-01-01", periods=ROWS)
SITES = {"site": np.repeat(["u", "v"], 60), "date": DAYS[:60].append(DAYS[:60])}
LONG = X.assign(date=DAYS).melt("date", var_name="gauge", value_name="flow")
LATE = pd.to_timedelta(np.random.default_rng(0).uniform(0, 24, 3 * ROWS), unit="h")
OPEN = pd.bdate_range("2018", "2021").drop(["2018-12-25", "2019-01-01", "2019-12-25", "2020-01-01"])
MORNINGS = DAYS[:30].repeat(4) + pd.to_timedelta(STEPS % 4, unit="h")
GAP = X.assign(a=X.a.mask(STEPS == 9))
LINES = csv(X).splitlines()
THOUSANDS = (1000 * X + 5000).round()
PEAKED = np.exp(X.a).mask(STEPS == 9, 900)
WAVE = 3 * np.cos(2 * np.pi * STEPS / 12)
PASTED = r"(?: (?:'(?:[^']|'\"'\"')*'|\d\w*|[.,](?= )|dmy|mdy|rows|calendar)|=[^\s,]*[^\s,.])*"


def spoilt(cell):
    return csv(X.assign(a=X.a.astype(object).mask(STEPS == 9, cell)))


def workbook(**sheets):
    with pd.ExcelWriter(buffer := io.BytesIO()) as book:
        for name, frame in sheets.items():
            frame.to_excel(book, sheet_name=name, index=False)
    return buffer.getvalue()


def npy(array):
    np.save(buffer := io.BytesIO(), array)
    return buffer.getvalue()


def without(*terms):
    """What least squares leaves of X once the terms are taken out."""
    design = np.column_stack([np.ones(ROWS), *terms])
    return X - design @ np.linalg.lstsq(design, X)[0]


# The file, the flag to take from the message, and the values. Words after the flag are the user's
# own, where only the user can know them. A fourth item holds the flags of the first attempt.
CASES = {
    "constant": (csv(X, {"it's -odd": [1] * ROWS}), "--drop", X),
    "dash": (csv(X, {"-e": [1] * ROWS}), "--drop", X),
    "duplicate": (csv(X, {"e": 2 * X.a}), "--drop", X),
    "near duplicate": (csv(X, {"e": X.a + EXTRA / 200}), "--drop", X),
    "lagged": (csv(X, {"e": X.a.shift(2)}), "--drop", X),
    "mostly gaps": (csv(X, {"e": EXTRA[::3].reindex(X.index)}), "--drop", X),
    "text": (csv(X, {"e": ["fine"] * ROWS}), "--drop", X),
    "spoilt": (csv(X, {"e": ["oops", *EXTRA[1:]]}), "--drop", X),
    "two units": (csv(X, {"e": ["1 kW", "2 W"] * 60}), "--drop", X),
    "all trend": (csv(X, {"e": STEPS}), "--drop", without(STEPS), "--trend --columns a b c e"),
    "code": (spoilt(-999), "--missing", GAP),
    "word": (spoilt("<LOD"), "--missing", GAP),
    "infinite": (spoilt(-np.inf), "--missing", GAP),
    "replicates": (csv(SITES, X), "--series", X),
    "nested": (csv(SITES | {"date": DAYS[STEPS % 30], "run": STEPS // 30 % 2}, X), "--series", X),
    "inner": (
        csv(SITES | {"date": DAYS[STEPS % 30], "run": STEPS // 30 % 2}, X),
        "--series",
        X,
        "--series site",
    ),
    "untimed": (csv({"site": SITES["site"]}, X), "--series", X),
    "numbered": (csv({"subject": STEPS // 30}, X), "--series", X),
    "one level": (csv({"site": SITES["site"]}, X), "--series site", X, "--by series"),
    "no dates": (
        csv({"t": STEPS, "day": DAYS}, X),
        "--time day --drop t",
        X,
        "--by month --time t",
    ),
    "label as variable": (csv(X, {"g": STEPS % 2}), "--by g", X, "--by c --columns a b c"),
    "no runs": (csv({"series": STEPS, "g": STEPS // 60}, X), "--series g --drop series", X),
    "two names": (csv(LONG.assign(kind=LONG.gauge.str.upper())), "--names-from", X),
    "two values": (csv(LONG.assign(cost=1)), "--values-from", X, "--names-from gauge"),
    "own times": (csv(LONG.assign(date=LONG.date + LATE)), "--resample", X),
    "uneven": (csv({"date": DAYS + LATE[:ROWS]}, X), "--resample", X),
    "uneven, kept": (csv({"date": DAYS + LATE[:ROWS]}, X), "--spacing", X),
    "repeats": (csv(X.assign(date=DAYS).iloc[[0, *STEPS]]), "--resample", X),
    "events": (
        csv(LONG[["date", "gauge"]].drop(index=[5, 130, 250])),
        "--resample",
        1 - np.eye(ROWS)[:, [5, 10, 10]],
    ),
    "numbered events": (
        csv({"t": DAYS + LATE[:ROWS], "code": STEPS % 2}),
        "--names-from code --resample 1d",
        np.eye(2)[STEPS % 2],
    ),
    "skipped": (csv(X.assign(date=DAYS).drop(index=9)), "--spacing", X.drop(index=9)),
    "mornings": (csv({"t": MORNINGS}, X), "--spacing", X.set_axis(MORNINGS).asfreq("h")),
    "holidays": (csv({"t": OPEN}, noise(len(OPEN))), "--spacing", noise(index=OPEN).asfreq("B")),
    "empty row": (
        "\n".join([*LINES[:9], ",,", *LINES[9:]]),
        "--spacing",
        np.insert(X, 8, np.nan, 0),
    ),
    "falling": (csv({"": STEPS[::-1]}, X[::-1]), "--time", X),
    "falling, kept": (csv({"": STEPS[::-1]}, X), "--spacing", X),
    "other time": (csv({"sent": DAYS[::-1], "taken": DAYS}, X), "--time taken", X),
    "day or month": (
        csv({"d": [f"01/{1 + k % 12}/2020" for k in STEPS[:12]]}, X[:12]),
        "--date-order",
        X[:12],
    ),
    "day first": (csv({"d": DAYS[:12].strftime("%d.%m.%Y")}, X[:12]), "--date-order", X[:12]),
    "thousands": (
        csv(THOUSANDS / 1000, sep=";", float_format="%.3f"),
        "--decimal",
        THOUSANDS / 1000,
    ),
    "wrong mark": (csv(X), "--decimal .", X, "--decimal ,"),
    "years across": (X.set_axis(1900 + STEPS).T.to_csv(), "--transpose", X),
    "steps across": (npy(X.T), "--transpose", X),
    "wide": (npy(noise(1100).T), "--transpose", noise(1100)),
    "epochs": (npy(X.to_numpy().reshape(10, 12, 3).mT), "--transpose", X),
    "second table": ("\n".join([csv(noise(seed=3)), "Later", *LINES]), "--header", X),
    "no names": (csv(X.set_axis([0.5, 1.5, 2.5], axis=1)), "--header 1", X),
    "title": ("Title\n" + csv(X), "--header 2", X),
    "odd delimiter": (csv(X, sep="~"), "--delimiter ~", X),
    "misfit": (
        csv({"note": ["1,2"] * 119 + ["3,4,5"]}, X, sep="~"),
        "--delimiter ~",
        X,
        "--drop note",
    ),
    "sheets": (workbook(one=noise(seed=3), two=X), "--sheet", X),
    "cyrillic": (csv(X.add_prefix("Москва ")).encode("cp1251"), "--encoding cp1251", X),
    "czech": (csv(X.add_prefix("č")).encode("cp1250"), "--encoding cp1250", X),
    "wrong encoding": (
        csv(X.add_prefix("é")).encode("cp1252"),
        "--encoding cp1252",
        X,
        "--encoding utf-8",
    ),
    "trend": (csv(X.assign(a=X.a + STEPS / 10)), "--trend", without(STEPS)),
    "season": (csv(X.assign(a=X.a + WAVE)), "--season", without(*np.eye(12)[STEPS % 12].T)),
    "walk": (csv(X.assign(a=(X.a + 0.1).cumsum())), "--difference", X.assign(a=X.a + 0.1)[1:]),
    "peak": (csv(X.assign(a=PEAKED)), "--log", X.assign(a=np.log(PEAKED))),
    "not positive": (csv(X.assign(a=np.exp(X.a))), "--log a", X, "--log"),
}


def attempt(content, flags):
    """The panel, if the file can be read, and all that is said of it."""
    parser = argparse.ArgumentParser()
    reading.add_reading_arguments(parser)
    reading.add_transform_arguments(parser)
    parser.add_argument("--by")
    args, panel = parser.parse_args(shlex.split(flags)), None
    file = io.BytesIO(content if isinstance(content, bytes) else content.encode())
    try:
        panel = read_panel(file, ReadOptions(**reading.reading_keywords(args)))
        if args.by:
            find_levels(panel, args.by, 0)
        transforms = TransformOptions(**reading.transform_keywords(args))
        panel = learn_transform(panel, transforms).apply(panel)
        return panel, [*check_panel(panel), *panel.notes]
    except InputError as error:
        return panel, [str(error), *(panel.notes if panel else ())]


@cache
def first_words(name):
    content, _, _, *flags = CASES[name]
    return " ".join(attempt(content, " ".join(flags))[1])


@pytest.mark.parametrize("name", CASES)
def test_following_the_advice_gives_the_right_values(name):
    content, flag, expected, *flags = CASES[name]
    advice = re.search(flag.split()[0] + PASTED, first_words(name))
    assert advice, first_words(name)
    panel, words = attempt(content, " ".join([*flags, flag if " " in flag else advice[0]]))
    assert panel, words
    np.testing.assert_allclose(np.concatenate(panel.series), expected, atol=1e-9)
    assert not panel.warnings
    assert flag != "--series" or min(map(len, panel.series)) in (30, 60)


def test_every_sentence_with_a_flag_is_among_the_cases():
    said, unseen = " ".join(map(first_words, CASES)), []
    for path in Path(bayeslag.data.__file__).parent.rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
        docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
        for node in nodes:
            if isinstance(node, ast.Constant) and node not in docstrings:
                # A sentence that opens with a flag complains of one that was given.
                pieces = re.findall(r"[^{}]*?--[a-z]+", re.sub("(?s)^--.*", "", str(node.value)))
                unseen += [piece for piece in pieces if piece not in said]
    assert unseen == []
