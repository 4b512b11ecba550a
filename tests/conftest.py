"""Keeps the tests' kernels out of the user's cache."""

import os
from pathlib import Path

os.environ.setdefault("SYMSDE_CACHE", str(Path(__file__).parents[1] / "build" / "test-kernels"))
os.environ["MPLBACKEND"] = "agg"
