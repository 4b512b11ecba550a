"""A script that translates each .pyx file named on its input, with the Cython in a given folder.

It prints DONE after each. It ends with its input, at a file that fails, or after a long wait.
"""

import gc
import json
import os
import sys
import threading
from contextlib import suppress

DONE = "symsde: translated"
_MOST = 50  # files for one process, as Cython keeps a megabyte or two of each


def _import_cython(home: str) -> None:
    """Imports from `home`, which then shadows no other module."""
    sys.path.insert(0, home)
    import cython  # noqa: F401

    sys.path.append(sys.path.pop(0))
    # A kernel's names are ASCII. Tabling all of Unicode's letters is half of Cython's start-up.
    with suppress(ImportError):
        from Cython.Compiler import Lexicon

        vars(Lexicon).update(
            unicode_start_ch_any="_",
            unicode_start_ch_range="AZaz",
            unicode_continuation_ch_any="_",
            unicode_continuation_ch_range="09",
        )


def _request(patience: float) -> bytes:
    timer = threading.Timer(patience, os._exit, [0])
    timer.start()
    try:
        return sys.stdin.buffer.readline()
    finally:
        timer.cancel()


def _serve(home: str, patience: float) -> None:
    gc.disable()  # and collect between files, when nobody waits
    _import_cython(home)
    from Cython.Compiler.Main import main

    # Cython would import these at the first file, which may still be in the making.
    with suppress(ImportError):
        from Cython.Compiler import CythonScope, ParseTreeTransforms, Pipeline  # noqa: F401

    rest = os.getcwd()
    for _ in range(_MOST):
        if not (line := _request(patience)):
            return
        folder, pyx, c = json.loads(line)
        os.chdir(folder)
        sys.argv[1:] = [pyx, "-o", c]
        main(command_line=1)
        os.chdir(rest)  # Windows cannot remove a folder that a process is in
        print(f"\n{DONE}", flush=True)
        gc.collect()
        gc.freeze()


if __name__ == "__main__":
    _serve(sys.argv[1], float(sys.argv[2]))
