"""A flag that stops a run's work in other threads and processes, as after Ctrl-C.

An executor cannot cancel a task that has started. The flag lives in a small mapped file, so the
kernel of any worker on this machine sees it at once. A worker elsewhere finishes its share.
"""

import os
import tempfile
import weakref
from contextlib import suppress

import numpy as np


def private_flag() -> np.ndarray:
    return np.zeros(1, np.int64)


class SharedFlag:
    """Its file lasts as long as this object does."""

    def __init__(self) -> None:
        handle, self.path = tempfile.mkstemp(prefix="symsde-halt-")
        with open(handle, "wb") as file:
            file.write(private_flag().tobytes())
        self.array = np.memmap(self.path, np.int64, "r+")
        weakref.finalize(self, _remove, self.path)


def _remove(path: str) -> None:
    with suppress(OSError):
        os.unlink(path)


def flag_at(path: str) -> np.ndarray:
    """The shared flag, or one that is never set if this worker cannot see its file."""
    try:
        return np.memmap(path, np.int64, "r")
    except (OSError, ValueError):
        return private_flag()
