"""Prints the tables of docs/performance.md, or those named: `python -m benchmarks calls counts`."""

import sys
from importlib import import_module

for part in sys.argv[1:] or ["calls", "counts", "speed", "adaptive", "latency", "functions"]:
    import_module(f"benchmarks.{part}").main()
    print()
