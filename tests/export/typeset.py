"""Compiles LaTeX in tests."""

import shutil
import subprocess

import pytest

needs_tex = pytest.mark.skipif(
    shutil.which("pdflatex") is None, reason="pdflatex is not installed, so LaTeX is not compiled"
)


def assert_compiles(tex):
    """With no error, no line that sticks out, and no missing character."""
    done = subprocess.run(
        ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", tex.name],
        cwd=tex.parent,
        capture_output=True,
        text=True,
        errors="replace",
    )
    log = tex.with_suffix(".log").read_text(errors="replace")
    assert done.returncode == 0, log[-1500:]
    assert not [line for line in log.splitlines() if line.startswith(("Overfull", "Missing char"))]


def assert_fragment_compiles(fragment, folder):
    """In a plain article with amsmath and amssymb alone."""
    tex = folder / "fragment.tex"
    head = "\\documentclass{article}\n\\usepackage{amsmath,amssymb}\n\\sloppy\n\\begin{document}\n"
    tex.write_text(f"{head}{fragment}\\end{{document}}\n", encoding="ascii")
    assert_compiles(tex)
