"""Waiting times, and growth with size. Each is taken in a fresh process, from an empty cache."""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

START = "import time, timeit, symsde as ss; from benchmarks.workloads import *"
TINY = "ss.simulate(m, 1, dt=0.1)"
ALL = "th = ss.thresholds(m); [r.expr for r in th.rates]"
OTHER = "ss.simulate(ss.catalog.get('sis').model, 1, dt=0.1)"
DATA = (
    "n = {}; data = ss.Series(range(n), 1 + np.sin(range(n))/2, 'cubic'); "
    "ss.simulate(m, n - 1, dt=0.1, values={{'r': data}})"
)
CHART = "ss.thresholds(model).chart({s1: linspace(0.05, 1.6, 30), s2: linspace(0.05, 1.2, 30)})"


def readme_model():
    text = (Path(__file__).parents[1] / "README.md").read_text(encoding="utf-8")
    return re.search(r"```python\n(.*?)```", text, re.S)[1]


def report_seconds():
    """The whole command, with its imports and its PDF."""
    with tempfile.TemporaryDirectory() as folder:
        (model := Path(folder, "model.py")).write_text(readme_model(), encoding="utf-8")
        command = [sys.executable, "-m", "symsde", "report", str(model), "--out", folder]
        timed = f"subprocess.run({command!r}, check=True, stdout=subprocess.DEVNULL)"
        return seconds("import subprocess, timeit", timed)


def seconds(setup, timed, repeat=1, earlier=None):
    """`earlier` is run by another process first, with the same cache."""
    code = (
        f"{setup}\nprint(min(timeit.repeat({timed!r}, number=1, repeat={repeat}, globals=vars())))"
    )
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"SYMSDE_CACHE": cache}
        if earlier:
            subprocess.run([sys.executable, "-c", earlier], env=environment, check=True)
        return float(subprocess.check_output([sys.executable, "-c", code], env=environment))


def main():
    import symsde as ss

    small = f"{START}; m = anti_predator()"
    cases = {
        "`import symsde`, after sympy and numpy": ("import timeit, sympy, numpy", "import symsde"),
        "Cold build and run, two states": (small, TINY),
        "The same after another model, in a new process": (small, TINY, 1, f"{START}; {OTHER}"),
        "The same after another model, in that process": (f"{small}; {OTHER}", TINY),
        "The same with its kernel in the cache": (small, TINY, 1, f"{small}; {TINY}"),
        "Warm tiny run": (small, TINY, 200),
        "Thirty years of new daily data, as a spline": (
            f"{small}; {DATA.format(2)}",
            DATA.format(10957),
        ),
        "The same, as the first spline in a process": (
            f"{small}; {DATA.format(2).replace('cubic', 'linear')}",
            DATA.format(10957),
        ),
    }
    for n in (10, 30, 100):
        cases[f"Cold build and run, {n} species"] = f"{START}; m = lotka_volterra({n})", TINY
    for name in ss.catalog.names():
        cases[f"Every formula of {name}"] = f"{START}; m = ss.catalog.get({name!r}).model", ALL
    five = f"{START}; m = lotka_volterra(5)"
    cases["Every formula and the verdict, 5 species"] = five, f"{ALL}; th.classify()"
    for paths, steps in ((10**5, 1000), (10**6, 1000), (10**5, 10**4)):
        run = f"ss.simulate(m, 1, 1/{steps}, {paths}, 1, saveat=[1], keep_paths=False)"
        cases[f"{paths:,} paths of {steps:,} steps, `keep_paths=False`"] = f"{small}; {TINY}", run
    readme = f"import timeit; from numpy import linspace\n{readme_model()}"
    cases["A 30 by 30 `chart` of the README's model"] = readme, CHART
    print("| Wait | Seconds |\n|---|---|")
    for name, case in cases.items():
        print(f"| {name} | {seconds(*case):.2g} |", flush=True)
    print(f"| `symsde report` on the README's model | {report_seconds():.2g} |")
