"""How the sampler's moves are compiled."""

from collections.abc import Callable
from functools import cache
from typing import Any

import jax

# XLA's plainer code generator takes about half the time on these programs, and they run as fast.
_QUICK = {"xla_cpu_use_fusion_emitters": False}


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """`jax.jit` for a function whose first argument is the structure."""
    return jax.jit(function, static_argnums=0, compiler_options=_options())


@cache
def _options() -> dict[str, bool] | None:
    try:
        jax.jit(lambda x: x + 1, compiler_options=_QUICK)(0)
    except jax.errors.JaxRuntimeError:  # XLA's options come and go between releases
        return None
    return _QUICK
