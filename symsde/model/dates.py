"""Dates and durations as numbers in a model's unit of time."""

import datetime
from typing import Any

import numpy as np

from symsde.errors import ModelError, suggest

_DAY = 86_400
_SECONDS = {
    "second": 1,
    "minute": 60,
    "hour": 3600,
    "day": _DAY,
    "week": 7 * _DAY,
    "month": 365.25 * _DAY / 12,
    "year": 365.25 * _DAY,
}
_SHORT = {"s": "second", "min": "minute", "h": "hour", "D": "day", "d": "day", "W": "week"}
_SHORT |= {"M": "month", "Y": "year"}
_MICROSECOND = np.timedelta64(1, "us")
_REGULAR = 0.75  # the share of equal intervals from which a longer one is taken for a gap


def as_dates(given: Any, like: Any = None) -> np.ndarray | None:
    """Dates or durations in microseconds, as a local clock shows them; None for anything else.

    The clock is that of the dates `like`, if they are given.
    """
    given = given.to_timestamp() if type(given).__name__ == "PeriodIndex" else given
    try:
        array = np.asarray(given)
    except ValueError:
        return None
    if array.dtype.kind == "O" and array.size:
        if all(isinstance(item, datetime.date) for item in array.flat):
            array = _instants(
                list(array.flat), array if like is None else np.asarray(like)
            ).reshape(array.shape)
        elif all(isinstance(item, datetime.timedelta) for item in array.flat):
            array = array.astype("m8[us]")
    return array.astype(f"{array.dtype.kind}8[us]") if array.dtype.kind in "mM" else None


def _instants(dates: list[Any], like: np.ndarray) -> np.ndarray:
    """Daily dates stay whole days apart when the clocks change. Others keep the first's offset."""
    zoned = [date for date in like.flat if getattr(date, "tzinfo", None) is not None]
    daily = len({date.time() for date in zoned}) <= 1
    zone = zoned[0].tzinfo if zoned else None

    def instant(date: Any) -> np.datetime64:
        if date != date:  # pandas' NaT
            return np.datetime64("NaT", "us")
        if zone is not None and getattr(date, "tzinfo", None) is None:
            date = np.datetime64(date, "us").item()
            date = zone.localize(date) if hasattr(zone, "localize") else date.replace(tzinfo=zone)
        if zone is not None:
            date = date.astimezone(zone if daily else datetime.timezone(zoned[0].utcoffset()))
        date = date.replace(tzinfo=None) if getattr(date, "tzinfo", None) else date
        return np.datetime64(date, "us")

    return np.array([instant(date) for date in dates])


def length_of(unit: Any) -> float:
    """In microseconds."""
    if isinstance(unit, str):
        name = _SHORT.get(unit, unit.lower().removesuffix("s"))
        if name not in _SECONDS:
            raise ModelError(f"There is no unit of time {unit!r}. {suggest(unit, _SECONDS)}")
        return _SECONDS[name] * 1e6
    length = as_dates(unit)
    if length is None or length.dtype.kind != "m" or length.ndim or not length > 0 * _MICROSECOND:
        raise ModelError(f'unit is {unit!r}; give a name such as "day", or a positive timedelta.')
    return float(length / _MICROSECOND)


def elapsed(dates: np.ndarray, given: Any, unit: Any, origin: Any) -> np.ndarray:
    """The time from `origin`, which is by default the first date. A missing date gives NaN.

    `given` are the dates as they came, with any time zone.
    """
    if unit is None:
        raise ModelError(
            'The times of a Series are dates; say what t counts, as in unit="day" or unit="year".'
        )
    if origin is None:
        start = dates[~np.isnat(dates)][:1] if dates.dtype.kind == "M" else 0 * _MICROSECOND
    else:
        try:
            plain = isinstance(origin, str | np.datetime64)
            start = as_dates(np.datetime64(origin, "us").item() if plain else origin, given)
        except ValueError:
            start = None
        if start is None or start.dtype != dates.dtype or start.ndim or np.isnat(start):
            raise ModelError(f'origin is {origin!r}; give the date of t = 0, as in "2020-01-01".')
    if np.isnat(dates).all():
        return np.full(len(dates), np.nan)
    return (dates - start) / _MICROSECOND / length_of(unit)


def first_gap(dates: np.ndarray) -> int | None:
    """Where a row seems to be missing from dates that are otherwise evenly spaced."""
    intervals = np.diff(dates) / _MICROSECOND
    usual = np.median(intervals)
    regular = np.mean(abs(intervals / usual - 1) < 0.11) >= _REGULAR  # months differ by a tenth
    long = np.flatnonzero(intervals > 1.8 * usual)
    return int(long[0]) if regular and len(long) else None


def label(date: Any) -> str:
    return np.datetime_as_string(date, "auto") if date.dtype.kind == "M" else str(date.item())
