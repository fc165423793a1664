"""Write files so that a crash, a full disk or a slip of the hand loses nothing."""

import os
import secrets
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from bayeslag.errors import InputError

PathLike = str | os.PathLike[str]

FIT_OUTPUTS = (
    *("fit.nc", "edges.csv", "summary.json", "report.html"),
    *("links.csv", "lags.csv", "by.csv"),
)


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """Yield a temporary sibling of `path`, and rename it to `path` if the block succeeds.

    A reader sees the old file or the whole new one. The sibling keeps the suffix, for writers
    that choose a format by it. A link is followed and a replaced file keeps its permissions.
    """
    with atomic_paths(path) as (temporary,):
        yield temporary


@contextmanager
def atomic_paths(*paths: PathLike) -> Iterator[list[Path]]:
    """As `atomic_path`, for files that belong together: Ctrl-C leaves all old or all new."""
    targets = {}
    for path in paths:
        target = Path(os.path.realpath(path))
        if target.exists() and not target.is_file():
            raise InputError(f"cannot write {path}: it is a folder or a device, not a file")
        targets[target.with_name(f".partial-{secrets.token_hex(6)}{Path(path).suffix}")] = target
    try:
        yield list(targets)
        for temporary, target in targets.items():
            with temporary.open("rb+") as written:
                os.fsync(written.fileno())
            if target.exists():
                temporary.chmod(target.stat().st_mode)
        try:
            _move(targets)
        except KeyboardInterrupt:
            _move(targets)  # the rest must follow those that are in place
            raise
    finally:
        for temporary in targets:
            temporary.unlink(missing_ok=True)


def _move(targets: dict[Path, Path]) -> None:
    for temporary, target in targets.items():
        if temporary.exists():
            temporary.replace(target)


def prepare_directory(
    path: PathLike,
    force: bool = False,
    outputs: tuple[str, ...] = FIT_OUTPUTS,
    *,
    reads: Any = None,
) -> Path:
    """Create a folder for `outputs`. Call it before the work, so that a refusal costs nothing."""
    directory = Path(path)
    protect(reads, [directory / name for name in outputs])
    _require_writable(directory)
    for name in outputs:
        if (directory / name).is_dir():
            raise InputError(f"cannot write {directory / name}: it is a folder")
    present = [name for name in outputs if (directory / name).exists()]
    if present and not force:
        raise InputError(
            f"{directory} already holds a result ({', '.join(present)}); "
            "choose another folder, or replace it with --force (force=True in Python)"
        )
    return directory


def prepare_file(path: PathLike, force: bool = False, *, reads: Any = None) -> Path:
    """Create the folder of one output file, and refuse to replace the file without `force`."""
    file = Path(path)
    protect(reads, [file])
    _require_writable(file.parent)
    try:
        present = file.exists()
    except OSError as error:
        raise InputError(f"cannot write {file}: {error.strerror}") from None
    if present and not file.is_file():
        raise InputError(f"cannot write {file}: it is a folder or a device, not a file")
    if present and not force:
        raise InputError(
            f"{file} already exists; "
            "choose another name, or replace it with --force (force=True in Python)"
        )
    return file


def protect(reads: Any, outputs: Iterable[PathLike]) -> None:
    """Refuse outputs that are an input, or each other, under any spelling or link.

    `reads` is whatever was given as data. Only the paths and open files in it matter.
    """
    inputs, taken = dict(_inputs(reads)), dict[object, PathLike]()
    for output in outputs:
        identity = _identity(output)
        if identity in inputs:
            raise InputError(
                f"cannot write {output}: that would replace the input {inputs[identity]}; "
                "choose another place for the output"
            )
        if identity in taken:
            raise InputError(
                f"cannot write both {taken[identity]} and {output}: they are the same file"
            )
        taken[identity] = output


def _inputs(data: Any) -> Iterator[tuple[object, object]]:
    """The identity and the name of each file in `data`."""
    if isinstance(data, str | os.PathLike):
        yield _identity(os.path.expanduser(data)), data  # noqa: PTH111  (Path's may raise)
    elif isinstance(data, list | tuple | dict):
        for part in data.values() if isinstance(data, dict) else data:
            yield from _inputs(part)
    elif hasattr(type(data), "fileno"):
        with suppress(OSError, ValueError):  # it is in memory, or closed
            status = os.fstat(data.fileno())
            yield (status.st_dev, status.st_ino), getattr(data, "name", "file")


def _identity(path: PathLike) -> object:
    """What all the names of one file share. One that is yet to be made has only its real path."""
    try:
        real = Path(os.path.realpath(path))  # as `atomic_path` will read it
        status = real.stat() if real.exists() else None
    except (OSError, ValueError):
        return path
    return real if status is None else (status.st_dev, status.st_ino)


def _require_writable(directory: Path) -> None:
    # Only a real write is reliable: os.access knows nothing of quotas or network shares.
    try:
        directory.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=directory, buffering=0) as probe:
            probe.write(b"\0")
    except FileExistsError:
        raise InputError(f"cannot write in {directory}: it is a file, not a folder") from None
    except OSError as error:
        raise InputError(f"cannot write in {directory}: {error.strerror}") from None
