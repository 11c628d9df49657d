"""Reads the dates that label a table's rows, in their usual spellings."""

from __future__ import annotations

import datetime
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from .labels import Labels, as_list, is_pandas
from .warnings import warn

#: With every separator written as a hyphen.
_FORMATS = (
    "%Y-%m-%d", "%d-%m-%Y", "%m-%d-%Y", "%d-%m-%y", "%m-%d-%y", "%y-%m-%d", "%d-%b-%Y", "%d-%B-%Y", "%d-%b-%y",
    "%b-%d-%Y", "%B-%d-%Y", "%Y-%b-%d", "%d%b%Y", "%a-%d-%b-%Y", "%a-%b-%d-%Y", "%A-%d-%B-%Y", "%A-%B-%d-%Y",
    "%Y-%m", "%m-%Y", "%b-%Y", "%B-%Y", "%b-%y", "%Y-%b", "%YM%m",
)  # fmt: skip
_KEPT_ROWS = 40
_CENTURY = datetime.timedelta(days=36525)
_DIGIT_FORMATS = {8: ("%Y%m%d", "%d%m%Y", "%m%d%Y"), 6: ("%Y%m", "%y%m%d")}
_TIME = re.compile(r"[T ]+(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([AP]M)?.*", re.IGNORECASE)
_QUARTER = re.compile(r"(?P<year>\d{4})-?Q(?P<quarter>[1-4])|Q(?P<first>[1-4])-?(?P<last>\d{4})", re.IGNORECASE)


def _day_and_seconds(label: str) -> tuple[str, float]:
    seconds = 0.0
    if time := _TIME.search(label):
        hour = int(time[1]) % 12 + 12 * (time[4].upper() == "PM") if time[4] else int(time[1])
        label, seconds = label[: time.start()], 3600 * hour + 60 * int(time[2]) + float(time[3] or 0)
    day = re.sub(r"[-/., ]+", "-", label.strip()).strip("-")
    if found := _QUARTER.fullmatch(day):
        day = f"{found['year'] or found['last']}-{3 * int(found['quarter'] or found['first'])}"
    return day, seconds


def date_readings(labels: Labels) -> Iterator[Any]:
    """The labels as an array that can be ordered, for each way in which all can be read as dates.

    01/02/2024 has two such readings.
    """
    if not len(labels):
        return
    if is_pandas(labels.values, "DatetimeIndex") or is_pandas(labels.values, "PeriodIndex"):
        yield labels.values
        return
    values = as_list(labels.values)
    if all(isinstance(value, datetime.date) for value in values):
        yield np.array(values, object)
        return
    texts = labels.text if labels.integers is None else map(str, labels.integers)
    days, seconds = zip(*map(_day_and_seconds, texts), strict=True)
    is_digits = all(day.isdigit() and len(day) == len(days[0]) for day in days)
    for form in _DIGIT_FORMATS.get(len(days[0]), ()) if is_digits else _FORMATS:
        try:
            parsed = [datetime.datetime.strptime(day, form) for day in days]
        except ValueError:
            continue
        if all(1800 <= own.year <= 2200 for own in parsed):
            times = [own + datetime.timedelta(seconds=rest) for own, rest in zip(parsed, seconds, strict=True)]
            yield np.array(times)
            # Python reads 68 as 2068 and 69 as 1969, but a history has no dates to come.
            if "%y" in form and max(times) > (now := datetime.datetime.now()):
                yield np.array([own - _CENTURY if own > now else own for own in times])


def _levels(rows: Labels) -> list[Labels]:
    if not is_pandas(rows.values, "MultiIndex"):
        return [rows]
    return [Labels(rows.values.get_level_values(level)) for level in range(rows.values.nlevels)]


def is_dated(rows: Labels | None) -> bool:
    """From the first rows alone, so that it costs little."""
    if rows is None or rows.is_default:
        return False
    return any(next(date_readings(own), None) is not None for own in _levels(rows.take(range(min(20, len(rows))))))


