"""Templates that Jinja has compiled, kept in the cache for later processes."""

from contextlib import suppress
from pathlib import Path

import jinja2
from jinja2.bccache import Bucket

from symsde.codegen import cache
from symsde.version import __version__


class Bytecode(jinja2.FileSystemBytecodeCache):
    """Jinja checks the template's text and Python's version. Any fault here is only a miss."""

    def __init__(self, folder: Path) -> None:
        super().__init__(str(folder), f"%s-{__version__}-{jinja2.__version__}")

    def load_bytecode(self, bucket: Bucket) -> None:
        try:
            super().load_bytecode(bucket)
        except Exception:
            bucket.reset()

    def dump_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError):
            super().dump_bytecode(bucket)


def bytecode_cache() -> Bytecode | None:
    folder = cache.templates()
    return None if folder is None else Bytecode(folder)
