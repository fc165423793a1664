"""How much weight each explanation gets.

At face value, evidence puts all the weight on one explanation, which is right only if that one is
true. So two things grow with the misfit that the best of them leaves. The likelihood counts for
less against the price of each parameter, as in a coarsened posterior (Miller and Dunson 2019). And
differences in evidence count for less, since those below the misfit could go either way.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from bayeslag.model.direct.layout import Explanation
from bayeslag.structures.direct.search.modes import Mode

# These were tuned on simulated hazards and on the development sets of docs/benchmarks.md.
_COARSENING, _SOFTENING = 3.0, 1.0
_MOST_SCEPTICISM, _EVEN_SCEPTICISM, SCEPTICS_TEMPER = 0.8, 200.0, 10.0
SLIGHT_MISFIT, _SLIGHT_TEMPER = 0.05, 1.35  # as much as true explanations show by chance
_PART_COST = 2.0  # the prior log odds against each part, so that an idle one gets little weight


class Account(NamedTuple):
    """One explanation, fitted. It has several modes if links within a step may run either way."""

    modes: Sequence[Mode]
    shares: Sequence[float]
    misfit: float
    blind: Sequence[Mode] = ()  # with the links' directions left to chance

    @property
    def mode(self) -> Mode:
        return self.modes[0]

    @property
    def explanation(self) -> Explanation:
        return self.mode.layout.explanation

    @property
    def unexplained(self) -> float:
        """The misfit over all pairs, which goes as the log likelihood that is left to gain."""
        return self.misfit * self.mode.layout.p**2

    @property
    def fits(self) -> bool:
        return self.misfit < SLIGHT_MISFIT and self.mode.temper < _SLIGHT_TEMPER

    def evidence(self, temper: float) -> float:
        each = [mode.log_likelihood / temper + mode.log_occam for mode in self.modes]
        parts = sum(map(bool, self.explanation))
        return float(np.average(each, weights=self.shares)) - _PART_COST * parts


def best_fitting(accounts: Sequence[Account]) -> Account:
    temper = min(account.mode.temper for account in accounts)
    return max(accounts, key=lambda account: account.evidence(temper))


def log_weights(accounts: Sequence[Account]) -> np.ndarray:
    """Relative to the first."""
    best = best_fitting(accounts)
    temper = best.mode.temper * (1 + _COARSENING * best.misfit)
    evidence = np.array([account.evidence(temper) for account in accounts])
    return (evidence - evidence[0]) / (1 + _SOFTENING * best.unexplained)


def weights(accounts: Sequence[Account]) -> np.ndarray:
    return softmax(log_weights(accounts))


def scepticism(best: Account) -> float:
    """The weight on the view that no explanation is right. Under it the data count for much less,
    and half of the time they are not trusted at all with the direction of a link within a step."""
    return _MOST_SCEPTICISM * best.unexplained**2 / (best.unexplained**2 + _EVEN_SCEPTICISM**2)


def clearly_better(new: Account, old: Account) -> bool:
    return bool(log_weights([old, new])[1] > 1)