def require_oldest_first(rows: Labels | None, argument: str) -> None:
    if rows is None or rows.is_default:
        return
    for level in _levels(rows):
        falls = [np.flatnonzero(dates[1:] < dates[:-1]) for dates in date_readings(level)]
        if falls and len(fewest := min(falls, key=len)):
            earlier, later = level.text[fewest[0] : fewest[0] + 2]
            raise ValueError(
                f"{argument} must be in time order, oldest first, but {later} follows {earlier}; read the dates as "
                "dates, and sort the prices by them before taking their differences"
            )
        if falls:
            if rows.has_repeats:
                warn(
                    f"the date {rows.repeated()} is repeated in {argument}, and each row counts as a period of its own"
                )
            return
    has_digits = np.array([re.search(r"\d", label) is not None for label in rows.text])
    if 0.5 < has_digits.mean() < 1 and is_dated(rest := rows.take(np.flatnonzero(has_digits))):
        require_oldest_first(rest, argument)
        warn(f"row {rows.text[has_digits.argmin()]!r} of {argument} has no date, but counts as a period")
    elif all(level.integers is not None for level in _levels(rows)):
        if (numbers := as_list(rows.values)) != sorted(numbers):
            warn(f"{argument} must be in time order, oldest first, but its index does not rise; check its order")
    elif all(len(re.findall(r"\d+", label)) > 1 for label in rows.text):
        warn(
            f"{argument} must be in time order, oldest first, but its labels, such as {rows.text[0]!r}, cannot all be "
            "read as dates in one spelling, so their order is not checked"
        )


def last_rows(rows: Labels | None, earlier: tuple[Any, ...] = ()) -> tuple[Any, ...]:
    """Enough labels for `require_later`: the last of these rows, which follow the `earlier` ones, if they have any."""
    if rows is None or rows.is_default:
        return ()
    return (*earlier, *rows.values[-_KEPT_ROWS:])[-_KEPT_ROWS:]


def _moments(dates: Any) -> list[datetime.datetime]:
    found = [getattr(own, "start_time", own) for own in dates]
    return [
        own if isinstance(own, datetime.datetime) else datetime.datetime.combine(own, datetime.time()) for own in found
    ]


def _step(earlier: datetime.datetime, later: datetime.datetime) -> datetime.timedelta:
    """A time without a zone is read in the other's."""
    if earlier.tzinfo and later.tzinfo:
        return later - earlier
    return later.replace(tzinfo=None) - earlier.replace(tzinfo=None)


def _step_after(old: list[datetime.datetime], new: datetime.datetime) -> datetime.timedelta:
    """In daily rows, the last day is not new for having another hour or zone."""
    last = old[-1]
    is_daily = len({own.date() for own in old}) == len(old) > 2
    there = new.astimezone(last.tzinfo) if new.tzinfo and last.tzinfo else new
    return datetime.timedelta(0) if is_daily and new.date() == there.date() == last.date() else _step(last, new)


def require_later(rows: Labels | None, earlier: Labels | None, argument: str) -> None:
    """Both are oldest first. Dates may be spelled in two ways, and any reading that fits will do."""
    if rows is None or rows.is_default or earlier is None or not len(rows):
        return
    first, last = rows.text[0], earlier.text[-1]
    steps = [
        (_step_after(old, _moments(new[:1])[0]), max(map(_step, old, old[1:]), default=datetime.timedelta.max / 3))
        for old in map(_moments, date_readings(earlier))
        for new in date_readings(rows)
        if all(step >= datetime.timedelta(0) for step in map(_step, old, old[1:]))
    ]
    later = [(step, usual) for step, usual in steps if step > datetime.timedelta(0)]
    is_numbered = rows.integers is not None and earlier.integers is not None
    is_behind = not later if steps else is_numbered and int(first) <= int(last)
    if is_behind or not set(rows.text).isdisjoint(earlier.text):
        raise ValueError(
            f"{argument} overlaps the filtered returns: it starts at {first}, and they run to {last}. Give only the "
            "periods after that"
        )
    if later and all(step > 3 * usual for step, usual in later):
        warn(f"{argument} starts at {first}, long after the last filtered period, {last}; it counts as the next one")
