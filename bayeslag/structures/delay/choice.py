"""Which likelihood suits the data, and which sizes are refused."""

import numpy as np

from bayeslag.errors import InputError
from bayeslag.model.arrays import Series
from bayeslag.structures.delay.evidence import SMALL_SHARE, start_share, usual_lags, window_count

MOST_WINDOW_SIZE = 6000
# The exact likelihood samples one hidden state for each cell and sums over delays for each.
MOST_EXACT_TERMS = 200_000
_MOST_LOST = 0.15
NO_START = (
    "NUTS found no starting point at which this likelihood can be computed. The data may trend. "
    "Try --difference or --method laplace."
)


def choose_likelihood(series: Series, wanted: str, max_delay: int) -> tuple[str, str]:
    """The likelihood to use and a sentence that says why. One that cannot work is refused."""
    lags, rows, p = usual_lags(max_delay), sum(map(len, series)), series[0].shape[1]
    if p * (lags + 1) > MOST_WINDOW_SIZE:
        raise InputError(
            f"{p} variables with --max-delay {max_delay} need windows of {p * (lags + 1):,} "
            f"values, and the limit is {MOST_WINDOW_SIZE:,}. Use fewer columns or a smaller delay."
        )
    gaps = sum(int(np.isnan(values).sum()) for values in series)
    windows = window_count(series, lags)
    lost = 1 - windows / rows
    if wanted == "exact":
        _require_exact(series, max_delay, gaps)
    if wanted == "marginal" and windows < 10:
        raise InputError(
            f"The marginal likelihood needs stretches of more than {lags} rows without a gap at "
            f"--max-delay {max_delay}, and the data have too few. Use --likelihood kalman."
        )
    cost = f"would cost the marginal likelihood {lost:.0%} of the rows"
    if wanted == "marginal" and lost > _MOST_LOST:
        return wanted, f"It was asked for. It loses {lost:.0%} of the rows; kalman would lose none."
    if wanted != "auto":
        return wanted, "It was asked for."
    if lost - start_share(series, lags) > SMALL_SHARE:
        return "kalman", f"The data have {gaps:,} gaps, which {cost}."
    if lost > _MOST_LOST:
        return "kalman", f"The series are short: their starts {cost}."
    few = f"few gaps ({gaps:,})" if gaps else "no gaps"
    return "marginal", f"There are {few}, and the series are long enough for the fastest one."


def _require_exact(series: Series, max_delay: int, gaps: int) -> None:
    terms = sum(values.size for values in series) * (max_delay + 1)
    if terms > MOST_EXACT_TERMS:
        raise InputError(
            f"The exact likelihood is for small data: rows × variables × (max delay + 1) is "
            f"{terms:,} and the limit is {MOST_EXACT_TERMS:,}. Use --likelihood marginal."
        )
    if gaps:
        raise InputError(
            f"The exact likelihood cannot take gaps, and there are {gaps:,}. "
            "Use --likelihood kalman."
        )
