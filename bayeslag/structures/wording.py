"""Sentences that several models' descriptions share."""

OBSERVED = "from one variable’s observed value to another’s observed value"
POINT_CAVEAT = (
    "A point estimate: it has no probabilities or intervals, and does not control false "
    "discoveries. Use --method nuts for those."
)
_UNITS = "in the data’s units, after any transform"


def one_lag_terms(ends: str, matrix: str) -> str:
    return (
        f"Edges run {ends} one step later ({matrix}). *Strength* is an edge’s coefficient with "
        f"every variable measured in standard deviations. *Coefficient* is the same {_UNITS}."
    )


def many_lag_terms(strength: str, among: str = "") -> str:
    return (
        f"Edges run {OBSERVED}, with a weight at each lag. *Path* names the lag with the largest "
        f"weight{among}, and *coefficient* is that weight {_UNITS}. *Strength* is {strength}."
    )
