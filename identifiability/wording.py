"""An identification in plain words, as text or Markdown."""

from math import ceil, log10
from typing import Any

LONGEST_LIST = 12
PARTS = {
    "A2": "A is the effect at lag 1, A2 at lag 2, and so on.",
    "A0": "A0 holds the links within a step, and G is (I − A0)⁻¹.",
    "rho": "L0[i,k] is the effect of driver k on variable i, L1 that a step later, and rho[k] the "
    "driver's memory.",
}


def describe(result: dict[str, Any], code: str) -> str:
    """`result` has the fields of an Identification; `code` is the format that marks a formula."""
    verdicts = result["verdicts"]
    identified = [name for name, verdict in verdicts.items() if verdict == "identified"]
    loose = [name for name in verdicts if verdicts[name] != "identified"]

    def listed(names: list[str]) -> str:
        return ", ".join(_abridged(names, list(verdicts), code)) or "none"

    head = (
        f"p = {result['variables']}, θ = {result['max_delay']}: "
        f"{result['parameters']} free parameters, rank {result['rank']}."
    )
    legend = (
        "Entries are [effect,cause], from zero. V and W are the state and observation noise "
        "covariances. Verdicts are local, hold for almost all parameter values and use second "
        "moments only."
    )
    present = {_matrix(name) for name in verdicts}
    legend += "".join(f" {words}" for name, words in PARTS.items() if name in present)
    if not loose:
        proof = "Full rank at one point proves this: there is no chance of error."
        return "\n\n".join(
            [f"{head} Every parameter is identified: {listed(identified)}.", proof, legend]
        )

    trade_offs = [
        f"{listed(group['parameters'])} ({_count(group['directions'], 'direction')})"
        for group in result["trade_offs"]
    ]
    combinations = [
        code.format(name) + ("" if entries == "all" else f" at {code.format(entries)}")
        for name, entries in result["combinations"].items()
    ]
    known = f"these are known: {listed(result['fix'])}"
    if result["max_delay"] and any("R" in name or "c" in name for name in result["combinations"]):
        legend += " R is W plus the variance that the delays add, and ck is the sum of q[j]·q[j+k]."
    exponent = ceil(log10(result["error_probability"]))
    blocks = [
        f"{head} The data cannot see {_count(len(result['fix']), 'direction')}.",
        f"Identified ({len(identified)}): {listed(identified)}",
        f"Not identified ({len(loose)}): {listed(loose)}",
        _bullets("These can move together without changing any autocovariance", trade_offs),
        _bullets("These combinations of them are identified", combinations),
        _bullets(
            "Any one of these assumptions identifies the rest", [*result["assumptions"], known]
        ),
        f"The chance that the random point gave a wrong answer is below 1e{exponent}.",
        legend,
    ]
    return "\n\n".join(block for block in blocks if block)


def _abridged(names: list[str], free: list[str], code: str) -> list[str]:
    """Name a whole matrix, its diagonal or its off-diagonal where that is what the list holds."""
    words = []
    for matrix in dict.fromkeys(map(_matrix, names)):
        chosen = [name for name in names if _matrix(name) == matrix]
        every = [name for name in free if _matrix(name) == matrix]
        parts = {
            "all": every,
            "the diagonal": [name for name in every if _on_diagonal(name)],
            "the off-diagonal": [name for name in every if not _on_diagonal(name)],
        }
        part = next((part for part, members in parts.items() if members == chosen), None)
        rest = [name for name in every if name not in chosen]
        if part and len(chosen) > 1:
            words.append(f"{part} of {code.format(matrix)}")
        elif len(chosen) > LONGEST_LIST and len(rest) < len(chosen):
            words.append(f"all of {code.format(matrix)} but {code.format(' '.join(rest))}")
        else:
            words += [code.format(name) for name in chosen]
    return words


def _matrix(name: str) -> str:
    return name.partition("[")[0]


def _on_diagonal(name: str) -> bool:
    row, _, column = name.partition("[")[2][:-1].partition(",")
    return row == column


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def _bullets(title: str, items: list[str]) -> str:
    return "\n".join([f"{title}:", "", *(f"- {item}" for item in items)]) if items else ""
