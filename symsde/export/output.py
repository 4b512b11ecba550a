"""A folder with one document: its figures, its LaTeX and, where pdflatex exists, its PDF."""

import shutil
import subprocess
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from symsde.errors import FileError
from symsde.export.blocks import Block, Figure
from symsde.export.render import document
from symsde.files import atomic, write_text

Panel = Callable[..., Any]  # draws on the axes that it is given as `ax`
_STYLE: Any = {"font.family": "serif", "mathtext.fontset": "cm", "font.size": 8.5}


def save_panels(path: Path, panels: Sequence[Panel]) -> Path:
    """One figure as wide as a page's text, with the panels in rows of two."""
    from matplotlib import figure, rc_context

    rows = -(-len(panels) // 2)
    with rc_context(_STYLE), atomic(path) as scratch:
        sheet = figure.Figure(figsize=(6.3, 2.15 * rows), layout="constrained")
        grid = sheet.add_gridspec(rows, 2)
        for i, draw in enumerate(panels):
            alone = i == len(panels) - 1 and i % 2 == 0
            draw(ax=sheet.add_subplot(grid[i // 2, :] if alone else grid[i // 2, i % 2]))
        # With no date in it, the same run gives the same file.
        undated = {"CreationDate": None} if path.suffix == ".pdf" else None
        sheet.savefig(scratch, dpi=200, metadata=undated)
    return path


@dataclass(frozen=True)
class Output:
    """The files of the document `name` in `folder`, which exists."""

    folder: Path
    name: str

    def figure(self, label: str, panels: Sequence[Panel], caption: str) -> Figure:
        file = f"{self.name}-{label.replace('.', '-')}.pdf"
        save_panels(self.folder / file, panels)
        return Figure(file, caption)

    def finish(self, blocks: Sequence[Block], title: str) -> Path | None:
        """Writes the document. Returns its PDF, or None if there is no pdflatex."""
        tex = write_text(self.folder / f"{self.name}.tex", document(blocks, title))
        if (program := shutil.which("pdflatex")) is None:
            return None
        with tempfile.TemporaryDirectory() as scratch:
            options = ["-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape"]
            done = subprocess.run(
                [program, *options, f"-output-directory={scratch}", tex.name],
                cwd=self.folder,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                text=True,
                errors="replace",
            )
            if done.returncode:
                said = [line for line in done.stdout.splitlines() if line.startswith(("!", "l."))]
                raise FileError(
                    f"{tex} is written, but pdflatex could not compile it: {' '.join(said)} "
                    "It needs the packages amsmath, amssymb, geometry and graphicx."
                )
            with atomic(pdf := tex.with_suffix(".pdf")) as target:
                shutil.copyfile(Path(scratch, pdf.name), target)
        return pdf
