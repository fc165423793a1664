"""What every method is given, and what it gives back."""

from dataclasses import dataclass, field
from typing import Any

import xarray as xr

from bayeslag.data.prepare.record import Record
from bayeslag.model.structure import Structure
from bayeslag.sampling.runs import Workspace
from bayeslag.settings import Settings


@dataclass(frozen=True)
class Problem:
    names: tuple[str, ...]
    record: Record
    structure: Structure  # its delay is 0 while that is still to be chosen
    settings: Settings
    where: Workspace


@dataclass
class Estimate:
    groups: dict[str, xr.Dataset] = field(default_factory=dict)
    summary: dict[str, Any] = field(default_factory=dict)
    first_warnings: list[str] = field(default_factory=list)  # of non-convergence
    warnings: list[str] = field(default_factory=list)
