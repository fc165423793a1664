"""Fit the explanations that the data leave open: each part alone, then those that help together."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np

from bayeslag.model.direct.layout import Explanation
from bayeslag.sampling.runs import Workspace
from bayeslag.structures.direct.explanations.drivers import (
    beside_drivers,
    driver_accounts,
    masked_drivers,
    without_imitations,
)
from bayeslag.structures.direct.explanations.explainer import Explainer
from bayeslag.structures.direct.explanations.same_step import same_step_accounts
from bayeslag.structures.direct.explanations.weighing import Account

# How many times as long the rest of a fit takes as its first two explanations, by whether the
# search is thorough. These are rough medians over real tables of 20 to 100 variables.
_TO_COME = {True: 40, False: 15}


def survey(explainer: Explainer, where: Workspace) -> list[Account]:
    """Any explanation that fails numerically is left out."""
    began = time.monotonic()
    plain, correlated = explainer.fit(Explanation()), explainer.fit(Explanation(correlated=True))
    if not (plain and correlated):
        return plain + correlated
    where.progress.expect(_TO_COME[explainer.thorough] * (time.monotonic() - began))
    jobs = {
        "same_step": partial(same_step_accounts, explainer, correlated[0]),
        "hidden_drivers": partial(driver_accounts, explainer, plain[0]),
    }
    if explainer.thorough:
        jobs["sensor_noise"] = partial(explainer.fit, Explanation(sensor_noise=True))
    results = where.executor.map(
        _attempt, [job for part, job in jobs.items() if part in explainer.parts]
    )
    found = plain + correlated + [account for some in results for account in some]
    accounts = list({one.explanation: one for one in found}.values())  # the later of two
    if "hidden_drivers" in explainer.parts:
        accounts += beside_drivers(explainer, accounts)
        accounts += masked_drivers(explainer, accounts)
    return without_imitations(accounts)


def _attempt(job: Callable[[], list[Account]]) -> list[Account]:
    try:
        return job()
    except np.linalg.LinAlgError:
        return []
