"""Prints the tables of docs/performance.md, or those named: `python -m benchmarks calls counts`."""

import sys
from importlib import import_module

PARTS = ["calls", "counts", "features", "speed", "adaptive", "latency", "functions"]

for part in sys.argv[1:] or PARTS:
    import_module(f"benchmarks.{part}").main()
    print()
