"""Check the named axes in the maths' annotations while the tests run."""

from collections import Counter
from functools import wraps
from inspect import isclass
from typing import get_args

import jaxtyping
from beartype import beartype
from jaxtyping import AbstractArray, jaxtyped

PACKAGES = ["bayeslag.model", "bayeslag.point", "bayeslag.structures"]
# Checking every call makes the fits half as slow again, and their loops repeat the same shapes.
CHECKED_CALLS = 20  # of each function, in each test
calls = Counter()


def install():
    """jaxtyping's hook decorates every definition with whatever `jaxtyping.jaxtyped` is."""
    jaxtyping.jaxtyped = lambda typechecker: _check_first_calls
    jaxtyping.install_import_hook(PACKAGES, None)


def _check_first_calls(function):
    if isclass(function) or not _array_hints(function):
        return function
    checked = jaxtyped(typechecker=_check_arrays)(function)

    @wraps(function)
    def call(*arguments, **keywords):
        calls[function] += 1
        return (checked if calls[function] <= CHECKED_CALLS else function)(*arguments, **keywords)

    return call


def _check_arrays(function):
    """Any other bad argument must reach the product's own refusal."""
    function.__annotations__ = _array_hints(function)
    return beartype(function)


def _array_hints(function):
    hints = {name: _with_fields(hint) for name, hint in function.__annotations__.items()}
    return {name: hint for name, hint in hints.items() if _has_axes(hint)}


def _with_fields(hint):
    """A named tuple as the tuple of its fields, whose axes then have to agree with the rest."""
    fields = tuple(hint.__annotations__.values()) if hasattr(hint, "_fields") else ()
    return tuple[fields] if any(map(_has_axes, fields)) else hint


def _has_axes(hint):
    named = isinstance(hint, type) and issubclass(hint, AbstractArray)
    return named or any(map(_has_axes, get_args(hint)))
