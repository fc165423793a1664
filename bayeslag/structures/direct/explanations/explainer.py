"""Fit any one explanation to one design."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayeslag.model.arrays import Mask
from bayeslag.model.direct.layout import Explanation, Layout
from bayeslag.structures.direct.design import Design
from bayeslag.structures.direct.explanations.weighing import Account
from bayeslag.structures.direct.search.modes import Mode, climb
from bayeslag.structures.direct.search.starts import carried_over, fresh

# Errors that are not white cost far more. Past FEW variables only plain drivers are affordable,
# and past VERY_FEW the searches are less thorough.
FEW, VERY_FEW = 40, 15


@dataclass(frozen=True)
class Explainer:
    design: Design
    allowed: Mask
    required: Mask
    parts: frozenset[str]  # those that may be used
    seed: int
    shapes: bool  # whether the shocks' shape may orient a link: not once logs have bent it
    quick: bool  # whether to leave out every explanation whose errors are not white
    chances: np.ndarray | None = None  # of the pairs that have a belief

    @property
    def p(self) -> int:
        return len(self.allowed)

    @property
    def banded(self) -> bool:
        return len(self.design.bands.z) > 1 and not self.quick

    @property
    def thorough(self) -> bool:
        return self.banded and self.p <= FEW

    def layout(self, explanation: Explanation, before: Mask | None = None) -> Layout:
        known = self.allowed, self.required, before, self.chances
        return Layout(explanation, self.design.terms, *known)

    def climb(
        self, explanation: Explanation, start: Mode | None = None, before: Mask | None = None
    ) -> Mode:
        layout, bands = self.layout(explanation, before), self.design.bands
        if start is None:
            return climb(layout, bands, *fresh(layout, bands))
        return climb(layout, bands, *carried_over(layout, bands, start), start.temper)

    def account(self, modes: Sequence[Mode], shares: Sequence[float] = (1.0,)) -> Account:
        return Account(modes, shares, self.design.misfit(modes[0].layout.values(modes[0].vector)))

    def fit(self, explanation: Explanation, start: Mode | None = None) -> list[Account]:
        """Nothing, if it fails numerically."""
        try:
            return [self.account([self.climb(explanation, start)])]
        except np.linalg.LinAlgError:
            return []
