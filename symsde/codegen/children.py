"""The programs that a build starts."""

import os
import signal
import subprocess
from contextlib import suppress
from pathlib import Path


def run(command: list[str], folder: Path) -> str | None:
    """None if the command succeeds, and otherwise what it said."""
    try:
        process = subprocess.Popen(
            command,
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=os.environ | {"TMPDIR": str(folder)},
            start_new_session=True,
        )
    except OSError as error:
        return str(error)
    with process:
        try:
            output, _ = process.communicate()
        except BaseException:  # Ctrl-C
            kill(process)
            raise
    return complaint(output, process.returncode) if process.returncode else None


def kill(process: subprocess.Popen[bytes]) -> None:
    """Stops the leader of a session, and the programs that it started."""
    if hasattr(os, "killpg") and process.returncode is None:
        with suppress(ProcessLookupError, PermissionError):  # macOS refuses one that has ended
            os.killpg(process.pid, signal.SIGKILL)
    process.kill()


def complaint(output: bytes, status: int) -> str:
    said = output.decode(errors="replace")[-3000:].strip()
    return said or f"nothing, and ended with status {status}"
