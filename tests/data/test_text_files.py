import bz2
import gzip
import io

import numpy as np
import pandas as pd
import pytest
from tables import assert_holds, noise, read, said

from bayeslag.data import limits
from bayeslag.data.read import delimited
from bayeslag.errors import InputError

FRAME = noise(columns=["Köln", "b c", "d"])
CLEAN = FRAME.to_csv(index=False, lineterminator="\n")
HEADER, *LINES = CLEAN.splitlines()


def lines(*parts):
    return "\n".join(line for part in parts for line in ([part] if isinstance(part, str) else part))


SAME = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf16 unmarked": CLEAN.encode("utf-16-be"),
    "cp1252": CLEAN.encode("cp1252"),
    "decomposed accent": CLEAN.replace("ö", "o\u0308"),
    "gzip": gzip.compress(CLEAN.encode()),
    "fast bzip2": bz2.compress(CLEAN.encode(), 1),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "double spaced": CLEAN.replace("\n", "\r\r\n"),
    "semicolons": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": FRAME.to_csv(index=False, decimal=","),
    "sep line": "sep=|\n" + CLEAN.replace(",", "|"),
    "spaces": FRAME.to_csv(index=False, sep=" "),
    "aligned": FRAME.to_csv(index=False, sep=" ").replace(" -", "   -"),
    "padded": CLEAN.replace(",", " , "),
    "commented header": "# " + CLEAN,
    "title": lines("Rainfall, 2024", "", HEADER, LINES),
    "padded title": lines("Rainfall,,", "Height,120,", ",,", HEADER, LINES),
    "units": lines(HEADER, "mm,(°C),kg", LINES),
    "no units": lines(HEADER, "-,-,-", LINES),
    "groups": lines("North,,South", HEADER, LINES),
    "blank lines": lines(HEADER, "", LINES[:9], "", "", "", LINES[9:20], "  ", LINES[20:], "", ""),
    "spacer": lines(HEADER, LINES[:9], ",,", LINES[9:], ",,", ",,", ",,"),
    "footer": lines(HEADER, LINES, "", "Source: the weather office"),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "trailing separator in data": lines(HEADER, [line + "," for line in LINES]),
    "pandas index": FRAME.to_csv(),
    "pandas index twice": pd.read_csv(io.StringIO(FRAME.to_csv())).to_csv(),
    "row names of R": lines(HEADER, [f'"{i + 1}",{line}' for i, line in enumerate(LINES)]),
    "total": lines("t," + HEADER, [f"{i},{x}" for i, x in enumerate(LINES)], "Total,1,2,3"),
    "typographic minus": CLEAN.replace("-", "−"),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_an_ordinary_file_reads_as_the_clean_one(saved, content):
    panel = read(saved(content))
    assert_holds(panel, FRAME)
    assert not panel.warnings


def test_a_clean_file_never_reaches_the_slow_parser(saved, monkeypatch):
    monkeypatch.delattr(delimited, "table_from_rows")
    frame = noise(150_000, "abcd")  # more than one of Arrow's blocks
    frame.iloc[-5, 1] = np.nan
    assert_holds(read(saved(frame.to_csv(index=False, na_rep="NA"))), frame)


def test_an_open_file(saved):
    assert_holds(read(io.StringIO(CLEAN)), FRAME)


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ('"1,234.5"', 1234.5), ('"12,34,567"', 1234567), ("1'234.5", 1234.5), ("(2.5)", -2.5),
        ("2.5-", -2.5), ("1\u00a0234", 1234), ("+1E3", 1000), ("１２", 12), ("$3", 3), ("4%", 4),
        ("n/a", np.nan), ("#N/A", np.nan), (" NULL ", np.nan), ("..", np.nan), ("#DIV/0!", np.nan),
    ],
)  # fmt: skip
@pytest.mark.parametrize("row", [0, 290])
def test_spellings_of_a_number(saved, cell, value, row):
    body = LINES * 5
    body[row] = f"0.5,{cell},0.5"
    np.testing.assert_equal(read(saved(lines(HEADER, body))).series[0][row], [0.5, value, 0.5])


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("oops", "'b c' has text that is not a number in line 253: 'oops'"),
        ("<0.5", "line 253: '<0.5'"),
        ('"1,5"', "line 253: '1,5'.*--decimal"),
        ("-inf", "'b c' is infinite in line 253"),
        ("1e999", "infinite in line 253"),
        ("1,2", "Line 253 has 4 fields"),
    ],
)
def test_a_bad_cell_is_named_by_its_line_in_the_file(saved, cell, message):
    with pytest.raises(InputError, match=message):
        read(saved(lines(HEADER, "", (LINES * 5)[:250], f"0,{cell},0", LINES)))


def test_a_short_line_is_refused(saved):
    with pytest.raises(InputError, match="Line 62 has 2 fields"):
        read(saved(lines(HEADER, LINES, "1,2")))


