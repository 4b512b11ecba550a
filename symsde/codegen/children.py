"""The programs that a build starts."""

import os
import signal
import subprocess
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path


def run(command: list[str], folder: Path) -> str | None:
    """None if the command succeeds, and otherwise what it said. Ctrl-C ends it."""
    with ExitStack() as cleanup:
        try:
            with interrupts_held():
                process = subprocess.Popen(
                    command,
                    cwd=folder,
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.STDOUT,
                    env=os.environ | {"TMPDIR": str(folder)},
                    start_new_session=True,
                )
                cleanup.enter_context(process)
                cleanup.callback(kill, process)
        except OSError as error:
            return str(error)
        output, _ = process.communicate()
    return complaint(output, process.returncode) if process.returncode else None


@contextmanager
def interrupts_held() -> Iterator[None]:
    """Puts off Ctrl-C until the block ends: inside `Popen`, it would lose a running program."""
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return
    held = []
    signal.signal(signal.SIGINT, lambda *arguments: held.append(arguments))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if held:
            handler(*held[0])


def kill(process: subprocess.Popen[bytes]) -> None:
    """Stops the leader of a session, and the programs that it started; and waits for the leader."""
    if hasattr(os, "killpg") and process.returncode is None:
        with suppress(ProcessLookupError, PermissionError):  # macOS refuses one that has ended
            os.killpg(process.pid, signal.SIGKILL)
    process.kill()
    process.wait()  # after Ctrl-C, Popen itself does not


def complaint(output: bytes, status: int) -> str:
    said = output.decode(errors="replace")[-3000:].strip()
    return said or f"nothing, and ended with status {status}"
