"""Keep the code that JAX compiles, so that a later run of the same shape starts sooner."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

VARIABLE = "BAYESLAG_CACHE"


@contextmanager
def keeping_compiled_code(say: Callable[[str], None]) -> Iterator[None]:
    """A folder that JAX was given by its own settings stands, unless `VARIABLE` is set."""
    import jax
    from jax.experimental.compilation_cache import compilation_cache

    before, named = jax.config.values["jax_compilation_cache_dir"], os.environ.get(VARIABLE, "")
    if named.lower() == "off" or (before and not named):
        yield
        return
    if not (folder := _private_folder(named)):
        say(
            f"Compiled code will not be kept: {named or 'the cache folder'} is not a folder that "
            f"you, and only you, can write to. Set {VARIABLE} to one that is, or to off."
        )
        yield
        return

    def use(path: str | None) -> None:
        jax.config.update("jax_compilation_cache_dir", path)
        compilation_cache.reset_cache()  # JAX looks at the setting only once

    use(str(folder))
    try:
        yield
    finally:
        use(before)


def _private_folder(named: str) -> Path | None:
    """What is kept there will be run, so nobody else may be able to put anything in it."""
    with suppress(OSError, RuntimeError):  # the latter if there is no home folder
        folder = Path(named).expanduser() if named else _users_caches() / "bayeslag"
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder.stat()
        shared = os.name == "posix" and (status.st_uid != os.getuid() or status.st_mode & 0o022)
        if os.access(folder, os.W_OK | os.X_OK) and not shared:
            return folder
    return None


def _users_caches() -> Path:
    if named := os.environ.get("LOCALAPPDATA" if os.name == "nt" else "XDG_CACHE_HOME"):
        return Path(named)
    return Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache")
