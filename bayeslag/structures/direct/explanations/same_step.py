"""Explanations with links within a step, each fitted under several orders of the variables."""

from dataclasses import replace

import numpy as np

from bayeslag.model.direct.layout import Explanation
from bayeslag.structures.direct.explanations.explainer import VERY_FEW, Explainer
from bayeslag.structures.direct.explanations.weighing import Account, weights
from bayeslag.structures.direct.search.modes import Mode, climb
from bayeslag.structures.direct.search.orders import Order, Orders

_LINKED = Explanation(same_step=True)
_NOTABLE_WEIGHT = 0.1
_CHANCE_GAIN = 2  # in log likelihood: what unmixing normal shocks may gain


def same_step_accounts(explainer: Explainer, correlated: Account) -> list[Account]:
    """`correlated` comes back first, with what the shocks' shape says against it."""
    design, base = explainer.design, correlated.mode
    rng = np.random.default_rng([explainer.seed, 2])
    rows = design.rows[0] if explainer.shapes else None
    openness = min(2 * base.layout.openness(base.on), 0.5)
    search = Orders(explainer.layout(_LINKED), design.bands, rows, base.temper, openness)

    def fitted(order: Order) -> Mode:
        layout = explainer.layout(_LINKED, order.before)
        return climb(layout, design.bands, order.vector, order.on, base.temper)

    orders = sorted(search.sample(base.temper, rng), key=lambda order: -order.share)
    orders = orders[: None if explainer.thorough else 6]
    linked = explainer.account([*map(fitted, orders)], [order.share for order in orders])
    blind = [*map(fitted, search.blind(rng))]

    # Mere correlation leaves shocks mixed. What unmixing them gains counts against it.
    mixed, unmixed = (
        search.shape(m.layout.values(m.vector)["weights"]) for m in (base, linked.mode)
    )
    value = base.log_likelihood - base.temper * max(unmixed - mixed - _CHANCE_GAIN, 0)
    correlated = correlated._replace(modes=[replace(base, log_likelihood=value)])
    richer = _richer(explainer, orders, correlated, linked) if explainer.thorough else []
    return [correlated, *(account._replace(blind=blind) for account in [linked, *richer])]


def _richer(
    explainer: Explainer, orders: list[Order], correlated: Account, linked: Account
) -> list[Account]:
    """With averaging over a step, then with sensor noise too. These cost far more, so orders past
    the first are fitted only where they will count."""
    last, firsts, accounts = linked.mode, [], []
    for noisy in sorted({False, "sensor_noise" in explainer.parts}):
        last = explainer.climb(
            _LINKED._replace(carry=True, sensor_noise=noisy), last, orders[0].before
        )
        firsts.append(explainer.account([last]))
    for first, weight in zip(firsts, weights([correlated, linked, *firsts])[2:], strict=True):
        most = 1 if weight < _NOTABLE_WEIGHT else 8 if explainer.p <= VERY_FEW else 4
        starts = zip(linked.modes[1:most], orders[1:most], strict=True)
        more = [explainer.climb(first.explanation, mode, order.before) for mode, order in starts]
        accounts.append(first._replace(modes=[first.mode, *more], shares=linked.shares[:most]))
    return accounts
