"""The ways to state beliefs, and the ways to get them wrong."""

import io

import numpy as np
import pandas as pd
import pytest

from bayeslag.data.beliefs import read_beliefs
from bayeslag.errors import InputError
from bayeslag.pipeline.beliefs import prior_matrix
from bayeslag.settings import Settings

HEADER = "cause,effect,probability\n"
BELIEFS = (("rain", "rivière", 0.8), ("rivière", "rain", 0.05))
FRAME = pd.DataFrame(BELIEFS, columns=["cause", "effect", "probability"])
PLAIN = HEADER + "rain,rivière,0.8\nrivière,rain,0.05\n"


def matrix(prior, names="abc", **flags):
    return prior_matrix(Settings(prior=prior, **flags), list(names))


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (PLAIN, "utf-8"),
        (PLAIN.replace("\n", "\r\n"), "utf-8-sig"),
        (PLAIN.replace("\n", "\r"), "utf-8"),
        (PLAIN.replace(",", "\t"), "utf-16"),
        (PLAIN.replace(",", ";").replace(".", ","), "cp1252"),
        ("sep=;\n" + PLAIN.replace(",", ";"), "utf-8"),
        (PLAIN.replace(",", "  "), "utf-8"),
        (PLAIN.replace("0.8", "80%").replace("0.05", "5 %"), "utf-8"),
        (PLAIN.replace("0.8", '"0,8"').replace("0.05", "5E-02"), "utf-8"),
        ("My beliefs,,\n,,\n" + PLAIN.replace("\n", ",,\n") + ",,,,\n\n", "utf-8"),
        ("Effect, Cause ,why,PROBABILITY\nrivière,rain,runoff,.8\nrain,rivière,,.05", "utf-8"),
        (FRAME.to_csv(), "utf-8"),
    ],
    ids=range(12),
)
def test_text_as_spreadsheets_save_it(text, encoding, tmp_path):
    (path := tmp_path / "prior.csv").write_bytes(text.encode(encoding))
    assert read_beliefs(path) == BELIEFS


def test_workbooks_and_parquet(tmp_path):
    with pd.ExcelWriter(tmp_path / "prior.xlsx") as book:
        pd.DataFrame({"notes": ["from the pilot"]}).to_excel(book, sheet_name="notes")
        FRAME.to_excel(book, sheet_name="beliefs", startrow=2, index=False)
    FRAME.to_parquet(tmp_path / "prior.parquet")
    for name in ("prior.xlsx", "prior.parquet"):
        assert read_beliefs(str(tmp_path / name)) == BELIEFS


@pytest.mark.parametrize(
    "source",
    [
        FRAME,
        FRAME.set_index(["cause", "effect"]),
        FRAME.set_index(["cause", "effect"])["probability"],
        {"rain->rivière": 0.8, ("rivière", "rain"): np.float64(0.05)},
        ["rain -> rivière = 0.8", ["rivière", "rain", 0.05]],
        BELIEFS,
        io.StringIO(PLAIN),
    ],
    ids=range(7),
)
def test_python_objects(source):
    assert read_beliefs(source) == BELIEFS


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        (HEADER, "no rows"),
        ("from,to,p\na,b,0.5", "named cause, effect and probability.*'from'"),
        ("a,b,0.5", "named cause, effect and probability"),
        (HEADER + "a,b,0.5\nb,a,80", r"line 3 .* has 80.* 0\.8 or 80%"),
        (HEADER + "a,b,-0.1", "from 0 to 1"),
        (HEADER + "a,b,120%", "from 0 to 1"),
        (HEADER + "a,b,", "line 2 .* no probability"),
        (HEADER + "a,b,nan", "no probability"),
        (HEADER + "a,b,likely", "'likely'.* not a number"),
        (HEADER + "a,b,#DIV/0!", "not a number"),
        (HEADER + "a,b,0,8", "more fields"),
        (HEADER.replace("\n", ",,\n") + "a,b,0,8,", "more fields"),
        (HEADER + ",b,0.8", "lacks its cause"),
    ],
)
def test_a_bad_file_is_named_with_its_line(text, cause, tmp_path):
    (path := tmp_path / "prior.csv").write_text(text)
    with pytest.raises(InputError, match=f"--prior: .*{cause}"):
        read_beliefs(path)


@pytest.mark.parametrize(
    ("prior", "flags", "cause"),
    [
        ("absent.csv", {}, "absent.csv"),
        (0.5, {}, "takes a table"),
        ("a->b", {}, "lacks a probability"),
        ({"a->z": 0.5}, {}, "--prior.*'z'"),
        ({"a->a": 0.5}, {}, "--prior.*two different"),
        (["a->b=0.5", "a->b=0.6"], {}, "'a' -> 'b' twice"),
        (["a->*=0.5", "*->b=0.6"], {}, "'a' -> 'b' twice"),
        ("a->b=0.5", {"forbid": ["a->b"]}, "--forbid"),
        ("a->b=0.5", {"exogenous": ["b"]}, "--exogenous"),
        ("a->b=0", {"require": ["a->b"]}, "--require"),
        ("a->b=0.5", {"method": "convex"}, "--method nuts or laplace"),
        ("a->b=0.5", {"method": "granger-lasso"}, "--method nuts or laplace"),
    ],
)
def test_beliefs_that_cannot_hold(prior, flags, cause):
    with pytest.raises(InputError, match=cause):
        matrix(prior, **flags)


def test_a_star_gives_way_to_names_and_to_flags():
    found = matrix(["a->b=0.9", "*->*=0.1", "a->*=0.3", "c->a=0"], forbid=["c->*"])
    nan = np.nan
    np.testing.assert_array_equal(found, [[nan, 0.1, 0], [0.9, nan, nan], [0.3, 0.1, nan]])


def test_names_that_are_numbers_or_hold_an_arrow():
    assert matrix(pd.DataFrame([[1, 2, 0.5]], columns=FRAME.columns), "12")[1, 0] == 0.5
    assert matrix("in->out->c=0.5", ["in->out", "c"])[1, 0] == 0.5
