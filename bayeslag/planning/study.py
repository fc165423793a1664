"""What a user says of a study, checked, with a pilot or the defaults filling in the rest."""

from dataclasses import dataclass
from numbers import Real

from bayeslag.data.limits import MAX_VARIABLES, require_delay
from bayeslag.errors import InputError
from bayeslag.model.parameters import whole_number
from bayeslag.power.information import rows_worth
from bayeslag.power.saved import usual_lags

MOST_CAUSES = 4  # of a variable, on average
_SHORTEST = 5  # rows of a series; in fewer, a fit does not give each its own level


@dataclass(frozen=True)
class Study:
    variables: int
    strength: float
    power: float
    edges: int
    max_delay: int
    sensor_noise: float | None
    memory: float
    series_length: int | None
    gaps: float
    threshold: float

    def __post_init__(self) -> None:
        whole_number("--variables", self.variables, 2)
        if self.variables > MAX_VARIABLES:
            raise InputError(f"--variables is {self.variables:,}, and a fit takes {MAX_VARIABLES}.")
        _within("--threshold", self.threshold, 0.001, 0.9)
        if isinstance(self.strength, Real) and 0 <= self.strength <= self.threshold:
            raise InputError(
                f"A strength of {self.strength:g} does not pass the threshold of "
                f"{self.threshold:g}, so more rows would only rule the edge out. Plan for a "
                "stronger edge, or plan and fit with a lower --threshold."
            )
        _within("--strength", self.strength, 0, 1, ", and has no units")
        _within("--power", self.power, 0.05, 0.99, ": it is a probability, such as 0.8")
        whole_number("--edges", self.edges, 1)
        if self.edges > (most := most_edges(self.variables)):
            raise InputError(
                f"--edges is {self.edges:,}, but a plan for {self.variables} variables allows at "
                f"most {most:,}: one for each pair, and {MOST_CAUSES} for each variable."
            )
        whole_number("--max-delay", self.max_delay, 0)
        require_delay(self.max_delay)
        if self.sensor_noise is not None:
            _within("--sensor-noise", self.sensor_noise, 0, 3, " times the sd of the true value")
        _within("--memory", self.memory, 0, 0.9)
        _within("--gaps", self.gaps, 0, 0.8, ": it is a share, such as 0.2")
        if self.series_length is not None:
            whole_number("--series-length", self.series_length, _SHORTEST)

    def lags(self, rows: float) -> int:
        return usual_lags(self.series_length or rows)

    def worth(self, rows: float) -> float:
        """In complete rows of one long series. An edge is seen only where both of its ends are."""
        length, memory = (self.series_length, self.memory) if self.series_length else (rows, None)
        return rows / length * rows_worth(length, self.lags(rows), memory) * (1 - self.gaps) ** 2


def most_edges(variables: int) -> int:
    return min(variables * (variables - 1) // 2, MOST_CAUSES * variables)


def _within(name: str, value: object, low: float, high: float, hint: str = "") -> None:
    if isinstance(value, bool) or not (isinstance(value, Real) and low <= float(value) <= high):
        raise InputError(f"{name} is {value!r}, but must be between {low:g} and {high:g}{hint}.")
