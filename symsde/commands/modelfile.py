"""A model from a Python file, as any editor may have saved it."""

import codecs
import io
import re
import sys
import traceback
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

from symsde.errors import FileError, ModelError, SymsdeError
from symsde.model.model import Model

_MARKS = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_DECLARED = re.compile(rb"(?:[^\n]*\n)??[ \t]*#[^\n]*?coding[:=][ \t]*([-\w.]+)")


def _decode(data: bytes, path: Path) -> str:
    """By a byte-order mark or a declared coding; else as UTF-8; else as Windows-1252."""
    encodings = [name for mark, name in _MARKS.items() if data.startswith(mark)][:1]
    if not encodings and data.count(0) > len(data) // 4:
        # UTF-16 without a mark, in which ASCII has a zero in each pair of bytes.
        encodings = ["utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"]
    if not encodings:
        declared = _DECLARED.match(data)
        encodings = [*([declared[1].decode()] if declared else []), "utf-8", "cp1252"]
    for encoding in encodings:
        try:
            return io.StringIO(data.decode(encoding), newline=None).read()
        except LookupError:
            continue
        except UnicodeDecodeError as error:
            # Read as Windows-1252, the letters that are in UTF-8 would silently become others.
            if encoding == "utf-8" and not data.decode("utf-8", "ignore").isascii():
                line = data.count(b"\n", 0, error.start) + 1
                raise FileError(
                    f"{path}, line {line}: the byte {data[error.start]:#x} is not UTF-8, though "
                    "other letters in the file are. Type that line again, and save it as UTF-8."
                ) from None
    raise FileError(f"{path} is not text in UTF-8, UTF-16 or Windows-1252; save it as UTF-8.")


def load_model(path: Path) -> Model:
    """Runs the file, and returns the Model that it defines; of several, the one named `model`."""
    try:
        source = _decode(path.read_bytes(), path)
    except OSError as error:
        raise FileError(f"Cannot read {path}: {error.strerror}. Check the path.") from None

    namespace: dict[str, Any] = {"__name__": "__model__", "__file__": str(path)}
    sys.path.insert(0, str(path.resolve().parent))  # as for a script: it may import its neighbours
    try:
        with redirect_stdout(sys.stderr):  # what it prints must not end up in JSON or CSV
            exec(compile(source, str(path), "exec"), namespace)
    except (Exception, SystemExit) as error:
        raise ModelError(_located(error, path, source)) from None
    finally:
        sys.path.pop(0)

    found = {name: value for name, value in namespace.items() if isinstance(value, Model)}
    if "model" in found or len(set(found.values())) == 1:
        return found.get("model") or next(iter(found.values()))
    if found:
        raise ModelError(
            f"{path} defines several models ({', '.join(found)}); name the one to use `model`."
        )
    raise ModelError(
        f"{path} defines no model; it needs a line such as `model = ss.Model({{...}})`."
    )


def _located(error: BaseException, path: Path, source: str) -> str:
    frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename == str(path)]
    number = frames[-1].lineno if frames else getattr(error, "lineno", None)
    what = error.msg if isinstance(error, SyntaxError) else str(error)
    if not isinstance(error, SymsdeError):
        what = f"{type(error).__name__}: {what}"
    lines = source.split("\n")
    if not number or number > len(lines):
        return f"{path}: {what}"
    return f"{path}, line {number}: {what}\n    {lines[number - 1].strip()}"
