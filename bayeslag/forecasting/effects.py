"""The tables of total, direct and mediated effects, and of shares of forecast variance."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from bayeslag.errors import Doubt, InputError
from bayeslag.forecasting.mixture import require_finite, tails
from bayeslag.forecasting.posterior import Posterior
from bayeslag.forecasting.tables import unreliable, warn
from bayeslag.forecasting.whatif import few_draws
from bayeslag.model.parameters import whole_number
from bayeslag.results.effects import FEWEST_DRAWS, edge_forms, effect_draws, with_interval
from bayeslag.results.levels import averaging_doubts
from bayeslag.results.reliance import reliance_doubts

if TYPE_CHECKING:
    from bayeslag.fitted import Fit

UNATTRIBUTED = "(unattributed)"
_MAX_HORIZON, _MAX_ROWS = 200, 3_000_000
_MOST_DRAWS, _CELLS = 400, 10_000_000  # draws × steps × (pairs + entries of the transition / 20)


class Effects(NamedTuple):
    effects: pd.DataFrame | None
    shares: pd.DataFrame
    doubts: list[Doubt]


def effects(fit: "Fit", horizon: int, level: float, draws: int | None) -> pd.DataFrame:
    found = effect_tables(fit, horizon, level, draws)
    warn([*unreliable(fit._model.summary), *found.doubts])
    return found.effects


def variance_shares(fit: "Fit", horizon: int, level: float, draws: int | None) -> pd.DataFrame:
    found = effect_tables(fit, horizon, level, draws, split=False)
    warn([*unreliable(fit._model.summary), *found.doubts])
    return found.shares


def effect_tables(
    fit: "Fit", horizon: int, level: float, draws: int | None, *, split: bool = True
) -> Effects:
    """Without `split`, only the shares."""
    posterior, ends = Posterior.of(fit), tails(level)
    forms, names, units = edge_forms(fit._model), posterior.names, posterior.units
    p = len(names)
    whole_number("horizon", horizon, 1)
    if horizon > (most := max(min(_MAX_HORIZON, _MAX_ROWS // p**2), 1)):
        raise InputError(f"horizon is {horizon:,}, and the limit for {p} variables is {most}.")
    if draws is None:
        cells = horizon * (p**2 + forms.state_size**2 // 20)
        draws = int(np.clip(_CELLS // cells, FEWEST_DRAWS, _MOST_DRAWS))
    whole_number("draws", draws, 1)
    drawn = effect_draws(forms, draws, horizon, units.differenced, split=split)

    shares = drawn.pop("share")
    rest = 1 - shares.sum(axis=3, keepdims=True)
    shares = np.concatenate([shares, np.where(rest < 1e-5, 0, rest)], axis=3)
    figures = _columns("share", with_interval(shares, ends))
    share_table, table = _table(names, np.append(names, UNATTRIBUTED), figures), None
    if split:
        figures, ratio = {}, units.scale[:, None] / units.scale
        for name in ("total", "direct", "mediated"):
            figures |= _columns(name, ratio * with_interval(drawn.pop(name), ends))
        table = _table(names, names, figures).query("cause != effect").reset_index(drop=True)

    doubts = reliance_doubts(fit._model, set(names), set()) + few_draws(len(shares), level)
    doubts += averaging_doubts(fit._model, fit._table, set(names))
    if any(part["name"] == "nonlinear" and part["found"] for part in posterior.summary["parts"]):
        text = (
            "The fit has effects that are not in proportion to their causes, and these figures "
            "keep only the straight line that is nearest to each. A what-if follows the bends."
        )
        doubts.append(Doubt("straight_part", text))
    return Effects(table, share_table, doubts)


def _columns(name: str, summary: np.ndarray) -> dict[str, np.ndarray]:
    require_finite(summary)
    return dict(zip((name, f"{name}_lower", f"{name}_upper"), summary, strict=True))


def _table(effects: np.ndarray, causes: np.ndarray, figures: dict[str, np.ndarray]) -> pd.DataFrame:
    """From (step, effect, cause) arrays, in the order of `impulse_response`."""
    step, cause, effect = np.indices(next(iter(figures.values())).mT.shape).reshape(3, -1)
    labels = {"step": step + 1, "cause": causes[cause], "effect": effects[effect]}
    return pd.DataFrame(labels | {name: values.mT.ravel() for name, values in figures.items()})
