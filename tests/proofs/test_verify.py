import json
import sys
from dataclasses import replace

import pytest

import identifiability
from bayeslag.cli.main import main
from identifiability import Verification, verify


@pytest.fixture(scope="module")
def result():
    return verify(budget=1800)


def test_every_claim_is_proved_but_the_two_misprints(result):
    others = {claim.id: claim.status for claim in result if claim.status != "proved"}
    assert others == {"rescaling": "corrected", "instance-feedback-variances": "corrected"}
    assert result.ok


def test_the_correction_shows_both_values(result):
    witness = next(claim.witness for claim in result if claim.id == "instance-feedback-variances")
    assert "4/3 and 1/3" in witness
    assert "8/7 and 2/7" in witness


def test_markdown_keeps_a_claim_to_a_row(result):
    claims = Verification([replace(result[0], witness="|x| * y")])
    row = claims._repr_markdown_().splitlines()[2]
    assert row.endswith(r"| \|x\| \* y |")
    assert all(claim.statement in str(result) for claim in result)


@pytest.mark.parametrize("flags", [[], ["--json"], ["--markdown"]])
@pytest.mark.parametrize(("status", "code"), [("proved", 0), ("refuted", 1), ("undecided", 1)])
def test_exit_status_follows_the_claims(result, monkeypatch, capsys, flags, status, code):
    claims = Verification([replace(result[0], status=status), *result[1:]])
    monkeypatch.setattr(identifiability, "verify", lambda *args, **keywords: claims)
    assert main(["verify", *flags]) == code
    output = capsys.readouterr().out
    assert status in output
    assert all(claim.id in output for claim in claims)


def test_one_claim_as_json_from_a_folder_with_a_namesake(tmp_path, monkeypatch, capsys):
    (tmp_path / "identifiability.py").write_text("raise ImportError")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.path", [entry for entry in sys.path if entry])
    assert main(["verify", "twins-delay", "--json"]) == 0
    (claim,) = json.loads(capsys.readouterr().out)
    assert list(claim) == ["id", "statement", "scope", "status", "witness"]
    assert (claim["id"], claim["status"]) == ("twins-delay", "proved")


def test_a_spent_budget_ends_in_undecided():
    spent = verify(budget=1e-6)
    assert {claim.status for claim in spent} == {"undecided"}
    assert "budget" in spent[0].witness
    assert not spent.ok


def test_a_checker_that_dies_proves_nothing(tmp_path, monkeypatch):
    (tmp_path / "sympy.py").write_text("raise ImportError('broken on purpose')")
    monkeypatch.syspath_prepend(tmp_path)
    (claim,) = verify("recursion")
    assert claim.status == "undecided"
    assert "broken on purpose" in claim.witness


@pytest.mark.parametrize(
    ("words", "cause"),
    [(["lemma-9"], "no claim 'lemma-9'")]
    + [(["--budget", budget], "budget") for budget in ("0", "-1", "nan", "inf")],
)
def test_bad_input_exits_2(words, cause, capsys):
    assert main(["verify", *words]) == 2
    assert cause in capsys.readouterr().err