def test_a_mark_that_could_be_either_is_settled_by_another_column_or_the_flag(saved):
    path = saved("a;b\n1.234;2.500\n987;3.100\n")
    with pytest.raises(InputError, match=r"'1\.234' \(line 2\).*--decimal"):
        read(path)
    assert read(path, decimal=",").series[0][0].tolist() == [1234, 2500]
    assert read(path, decimal=".").series[0][0].tolist() == [1.234, 2.5]
    assert read(saved("a;b\n1.234;2,5\n987;3\n")).series[0][0].tolist() == [1234, 2.5]


def test_another_script_needs_its_code_page(saved):
    path = saved(CLEAN.replace("Köln", "Москва").encode("cp1251"))
    with pytest.raises(InputError, match="--encoding"):
        read(path)
    assert read(path, encoding="cp1251").names[0] == "Москва"


def test_codes_for_a_gap(saved):
    panel = read(saved("a,b\n1,-999.0\nlost,2\n3,4\n"), missing=[-999, "lost"])
    np.testing.assert_equal(panel.series[0], [[1, np.nan], [np.nan, 2], [3, 4]])


def test_rows_without_values_are_gaps_when_spelled_out_or_in_a_run(saved):
    assert read(saved(lines(HEADER, "NA,NA,NA", LINES[:9], "NA,NA,NA", LINES[9:]))).gaps == 6
    assert read(saved(lines(HEADER, LINES[:9], [",,"] * 4, LINES[9:]))).gaps == 12
    path = saved(lines(HEADER, LINES[:9], ",,", LINES[9:]))
    assert said(read(path).notes, "line 11", "--spacing rows")
    assert read(path, spacing="rows").gaps == 3


@pytest.mark.parametrize("names", ["0,1,2", "101,205,330"])
def test_names_that_are_numbers(saved, names):
    assert_holds(read(saved(lines(names, LINES))), FRAME.set_axis(names.split(","), axis=1))


def test_no_names(saved):
    expected = FRAME.set_axis(["x0", "x1", "x2"], axis=1)
    assert_holds(read(saved(lines(LINES))), expected)
    assert read(saved(lines("0,1,2", LINES)), header=0).rows == 61
    assert read(saved(lines(HEADER, "x,y,z", LINES)), header=2).names == ("x", "y", "z")
    with pytest.raises(InputError, match="line is empty"):
        read(saved(lines(HEADER, "", LINES)), header=2)


def test_repeated_names_are_refused_unless_groups_tell_them_apart(saved):
    with pytest.raises(InputError, match="'a' is repeated, in columns 1 and 3"):
        read(saved(lines("a,b,a ", LINES)))
    assert read(saved(lines("N,,S", "a,b,a", LINES))).names == ("N a", "N b", "S a")


@pytest.mark.parametrize("stray", ["NORTH", "north.", "ｎｏｒｔｈ"])
def test_a_rare_spelling_of_a_label_is_doubted(saved, stray):
    labels = ["north"] * 30 + ["t", "T"] * 15
    assert not read(saved(FRAME.assign(series=labels).to_csv(index=False))).warnings
    labels[4] = stray
    panel = read(saved(FRAME.assign(series=labels).to_csv(index=False)))
    assert said(panel.warnings, f"'{stray}' in line 6", "'north'")


def test_a_fault_in_one_of_several_files_names_the_file(saved):
    good = saved(CLEAN, "good.csv")
    with pytest.raises(InputError, match=r"In series '1' \(bad\.csv\): Line 62"):
        read([good, saved(lines(HEADER, LINES, "1,2"), "bad.csv")])
    with pytest.raises(InputError, match=r"\(good\.csv\) and '1' \(other\.csv\) have different"):
        read([good, saved(lines("a,b,c", LINES), "other.csv")])


def test_names_stay_text(saved):
    frame = FRAME.set_axis(["<script>", "=1+1", 'two\nlines, "quoted"'], axis=1)
    assert_holds(read(saved(frame.to_csv(index=False))), frame)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (HEADER, "no rows"),
        (bytes(range(256)), "not a table"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:50], "damaged"),
        (b"PK\x03\x04rest", "damaged"),
        (b"PAR1\x15rest", "damaged"),
        (b"\x93NUMPYrest", "damaged"),
        (b"\xd0\xcf\x11\xe0", r"\.xlsx"),
        ("one,two\nred,green\nblue,pink\n", "No column of numbers"),
    ],
)
def test_what_is_no_table(saved, content, message):
    with pytest.raises(InputError, match=message):
        read(saved(content))


def test_missing_file_and_folder(tmp_path):
    with pytest.raises(InputError, match="No such file"):
        read(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="folder"):
        read(tmp_path)


@pytest.mark.parametrize("limit", ["MAX_FILE_BYTES", "MAX_CELLS"])
def test_sizes_past_a_limit_are_refused(saved, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 100)
    with pytest.raises(InputError, match="limit"):
        read(saved(CLEAN))


def test_a_very_wide_file_can_be_narrowed_or_transposed(saved):
    frame = noise(2000)
    path = saved(frame.T.to_csv())
    with pytest.raises(InputError, match="--transpose"):
        read(path)
    assert_holds(read(path, transpose=True), frame)
    assert read(path, columns=["7", "3"]).names == ("7", "3")
