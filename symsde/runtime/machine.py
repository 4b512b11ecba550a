"""What this machine has to run on: processors and memory."""

import os
from pathlib import Path

from symsde.errors import SimulationError


def default_threads() -> int:
    """The number of processors that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def require_memory(lanes: int, doubles: int) -> None:
    """Refuses a run whose output cannot fit."""
    limits = []
    if hasattr(os, "sysconf"):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    if 8 * doubles > 2**26:
        container = Path("/sys/fs/cgroup/memory.max")
        if container.is_file() and (text := container.read_text().strip()).isdigit():
            limits.append(int(text))
    if limits and 8 * doubles > 0.8 * min(limits):
        raise SimulationError(
            f"The output of {lanes:,} paths would take {8 * doubles / 1e9:,.1f} GB, and this "
            f"machine has {min(limits) / 1e9:.1f} GB of memory. Keep fewer times with "
            "saveat=[...], keep statistics only with keep_paths=False, or run fewer paths."
        )
