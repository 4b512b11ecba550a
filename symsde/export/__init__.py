"""LaTeX, figures and reports."""
