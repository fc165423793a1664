"""Run the checks of the paper's claims within a time budget, and present the result."""

import json
import os
import re
import subprocess
import sys
from collections import Counter
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from numbers import Real

from identifiability.claims.catalogue import CATALOGUE
from identifiability.claims.outcome import Outcome, Status

NOTATION = (
    "p is the number of variables, θ the longest delay, V and W the state and observation noise "
    "covariances, and R is W plus the variance that the delays add. Γ(k) is the autocovariance at "
    "lag k, and M(k) the block Toeplitz matrix of Γ(1) … Γ(2k+1)."
)
LONGEST_BUDGET = 86_400  # seconds; operating systems reject much longer waits


@dataclass(frozen=True)
class Claim:
    """One statement, the cases for which it was checked, and the evidence.

    The status is "proved"; "corrected" if the paper's formula is wrong and the one in `witness` is
    proved; "refuted"; or "undecided" if time ran out or the method could not tell.
    """

    id: str
    statement: str
    scope: str
    status: Status
    witness: str


class Verification(tuple[Claim, ...]):
    """The checked claims, in order."""

    @property
    def ok(self) -> bool:
        """Whether every claim is proved or corrected."""
        return all(claim.status in ("proved", "corrected") for claim in self)

    def to_json(self) -> str:
        return json.dumps([asdict(claim) for claim in self], indent=2)

    def to_markdown(self) -> str:
        rows = ["| claim | status | statement | scope | witness |", "|---|---|---|---|---|"]
        for claim in self:
            cells = (claim.id, claim.status, claim.statement, claim.scope, claim.witness)
            escaped = (re.sub(r"([\\|*_<])", r"\\\1", cell) for cell in cells)
            rows.append(f"| {' | '.join(escaped)} |")
        return "\n".join([*rows, "", NOTATION, "", tally(self)])

    def __str__(self) -> str:
        blocks = [
            f"{claim.id}: {claim.status}\n  {claim.statement}\n"
            f"  Scope: {claim.scope}\n  Witness: {claim.witness}"
            for claim in self
        ]
        return "\n\n".join([*blocks, NOTATION, tally(self)])

    def _repr_markdown_(self) -> str:
        return self.to_markdown()


def verify(claims: str | Iterable[str] | None = None, *, budget: float = 120) -> Verification:
    """Check the paper's identifiability claims in exact arithmetic.

    Args:
        claims: The id of one claim, or several ids. The default is every claim.
        budget: Seconds for the whole run. Claims not settled by then are "undecided".

    Raises:
        ValueError: An id is unknown, or the budget is bad.

    Example:
        >>> [claim.status for claim in verify("rank-drop")]
        ['proved']
    """
    chosen = CATALOGUE if claims is None else [claims] if isinstance(claims, str) else claims
    names = list(dict.fromkeys(chosen))
    if not names:
        raise ValueError("no claims were chosen")
    for name in names:
        if name not in CATALOGUE:
            raise ValueError(f"there is no claim {name!r}; the claims are {', '.join(CATALOGUE)}")
    if not isinstance(budget, Real) or not 0 < budget <= LONGEST_BUDGET:
        raise ValueError(
            f"budget must be above 0 and at most {LONGEST_BUDGET} seconds, not {budget!r}"
        )
    outcomes = _run(names, float(budget))
    return Verification(
        Claim(name, CATALOGUE[name].statement, CATALOGUE[name].scope, *outcomes[name])
        for name in names
    )


def tally(claims: Iterable[Claim]) -> str:
    counts = Counter(claim.status for claim in claims)
    return ", ".join(f"{count} {status}" for status, count in counts.most_common()) + "."


def _run(names: list[str], budget: float) -> dict[str, Outcome]:
    """Check in a child process, which can be stopped from any thread, even inside compiled code."""
    command = [sys.executable, "-P", "-m", "identifiability.claims", *names]
    # The child must import this copy of the package, wherever the parent found it.
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    try:
        child = subprocess.run(command, capture_output=True, timeout=budget, env=environment)
        last_words = child.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        output, reason = (
            child.stdout,
            f"The checker ended with status {child.returncode}. {last_words}",
        )
    except subprocess.TimeoutExpired as expired:
        output, reason = expired.stdout or b"", f"The budget of {budget:g} s ran out."
    outcomes = dict.fromkeys(names, Outcome("undecided", reason.strip()))
    for line in output.split(b"\n")[:-1]:  # what follows the last newline may be cut short
        name, status, witness = json.loads(line)
        outcomes[name] = Outcome(status, witness)
    return outcomes
