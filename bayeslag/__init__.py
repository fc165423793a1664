"""What drives what in a table of time series, and how sure you can be.

The names here and the plots in `bayeslag.plots` are the public interface. Other modules are
internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bayeslag.errors import FitWarning as FitWarning
from bayeslag.errors import InputError as InputError

if TYPE_CHECKING:
    from bayeslag.api import backtest as backtest
    from bayeslag.api import fit as fit
    from bayeslag.fitted import Fit as Fit
    from bayeslag.fitted import load as load
    from bayeslag.model.autocovariance import autocovariances as autocovariances
    from bayeslag.model.parameters import Parameters as Parameters
    from bayeslag.model.program import program as program
    from bayeslag.model.simulate import random_parameters as random_parameters
    from bayeslag.model.simulate import simulate as simulate
    from bayeslag.model.stability import is_stable as is_stable
    from bayeslag.model.structure import Structure as Structure
    from bayeslag.planning.planner import plan as plan
    from bayeslag.structures.observation import observe as observe

__version__ = "0.4.0"

# Imported on first use, so that the command starts at once.
_MODULES = {
    "Fit": "fitted",
    "Parameters": "model.parameters",
    "Structure": "model.structure",
    "autocovariances": "model.autocovariance",
    "backtest": "api",
    "fit": "api",
    "is_stable": "model.stability",
    "load": "fitted",
    "observe": "structures.observation",
    "plan": "planning.planner",
    "program": "model.program",
    "random_parameters": "model.simulate",
    "simulate": "model.simulate",
}
__all__ = ["FitWarning", "InputError", *_MODULES]


def __getattr__(name: str) -> Any:
    if name == "plots":
        return import_module("bayeslag.plots")
    if name not in _MODULES:
        raise AttributeError(f"module 'bayeslag' has no attribute {name!r}")
    return getattr(import_module(f"bayeslag.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
