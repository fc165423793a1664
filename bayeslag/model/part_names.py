"""The names of the parts, which fits look for and simulations add."""

from collections.abc import Sequence
from typing import Any

from bayeslag.errors import InputError

PART_NAMES = (
    *("delay", "sensor_noise", "same_step", "hidden_drivers", "long_lags", "nonlinear"),
    *("season", "drift", "series_levels", "outliers", "volatility", "skew", "counts"),
)


def part_names(value: Any, alone: Sequence[str] = ("none",)) -> tuple[str, ...]:
    """The checked words of --parts. Those of `alone` go with no other."""
    given = value if isinstance(value, list | tuple | set) else [] if value is None else [value]
    words = [word for one in given for word in str(one).replace(",", " ").split()]
    names = tuple(dict.fromkeys(word.replace("-", "_") for word in words))
    for name in names:
        if name not in PART_NAMES and not (name in alone and len(names) == 1):
            raise InputError(
                f"--parts takes {' or '.join(alone)} alone, or any of {', '.join(PART_NAMES)}; "
                f"not {name!r}."
            )
    return names
