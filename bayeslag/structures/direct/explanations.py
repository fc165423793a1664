"""Fit the explanations that the data leave open: each part alone, then those that help together."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import product
from operator import call

import numpy as np

from bayeslag.execution import Executor
from bayeslag.model.arrays import Mask, correlation
from bayeslag.model.direct.errors import error_map
from bayeslag.model.direct.layout import Explanation, Layout
from bayeslag.structures.direct.design import Design
from bayeslag.structures.direct.search.modes import Mode, climb
from bayeslag.structures.direct.search.orders import Order, Orders
from bayeslag.structures.direct.search.starts import carried_over, fresh
from bayeslag.structures.direct.weighing import (
    SLIGHT_MISFIT,
    Account,
    best_fitting,
    clearly_better,
    weights,
)

FEW_VARIABLES = 40  # past this, only links within a step and plain drivers are affordable
_VERY_FEW = 15
_MOST_DRIVERS = 5
# A driver that notably moves fewer variables than this count or this share is edges in disguise.
_LEAST_REACH, _LEAST_SHARE, _NOTABLE_LOADING = 3, 0.25, 0.15
_NOTABLE_WEIGHT = 0.1


@dataclass(frozen=True)
class Explainer:
    design: Design
    allowed: Mask
    required: Mask
    parts: frozenset[str]  # those that may be used
    seed: int
    shapes: bool = True  # whether the shocks' shape may orient a link: not once logs have bent it

    def explain(self, executor: Executor, *, quick: bool = False) -> list[Account]:
        """`quick` leaves out every explanation whose errors are not white."""
        plain, correlated = self._fit(Explanation()), self._fit(Explanation(correlated=True))
        if not (plain and correlated):
            return plain + correlated
        banded = len(self.design.bands.z) > 1 and not quick
        few = banded and len(self.allowed) <= FEW_VARIABLES
        jobs: list[Callable[[], list[Account]]] = []
        if "same_step" in self.parts:
            jobs.append(_Later(self._same_step, correlated[0], few))
        if "hidden_drivers" in self.parts and (few or (banded and self._factor(plain[0].mode))):
            jobs.append(_Later(self._drivers, plain[0], few))
        if "sensor_noise" in self.parts and few:
            jobs.append(_Later(self._fit, Explanation(sensor_noise=True)))
        found = plain + correlated + [a for some in executor.map(call, jobs) for a in some]
        accounts = list({a.mode.layout.explanation: a for a in found}.values())  # the later of two
        if few and best_fitting(accounts).mode.layout.explanation.drivers:
            accounts += self._with_drivers(accounts)
        if few and "hidden_drivers" in self.parts and len(self.allowed) <= _VERY_FEW:
            accounts += self._last_resort(accounts)
        return accounts

    def _climb(
        self, explanation: Explanation, start: Mode | None = None, before: Mask | None = None
    ) -> Mode:
        layout = Layout(explanation, self.design.terms, self.allowed, self.required, before)
        bands = self.design.bands
        if start is None:
            return climb(layout, bands, *fresh(layout, bands))
        return climb(layout, bands, *carried_over(layout, bands, start), start.temper)

    def _account(self, modes: Sequence[Mode], shares: Sequence[float] = (1.0,)) -> Account:
        return Account(modes, shares, self.design.misfit(modes[0].layout.values(modes[0].vector)))

    def _fit(self, explanation: Explanation, start: Mode | None = None) -> list[Account]:
        """Nothing, if it fails numerically."""
        try:
            return [self._account([self._climb(explanation, start)])]
        except np.linalg.LinAlgError:
            return []

    def _same_step(self, correlated: Account, few: bool) -> list[Account]:
        design, base, linked = self.design, correlated.mode, Explanation(same_step=True)
        layout = Layout(linked, design.terms, self.allowed, self.required)
        openness = min(2 * base.layout.openness(base.on), 0.5)
        search = Orders(
            layout, design.bands, design.rows[0] if self.shapes else None, base.temper, openness
        )
        orders = search.sample(base.temper, rng := np.random.default_rng([self.seed, 2]))
        orders = sorted(orders, key=lambda order: -order.share)[: None if few else 6]
        shares = [order.share for order in orders]
        plain = [self._climb_order(order, base.temper) for order in orders]
        blind = [self._climb_order(order, base.temper) for order in search.blind(rng)]
        # Mere correlation leaves shocks mixed. What unmixing them gains counts against it.
        mixed, unmixed = (
            search.shape(m.layout.values(m.vector)["weights"]) for m in (base, plain[0])
        )
        value = base.log_likelihood - base.temper * max(unmixed - mixed - 2, 0)
        correlated = correlated._replace(modes=[replace(base, log_likelihood=value)])
        accounts = [correlated, self._account(plain, shares)]
        richer = [linked._replace(carry=True)] * few
        richer += [linked._replace(carry=True, sensor_noise=True)] * (
            few and "sensor_noise" in self.parts
        )
        last, firsts = plain[0], []
        for explanation in richer:
            firsts.append(self._account([last := self._climb(explanation, last, orders[0].before)]))
        # These cost far more, so the other orders are fitted only where they will count.
        for first, weight in zip(firsts, weights(accounts + firsts)[2:], strict=True):
            count = min(
                len(orders),
                1 if weight < _NOTABLE_WEIGHT else 8 if base.layout.p <= _VERY_FEW else 4,
            )
            explanation = first.mode.layout.explanation
            more = [self._climb(explanation, plain[k], orders[k].before) for k in range(1, count)]
            accounts.append(first._replace(modes=[first.mode, *more], shares=shares[:count]))
        return [correlated, *(account._replace(blind=blind) for account in accounts[1:])]

    def _climb_order(self, order: Order, temper: float) -> Mode:
        terms, linked = self.design.terms, Explanation(same_step=True)
        layout = Layout(linked, terms, self.allowed, self.required, order.before)
        return climb(layout, self.design.bands, order.vector, order.on, temper)

    def _drivers(self, plain: Account, few: bool) -> list[Account]:
        """As many as clearly help, beside edges that carry values and edges that carry shocks."""
        most = min(len(self.allowed) // 3, _MOST_DRIVERS if few else 3)
        best = self._more_drivers(plain, range(1, most + 1))
        count = best.mode.layout.explanation.drivers
        found = [best] * bool(count)
        for passing in self._fit(Explanation(passing=True, drivers=min(count, 3))) if few else []:
            if best_fitting([best, passing]) is passing and count:
                fewer = self._more_drivers(passing, range(min(count, 3) - 1, -1, -1))
                passing = (
                    self._more_drivers(passing, range(4, most + 1)) if fewer is passing else fewer
                )
            found.append(passing)
        return found

    def _more_drivers(self, best: Account, counts: range) -> Account:
        """Try these numbers while the fit improves. More must be clearly better, fewer as good."""
        last = best
        for count in counts:
            found = self._fit(best.mode.layout.explanation._replace(drivers=count))
            if not found or not self._reaching(found[0].mode):
                break
            (new,) = found
            if clearly_better(new, best) if counts.step > 0 else not clearly_better(best, new):
                best = new
            elif best_fitting([last, new]) is last or not new.misfit:
                break
            last = new
        return best

    def _with_drivers(self, accounts: list[Account]) -> list[Account]:
        """The drivers with each other part, and with those that clearly help all together."""
        driven = [a for a in accounts if (e := a.mode.layout.explanation).drivers and not e.passing]
        if not driven or best_fitting(accounts).mode.layout.explanation.passing:
            return []
        base, found, helpful = driven[0], list[Account](), dict[str, bool]()
        explanation = base.mode.layout.explanation
        for part in ("correlated", *sorted(self.parts & {"same_step", "sensor_noise"})):
            for new in self._fit(explanation._replace(**{part: True}), base.mode):
                helpful[part] = clearly_better(new, base)
                found += [new] * (helpful[part] or part != "sensor_noise")
        if helpful.get("same_step"):
            start = next(a for a in found if a.mode.layout.explanation.same_step)
            more = {"carry": True, "sensor_noise": helpful.get("sensor_noise", False)}
            together = self._fit(start.mode.layout.explanation._replace(**more), start.mode)
            found += [new for new in together if clearly_better(new, start)]
        return found

    def _last_resort(self, accounts: list[Account]) -> list[Account]:
        """Drivers sought afresh beside the other parts that help, since each can hide the other.

        So much freedom can swallow a graph, so such an explanation is admitted only if it fits.
        """
        best, plain = best_fitting(accounts), accounts[0]
        singles = Explanation(sensor_noise=True), Explanation(same_step=True)
        helping = [
            account.mode.layout.explanation
            for account in accounts
            if account.mode.layout.explanation in singles
            and account.evidence(1) > plain.evidence(1)
        ]
        if best.fits and sum(map(bool, best.mode.layout.explanation)) < 2:
            return []
        found = [
            new
            for count, explanation in product(range(1, min(len(self.allowed) // 3, 3) + 1), helping)
            for new in self._fit(explanation._replace(drivers=count))
        ]
        return [new for new in found if new.misfit < SLIGHT_MISFIT and clearly_better(new, best)]

    def _reaching(self, mode: Mode) -> bool:
        least = max(_LEAST_REACH, _LEAST_SHARE * len(self.allowed))
        return bool((reach(mode).sum(axis=0) >= least).all())

    def _factor(self, plain: Mode) -> bool:
        """Whether the errors' leading component stands well clear of chance."""
        errors, (_, (rows,), (power,)) = (
            error_map(plain.layout.values(plain.vector)),
            self.design.bands.merged(),
        )
        largest = np.linalg.eigvalsh(correlation(errors @ power @ errors.T)[0])[-1]
        return bool(largest > max(2 * (1 + np.sqrt(len(errors) / rows)) ** 2, len(errors) / 10))


class _Later:
    """A job that gives nothing if it fails numerically."""

    def __init__(self, function: Callable[..., list[Account]], *arguments: object) -> None:
        self._function, self._arguments = function, arguments

    def __call__(self) -> list[Account]:
        try:
            return self._function(*self._arguments)
        except np.linalg.LinAlgError:
            return []


def reach(mode: Mode) -> np.ndarray:
    """Whether each driver notably moves each variable, as (variable, driver)."""
    loading = mode.layout.values(mode.vector).get("loading", np.empty((mode.layout.p, 0, 1)))
    return np.linalg.norm(loading, axis=2) > _NOTABLE_LOADING
