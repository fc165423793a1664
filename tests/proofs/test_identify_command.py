import json

import pytest

from bayeslag.cli.main import main

TWO = ["identify", "--variables", "2", "--max-delay", "1"]


@pytest.mark.parametrize(
    "text",
    [
        "1,1\n0,1\n",
        "\ufeff1 1\r\n\r\n0 1",
        "1.0;1.0\n0.0;1.0\n",
        "1.000000000000000000e+00 1.0e+00\n0.000000000000000000e+00 1.0e+00\n",
        "rain,river\n1,1\n0,1\n",
        ",rain,river\nrain,True,True\nriver,False,True\n",
        ",0,1\n0,1,1\n1,0,1\n",
    ],
)
def test_mask_files(text, tmp_path, capsys):
    mask = tmp_path / "mask.csv"
    mask.write_bytes(text.encode())
    assert main([*TWO, "--A", str(mask), "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert [name for name in result["verdicts"] if name[0] == "A"] == ["A[0,0]", "A[0,1]", "A[1,1]"]
    assert result["parameters"] == len(result["verdicts"]) >= result["rank"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"1,1\n0\n", "2 × 1 or 2"),
        (b"1,1,1\n1,1,1\n1,1,1\n", "3 × 3"),
        (b"1,2\n0,1\n", "'2'"),
        (b"1,1\n0,\x1b[2J\n", r"\x1b"),
        (b",a,b\nb,1,1\na,0,1\n", "different orders"),
        (b"\xff\xfe\x00", "UTF-8"),
        (b"1," * 60_000, "too large"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_mask_files(content, cause, tmp_path, capsys):
    mask = tmp_path / "mask.csv"
    mask.write_bytes(content)
    assert main([*TWO, "--B", str(mask)]) == 2
    assert cause in capsys.readouterr().err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--A", "diagnal"], "zero, diagonal, full or a mask file"),
        (["--variables", "0"], "at least 1"),
        (["--max-delay", "-1"], "at least 0"),
        (["--variables", "1000000000"], "limit is 20 variables"),
        (["--max-delay", "30"], "≤ 60"),
    ],
)
def test_bad_options(words, cause, capsys):
    assert main([*TWO, *words]) == 2
    assert cause in capsys.readouterr().err


def test_the_text_says_what_is_lost_what_is_left_and_what_to_assume(capsys):
    assert main([*TWO, "--B", "full", "--D", "full"]) == 0
    text = capsys.readouterr().out
    for words in ("19 free parameters, rank 15", "4 directions", "A + q0·B + D", "known", "chance"):
        assert words in text
    assert main([*TWO, "--markdown"]) == 0
    assert "all of `A`" in capsys.readouterr().out
