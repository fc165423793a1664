"""A sampler's state on disk, so that an interrupted run can go on."""

import hashlib
import zipfile
from collections.abc import Sequence
from contextlib import suppress
from copy import copy
from pathlib import Path

import numpy as np

from bayeslag import __version__
from bayeslag.files import atomic_path


class Checkpoint:
    """One run's file in a folder. It is named after the run's data and settings, so a different
    run neither picks it up nor overwrites it."""

    def __init__(self, folder: Path, series: Sequence[np.ndarray], settings: object) -> None:
        digest = hashlib.sha256(f"{__version__} {settings!r} {[x.shape for x in series]}".encode())
        for values in series:
            digest.update(np.ascontiguousarray(values).data)
        self.path = folder / f"{digest.hexdigest()[:20]}.npz"

    def beside(self, name: str) -> "Checkpoint":
        """That of a second run on the same data and settings."""
        other = copy(self)
        other.path = self.path.with_stem(f"{self.path.stem}-{name}")
        return other

    def save(self, arrays: dict[str, np.ndarray]) -> None:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with atomic_path(self.path) as temporary:
            np.savez(temporary, allow_pickle=False, **arrays)

    def load(self) -> dict[str, np.ndarray] | None:
        """None if the file is absent or damaged."""
        try:
            with np.load(self.path, allow_pickle=False) as saved:
                return dict(saved)
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):
            return None

    def remove(self) -> None:
        self.path.unlink(missing_ok=True)
        with suppress(OSError):  # other runs' files stay
            self.path.parent.rmdir()
