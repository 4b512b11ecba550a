"""Figures. Each function draws on the matplotlib axes `ax`, or on new ones, and returns them.

Where a function takes `derived`, None derives the value from the run's model if the theory has
one, False leaves it out, and anything else is drawn as given.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from symsde.errors import SimulationError, ThresholdError
from symsde.export import overlays
from symsde.export.text import math_name, name_parts
from symsde.model.symbols import name_of
from symsde.persistence.chart import Chart
from symsde.runtime.run import Run

__all__ = ["growth", "histogram", "outcomes", "paths", "phase", "running_average"]

# Okabe and Ito's colours, which readers with colour blindness can tell apart.
_COLOURS = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#F0E442"
_DERIVED: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 1.1}


def paths(
    run: Run, x: Any = None, *, ax: Any = None, samples: int = 1, deterministic: bool | None = None
) -> Any:
    """Paths of a state (by default of each), the ensemble's mean and its middle 90%.

    The solution without noise is added where there is one, unless `deterministic` is False.
    """
    ax, names = _axes(ax), run.states if x is None else _listed(x)
    skeleton = (
        None
        if deterministic is False
        else overlays.without_noise(run, required=bool(deterministic))
    )
    for name in names:
        colour, found = _colour(run, name), _sound(run, run[name])
        alone = len(names) == 1
        if len(found) > 1:
            _band(ax, run.t, found, colour, "middle 90%" if alone else None)
            ax.plot(
                run.t,
                run.mean(name),
                color=colour,
                linewidth=1.6,
                label="mean" if alone else _label(name),
            )
        for i, path in enumerate(found[:samples]):
            label = (
                None if i else "one path" if alone else _label(name) if len(found) == 1 else None
            )
            ax.plot(run.t, path, color=colour, linewidth=0.6, alpha=0.75, label=label)
    for i, name in enumerate(names if skeleton is not None else ()):
        ax.plot(run.t, skeleton[name][0], **_DERIVED, label=None if i else "deterministic")  # type: ignore[index]
    return _finish(ax, "$t$", _label(names[0]) if len(names) == 1 else "state", run)


def phase(
    run: Run, x: Any, y: Any, *, ax: Any = None, samples: int = 1, deterministic: bool | None = None
) -> Any:
    """Paths in the plane of two states, with the start marked."""
    ax = _axes(ax)
    for i, (u, v) in enumerate(
        zip(_sound(run, run[x])[:samples], _sound(run, run[y]), strict=False)
    ):
        ax.plot(u, v, color=_COLOURS[2], linewidth=0.6, label=None if i else "one path")
    if (
        deterministic is not False
        and (skeleton := overlays.without_noise(run, bool(deterministic))) is not None
    ):
        ax.plot(skeleton[x][0], skeleton[y][0], **_DERIVED, label="deterministic")
    ax.plot(
        run.initial[name_of(x)],
        run.initial[name_of(y)],
        "o",
        color="black",
        markersize=4,
        label="start",
    )
    return _finish(ax, _label(x), _label(y))


def histogram(
    run: Run,
    x: Any,
    *,
    ax: Any = None,
    derived: Any = None,
    since: float | None = None,
    bins: int = 50,
) -> Any:
    """The law of a state from `since` on (by default, the second half), against its derived
    density.

    `derived` may be a law from `thresholds(model).law(...)`, or a function of an array.
    """
    ax = _axes(ax)
    found = _sound(run, run[x])[
        :, run.t >= (max(run.burn_in, run.T / 2) if since is None else since)
    ].ravel()
    if not found.size:
        raise SimulationError("The run saved no time that late; lower `since` or save later times.")
    # Far outliers would squeeze the bulk into one bar; they still count in the normalisation.
    counts, edges = np.histogram(found, bins, np.quantile(found, [0, 0.998]))
    ax.stairs(
        counts / found.size / np.diff(edges),
        edges,
        fill=True,
        color=_colour(run, x),
        alpha=0.55,
        label="simulated",
    )
    points = np.linspace(edges[0] + (edges[1] - edges[0]) / 4, edges[-1], 300)
    if (density := overlays.density(run, name_of(x), derived, points)) is not None:
        ax.plot(points, density, **_DERIVED, label="derived")
    return _finish(ax, _label(x), "density")


def growth(run: Run, x: Any, *, ax: Any = None, derived: Any = None) -> Any:
    """ln x(t)/t against the derived rate: 0 if x persists, else its growth rate when rare."""
    later = run.t > 0
    rates = _sound(run, run.log(x))[:, later] / run.t[later]
    levels = overlays.growth_rates(run, name_of(x)) if derived is None else derived
    name = _label(x)
    return _converging(_axes(ax), run, x, rates, levels, rf"$\ln${name}$(t)\,/\,t$")


def running_average(run: Run, x: Any, *, ax: Any = None, derived: Any = None) -> Any:
    """The average of x over [0, t], from the saved times, against its derived long-run mean."""
    found = _sound(run, run[x])
    if len(run.t) < 2 or run.t[0] > 0:
        raise SimulationError(
            "A running average needs saved times from 0 on; leave saveat at its default."
        )
    areas = np.cumsum((found[:, 1:] + found[:, :-1]) / 2 * np.diff(run.t), axis=1)
    later = run.t[1:] > 0
    levels = overlays.means(run, name_of(x)) if derived is None else derived
    return _converging(
        _axes(ax),
        run,
        x,
        areas[:, later] / run.t[1:][later],
        levels,
        f"time average of {_label(x)}",
    )


def outcomes(chart: Chart, *, ax: Any = None) -> Any:
    """Who is left over two parameters, from `thresholds(model).chart(...)`, and where rates are
    0."""
    from matplotlib.colors import ListedColormap, to_rgba
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    if len(chart.grid) != 2 or min(map(len, chart.grid.values())) < 2:
        raise ThresholdError(
            "A map of outcomes needs a chart over two parameters, with two or more values of each."
        )
    ax, ((first, across), (second, up)) = _axes(ax), chart.grid.items()
    labels, codes = np.unique(chart.outcomes, return_inverse=True)
    shades = {"undecided": "white", "none": "0.85"}
    colours = [
        shades.get(label) or to_rgba(_COLOURS[i % 7], 0.45 - 0.15 * (i // 7 % 3))
        for i, label in enumerate(labels)
    ]
    cells = codes.reshape(chart.verdicts.shape).T
    ax.pcolormesh(
        across,
        up,
        cells,
        cmap=ListedColormap(colours),
        vmin=-0.5,
        vmax=len(labels) - 0.5,
        shading="nearest",
        rasterized=True,
    )
    verdicts = dict(zip(chart.outcomes.flat, chart.verdicts.flat, strict=True))
    handles: list[Any] = [
        Patch(facecolor=c, edgecolor="0.5", label=_left(verdicts[label]))
        for c, label in zip(colours, labels, strict=True)
    ]

    rates = dict.fromkeys(
        (r.population[0], r.residents) for v in chart.verdicts.flat for r in v.rates
    )
    styles: list[Any] = ["-", "--", "-.", ":"]
    for x, residents in rates:
        found = chart.rate(x, residents).T
        if found.min() < 0 < found.max():
            style = styles[(len(handles) - len(labels)) % 4]
            ax.contour(across, up, found, [0], colors="black", linewidths=1.1, linestyles=style)
            present = ", ".join(map(_label, residents)) or r"$\emptyset$"
            label = rf"$\lambda(${_label(x)}$\mid${present}$) = 0$"
            handles.append(
                Line2D([], [], color="black", linewidth=1.1, linestyle=style, label=label)
            )
    ax.set(
        xlabel=_label(first),
        ylabel=_label(second),
        xlim=(across.min(), across.max()),
        ylim=(up.min(), up.max()),
    )
    ax.legend(
        handles=handles, frameon=False, fontsize="small", loc="center left", bbox_to_anchor=(1, 0.5)
    )
    return ax


def _left(verdict: Any) -> str:
    sets = (
        [_label(x) for x in verdict.model.states if x in outcome] for outcome in verdict.outcomes
    )
    return (
        " or ".join(", ".join(names) or "none" for names in sets) + " left"
        if verdict.decided
        else "undecided"
    )


def _converging(ax: Any, run: Run, x: Any, found: np.ndarray, levels: Any, label: str) -> Any:
    """Curves that settle, seen at the scale of their later part."""
    times, colour = run.t[run.t > 0], _colour(run, x)
    if not len(times):
        raise SimulationError("The run saved no time after 0; leave saveat at its default.")
    if len(found) > 1:
        _band(ax, times, found, colour, "middle 90%")
    ax.plot(
        times,
        found.mean(axis=0),
        color=colour,
        linewidth=1.4,
        label="mean" if len(found) > 1 else "one path",
    )
    derived = (
        []
        if levels is False
        else [float(v) for v in (levels if isinstance(levels, Sequence) else [levels])]
    )
    for i, level in enumerate(derived):
        ax.axhline(level, **_DERIVED, label=None if i else "derived")
    seen = np.append(
        np.quantile(found[:, len(times) // 10 :], [0.04, 0.96], axis=0, method="nearest"), derived
    )
    if (seen := seen[np.isfinite(seen)]).size and np.ptp(seen) > 0:
        ax.set_ylim(seen.min() - 0.1 * np.ptp(seen), seen.max() + 0.1 * np.ptp(seen))
    return _finish(ax, "$t$", label, run)


def _band(ax: Any, times: np.ndarray, found: np.ndarray, colour: str, label: str | None) -> None:
    low, high = np.quantile(found, [0.05, 0.95], axis=0, method="nearest")
    ax.fill_between(times, low, high, color=colour, alpha=0.18, linewidth=0, label=label)


def _axes(ax: Any) -> Any:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=(6, 3.6), layout="constrained")[1]


def _finish(ax: Any, across: str, up: str, run: Run | None = None) -> Any:
    ax.set(xlabel=across, ylabel=up)
    if run is not None and run.t[-1] > run.t[0]:
        ax.set_xlim(run.t[0], run.t[-1])
    ax.spines[["top", "right"]].set_visible(False)
    # Above the axes, where it can hide no data.
    ax.legend(
        frameon=False,
        fontsize="x-small",
        ncols=4,
        loc="lower right",
        bbox_to_anchor=(1, 1),
        borderaxespad=0.1,
        handlelength=1.4,
        columnspacing=0.9,
        handletextpad=0.4,
    )
    return ax


def _listed(x: Any) -> tuple[str, ...]:
    return tuple(map(name_of, x if isinstance(x, list | tuple) else [x]))


def _sound(run: Run, found: np.ndarray) -> np.ndarray:
    if run.failed.all():
        raise SimulationError(f"Every path failed, so there is nothing to draw: {run.failures[0]}.")
    return found[~run.failed]


def _colour(run: Run, x: Any) -> str:
    return (
        _COLOURS[run.states.index(name_of(x)) % len(_COLOURS)] if name_of(x) in run.states else "k"
    )


def _label(x: Any) -> str:
    name = name_of(x)
    # A zero-width space keeps matplotlib from hiding a label that starts with an underscore.
    return f"${math_name(name)}$" if name_parts(name) else "\u200b" + name.replace("$", r"\$")
