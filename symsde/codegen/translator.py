"""Cython, in a process that is kept for the next kernel: starting it takes longer than translating.

It is not run in this process, as its settings are global and the user may have changed them.
One thread at a time may call these functions.
"""

import atexit
import json
import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from symsde.codegen import children, cython_server

_PATIENCE = 300  # seconds without work, after which the process ends and frees its memory
_server: subprocess.Popen[bytes] | None = None


def home() -> Path:
    """The folder in which this process found Cython."""
    import Cython

    return Path(Cython.__file__).absolute().parents[1]


def warm_up() -> None:
    """Starts the process, and does not wait for it."""
    if _server is None:
        _start()


def translate(pyx: Path, c: Path) -> str | None:
    """Writes `c` beside `pyx`. None if that succeeds, and otherwise what Cython said."""
    # Only a new process is believed when it fails, since an old one may just have ended.
    if _server is not None and _server.poll() is None and _ask(_server, pyx, c) is None:
        return None
    try:
        server = _start()
    except OSError as error:
        return str(error)
    return _ask(server, pyx, c)


def _start() -> subprocess.Popen[bytes]:
    global _server
    stop()
    with children.interrupts_held():
        _server = subprocess.Popen(
            [sys.executable, "-P", "-S", cython_server.__file__, str(home()), str(_PATIENCE)],
            cwd=home(),
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            start_new_session=True,
        )
    return _server


def _ask(server: subprocess.Popen[bytes], pyx: Path, c: Path) -> str | None:
    assert server.stdin and server.stdout
    output = []
    try:
        with suppress(OSError):  # it has ended, and its output says why
            server.stdin.write(f"{json.dumps([str(pyx.parent), pyx.name, c.name])}\n".encode())
        for line in server.stdout:
            if line.strip() == cython_server.DONE.encode():
                return None
            output.append(line)
        return children.complaint(b"".join(output), server.wait())
    except BaseException:  # Ctrl-C
        stop()
        raise


@atexit.register
def stop() -> None:
    global _server
    server, _server = _server, None
    if server is not None:
        with server:
            children.kill(server)


def _disown() -> None:
    """A forked process closes its copies of the pipes, and leaves the server to its parent."""
    if _server is not None:
        _server.returncode = 0
        stop()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_disown)
