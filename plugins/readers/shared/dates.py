"""Dates and clock times as elapsed time."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ngcg.data import Array
from ngcg.errors import shown
from ngcg.tables import DATE_ORDERS, Column, ReadContext

DAY_SECONDS = 86_400
CLOCK_UNIT = "seconds on the clock"
_LONGEST_DATE = 60  # characters: more than a date with its weekday and zone in full
_LABELS_SAMPLED = 20  # labels that show whether a column is dates
_LONGEST_PAUSE = 10  # usual steps: a clock that falls back further has begun a new run

_TIME_OF_DAY = re.compile(
    r"(?:([0-9]+) days?,? )?([0-9]{1,4}):([0-9]{1,2})(?::([0-9]{1,2}))?([.,][0-9]+)?\s?([ap]m)?",
    re.IGNORECASE,
)
_NUMERIC = re.compile(r"([0-9]{1,4})[-/.]([0-9]{1,2})[-/.]([0-9]{1,4})(?:,?[ T_]+([0-9]+:.*))?")
_OTHER = re.compile(
    r"[0-9]{4}-[0-9]{2}|[0-9]{8}T[0-9.]{4,}Z?|(?=.*[0-9]{2})([a-z]{3,9},? )?[0-9 ./-]{0,5}"
    r"(jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?|"
    r"oct(ober)?|nov(ember)?|dec(ember)?)[ ,./-][0-9 ,./:+-]+([ap]m|utc|gmt|z)?",
    re.IGNORECASE,
)


def looks_like_clock(cell: str) -> bool:
    return bool(_TIME_OF_DAY.fullmatch(cell))


def looks_like_date(cell: str) -> bool:
    return len(cell) < _LONGEST_DATE and any(
        form.fullmatch(cell) for form in (_TIME_OF_DAY, _NUMERIC, _OTHER)
    )


def parse_dates(column: Column, order: str | None) -> Column:
    """A text column as dates, if that is what it holds."""
    labels = column.labels
    if 2 * sum(map(looks_like_date, labels[:_LABELS_SAMPLED])) <= len(labels[:_LABELS_SAMPLED]):
        return column
    if odd := next((label for label in labels if not looks_like_date(label)), None):
        return _faulty(column, f"{shown(odd)} among its dates. Correct or empty that cell")
    if all(map(looks_like_clock, labels)):
        values = _spread(column, np.array([_seconds(label) for label in labels]))
        return Column(column.header, values, "date", unit=CLOCK_UNIT)
    readings = {one: _stamps(labels, one) for one in ([order] if order else _orders(labels))}
    valid = {one: Column.of("", s).values for one, s in readings.items() if not np.isnat(s).any()}
    if not valid:
        stamps = min(readings.values(), key=lambda stamps: np.isnat(stamps).sum())
        odd = shown(labels[int(np.isnat(stamps).argmax())])
        return _faulty(column, f"{odd}, which is no date. Correct it, or give its order in --dates")
    values, *others = valid.values()
    if any(not np.array_equal(values, other) for other in others):
        choices = " or ".join(f"--dates {one}" for one in valid)
        return _faulty(
            column, f"dates such as {shown(labels[-1])}, in no clear order. Give {choices}"
        )
    return Column(column.header, _spread(column, values), "date", unit="seconds")


def join_clocks(columns: list[Column], context: ReadContext) -> None:
    """Add a column of clock times to the dates before it; or else carry it past midnight."""
    for place, column in reversed(list(enumerate(columns))):
        if column.unit != CLOCK_UNIT:
            continue
        before = columns[place - 1] if place else column
        if before.kind == "date" and before.unit != CLOCK_UNIT and not before.fault:
            before.values = before.values + column.values
            context.note(f"Joined the clock times in {column} to the dates in {before}.")
            column.values = np.full(len(column.values), np.nan)
            column.header = ""
            continue
        known = ~np.isnan(column.values)
        steps = np.diff(column.values[known])
        if (steps > 0).any() and np.nanmax(column.values) < DAY_SECONDS:
            pause = min(_LONGEST_PAUSE * float(np.median(steps[steps > 0])), DAY_SECONDS / 2)
            if (midnight := steps + DAY_SECONDS <= pause).any():
                column.values[known] += DAY_SECONDS * np.cumsum(np.r_[0, midnight])
                context.note(f"The clock in {column} passes midnight.")


def _faulty(column: Column, cause: str) -> Column:
    return replace(column, kind="date", fault=f"Column {column} has {cause}.")


def _spread(column: Column, values: Array) -> Array:
    """(label,) -> (row,)"""
    return np.r_[values, np.nan][np.nan_to_num(column.values, nan=-1).astype(int)]


def _seconds(label: str) -> float:
    found = _TIME_OF_DAY.fullmatch(label)
    assert found
    days, first, second, third, fraction, half = found.groups()
    parts = (0, first, second) if fraction and not third else (first, second, third or 0)
    hours, minutes, seconds = map(int, parts)
    if half:
        hours = hours % 12 + (12 if half.lower() == "pm" else 0)
    whole = int(days or 0) * DAY_SECONDS + hours * 3600 + minutes * 60 + seconds
    return whole + float((fraction or "0").replace(",", "."))


def _orders(labels: Sequence[str]) -> Sequence[str]:
    found = _NUMERIC.fullmatch(labels[0])
    if not found or len(found[1]) == 4:
        return ["ymd"]
    return DATE_ORDERS[:2] if len(found[3]) == 4 or len(found[1]) == 1 else DATE_ORDERS


def _stamps(labels: Sequence[str], order: str) -> Any:
    """(label,) datetime64 in UTC, NaT where the label is no date in this order."""
    import pandas as pd

    def iso(label: str) -> str:
        if not (found := _NUMERIC.fullmatch(label)):
            return label
        year, month, day = (int(found[1 + order.index(part)]) for part in "ymd")
        year += 0 if year > 99 else 2000 if year < 69 else 1900  # as strptime does
        return f"{year:04}-{month:02}-{day:02} {(found[4] or '').replace(',', '.')}".strip()

    texts = [iso(label) for label in labels]
    stamps = pd.to_datetime(texts, format="ISO8601", utc=True, errors="coerce")
    if stamps.hasnans and not all(re.fullmatch(r"[0-9-]{10}( [0-9:.]+)?", text) for text in texts):
        # The lenient parser would swap a month above 12 with the day.
        texts = ["" if re.match(r"[0-9]{4}-(1[3-9]|[2-9])", text) else text for text in texts]
        stamps = pd.to_datetime(texts, format="mixed", utc=True, errors="coerce")
    return stamps.tz_localize(None).to_numpy()
