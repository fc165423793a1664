"""What is wrong with a panel, found before anything is compiled."""

from bayeslag.data.limits import MIN_ROWS, require_variables
from bayeslag.data.panel import Panel
from bayeslag.errors import InputError


def check_panel(panel: Panel) -> list[str]:
    """Raise `InputError` for what cannot be fitted; return a sentence for each doubt."""
    require_variables(len(panel.names))
    if panel.rows < MIN_ROWS:
        raise InputError(f"There are {panel.rows} rows, and a fit needs at least {MIN_ROWS}.")
    return list(panel.warnings)
