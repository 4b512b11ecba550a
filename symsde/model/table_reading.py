"""From the arguments of `Series` to a `Table`."""

from typing import Any

import numpy as np

from symsde.errors import ModelError, suggest
from symsde.model import dates as calendar
from symsde.model.table import KINDS, Table

_FILL = "Fill it in, as pandas' interpolate() or fillna(0) does"


def read_table(
    times: Any, values: Any, kind: Any, period: Any, unit: Any, origin: Any, name: Any
) -> Table:
    if values is None and hasattr(times, "to_numpy") and hasattr(times, "index"):
        times, values = times.index, times
    if values is None:
        raise ModelError("A Series takes times and values, or one pandas Series.")
    if name is None and isinstance(own := getattr(values, "name", None), str):
        name = own or None
    if not (name is None or (isinstance(name, str) and name)):
        raise ModelError(f"The name of a Series is {name!r}; give a string.")
    if not isinstance(kind, str) or kind not in KINDS:
        raise ModelError(f"A Series has no kind {kind!r}. {suggest(str(kind), KINDS)}")
    what = f"the Series {name!r}" if name else "a Series"
    heights = _numbers(values, f"The values of {what}")
    found = None if np.ma.is_masked(times) else calendar.as_dates(times)
    dates = found if found is not None and found.ndim == 1 else None
    if dates is None and not (unit is None and origin is None):
        raise ModelError(
            f"unit and origin are for dates, and the times of {what} are not dates. Leave them "
            "out, or convert the times with pandas.to_datetime."
        )
    if dates is None:
        knots = _numbers(times, f"The times of {what}")
    else:
        knots = calendar.elapsed(dates, times, unit, origin)
    if len(knots) != len(heights) or len(knots) < 2:
        raise ModelError(
            f"There are {len(knots)} times and {len(heights)} values in {what}; give a value for "
            "each time, and at least two."
        )
    _require_whole(knots, heights, dates, what)
    if period is not None:
        period = _read_period(period, unit, what)
        knots, heights = _one_period(knots, heights, period, what)
    knots.flags.writeable = heights.flags.writeable = False
    return Table(knots, heights, kind, period, name)


def _numbers(given: Any, what: str) -> np.ndarray:
    """A copy as floats, with NaN for what is missing."""
    try:
        if hasattr(given, "isna") and getattr(given, "ndim", 0) == 1:
            given = np.where(given.isna(), np.nan, given.to_numpy())
        array = np.ma.asarray(given)
        texts = array.dtype.kind == "O" and any(isinstance(item, str) for item in array.flat)
        if array.ndim == 1 and array.dtype.kind in "biufO" and not texts:
            return np.array(np.ma.filled(array.astype(float), np.nan)) + 0.0
    except (TypeError, ValueError, OverflowError):
        pass
    raise ModelError(
        f"{what} are not one column of real numbers. Give a list, an array or a pandas Series; "
        "convert text with pandas.to_numeric or pandas.to_datetime."
    )


def _require_whole(
    times: np.ndarray, values: np.ndarray, dates: np.ndarray | None, what: str
) -> None:
    def at(row: int) -> str:
        return f"t = {times[row]:.12g}" if dates is None else calendar.label(dates[row])

    if len(bad := np.flatnonzero(~np.isfinite(times))):
        raise ModelError(
            f"There is a gap in {what}: the time in row {bad[0]} is missing, NaN or infinite. "
            "Drop that row."
        )
    if len(bad := np.flatnonzero(np.diff(times) <= 0)):
        row = bad[0] + 1
        if times[row] == times[row - 1]:
            raise ModelError(
                f"The times of {what} must increase, and {at(row)} is repeated, in row {row}. "
                'Keep one value for it; for a sudden change use kind="step".'
            )
        raise ModelError(
            f"The times of {what} are unsorted: {at(row)}, in row {row}, follows {at(row - 1)}. "
            "Sort them so that they increase, as pandas' sort_index() does."
        )
    if len(bad := np.flatnonzero(~np.isfinite(values))):
        more = f", and so are {len(bad) - 1:,} more" if len(bad) > 1 else ""
        raise ModelError(
            f"There is a gap in {what}: the value at {at(bad[0])}, in row {bad[0]}, is missing, "
            f"NaN or infinite{more}. {_FILL}."
        )
    if dates is not None and (gap := calendar.first_gap(dates)) is not None:
        raise ModelError(
            f"There is a gap in {what}: its dates are evenly spaced, but none lies between "
            f"{at(gap)} and {at(gap + 1)}. {_FILL} after asfreq(); or, if the gap is meant, give "
            "the times as numbers."
        )


def _read_period(given: Any, unit: Any, what: str) -> float:
    try:
        if unit is not None and (isinstance(given, str) or calendar.as_dates(given) is not None):
            return calendar.length_of(given) / calendar.length_of(unit)
        if not isinstance(given, str | bool | np.timedelta64) and 0 < float(given) < np.inf:
            return float(given)
    except (TypeError, ValueError):
        pass
    raise ModelError(f"The period of {what} is {given!r}; give a positive number, in units of t.")


def _one_period(
    times: np.ndarray, values: np.ndarray, period: float, what: str
) -> tuple[np.ndarray, np.ndarray]:
    """Without a last row that repeats the first."""
    span = times[-1] - times[0]
    if span < period * (1 - 1e-12):
        return times, values
    if span > period * (1 + 1e-12):
        raise ModelError(
            f"The times of {what} span {span:g}, which is more than its period, {period:g}. Give "
            "the data of one period."
        )
    if abs(values[-1] - values[0]) > 1e-12 * abs(values).max():
        raise ModelError(
            f"The first and last times of {what} are one period apart, but their values differ: "
            f"{values[0]:g} and {values[-1]:g}. Leave out the last row."
        )
    return times[:-1], values[:-1]
