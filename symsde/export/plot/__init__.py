"""Figures. Each function draws on the matplotlib axes `ax`, or on new ones, and returns them.

Where a function takes `derived`, None derives the value from the run's model if the theory has
one, False leaves it out, and anything else is drawn as given. The theory has none for
a run with a stop condition, for one with values by path, or for an expression.
"""

from symsde.export.plot._charts import outcomes
from symsde.export.plot._runs import growth, histogram, paths, phase, running_average, survival

__all__ = ["growth", "histogram", "outcomes", "paths", "phase", "running_average", "survival"]
