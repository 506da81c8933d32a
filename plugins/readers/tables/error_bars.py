"""Columns that state another's uncertainty, such as `x_err` or `sd(x)`."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

import numpy as np

from ngcg.data import Array
from ngcg.tables import Column, split_unit, unit_of, words

_SIDE = "(_?(lo|low|lower|minus|down|hi|high|upper|plus|up))?"
_SURE = (
    "(err|errs|error|errors|error_?bars?|sd|sdev|std|std_?dev|stdev|standard_deviation|sem|se|"
    f"std_?err|standard_error|unc|uncert|uncertainty|noise_?parameters|plusminus|fehler){_SIDE}"
)
# These also name stresses, displacements and signals, so the values must look the part.
_DOUBTFUL = "(sigma|sig|σ|delta|δ|noise)"
_ERROR_HEADERS = [
    (re.compile(pattern), sure)
    for pattern, sure in (
        (f"(?P<of>.+)_{_SURE}", True),
        (f"{_SURE}_((in|of|on)_)?(?P<of>.+)", True),
        ("(?P<of>.+)(err|error|std|sd|unc)", True),
        (f"(?P<of>.+)_{_DOUBTFUL}", False),
        (f"({_DOUBTFUL}_?|err)(?P<of>.+)", False),
    )
]
_BARE = re.compile(f"{_SURE}|{_DOUBTFUL}")
_MEAN = re.compile("^(mean|avg|average)_|_(mean|avg|average|val|value)$")
_SAME_AS_STEP = 0.01  # relative: a step and a `Δx` that was written with three digits
# Of a column's spread: a larger doubtful `σ` is more likely a quantity of its own.
_LARGEST_ERROR_SHARE = 0.25


def is_bare_error(header: str) -> bool:
    """A header such as `sd` or `±`, which does not say of what."""
    return bool(_BARE.fullmatch(_word(header)))


def error_columns(columns: Sequence[Column]) -> dict[Column, Column]:
    """Each column of error bars, and the column that it is about."""
    numbers = [column for column in columns if column.kind == "number"]
    by_name: dict[str, list[Column]] = {}
    for column in numbers:
        for name in {_word(column.header), _MEAN.sub("", _word(column.header))}:
            by_name.setdefault(name, []).append(column)
    found: dict[Column, Column] = {}
    for place, column in enumerate(numbers):
        if column.role not in (None, "variable") or not column.header:
            continue
        for name, sure in _subjects(column.header):
            named = [other for other in by_name.get(name, ()) if other is not column]
            # `v` and `V` may both be there.
            named.sort(key=lambda other: split_unit(other.header)[0] not in column.header)
            subjects = named if name else numbers[place - 1 : place]
            if subjects and subjects[0] not in found and _fits(column, subjects[0], sure):
                found[column] = subjects[0]
                break
    return found


def deviations(error: Column, subject: Column) -> Array | None:
    """(row,), in the subject's unit and 0 where none is stated; None if the unit is another."""
    own, wanted = unit_of(error), unit_of(subject)
    if own == "%" and wanted != "%":
        return np.nan_to_num(error.values * np.abs(subject.values) / 100)
    return None if own and wanted and own != wanted else np.nan_to_num(error.values)


def _word(header: str) -> str:
    text = re.sub(r"±|\+/?-", " plusminus ", header)
    name, unit = split_unit(text)
    # In `sd(m)` the bracket is no unit.
    return words(text if _BARE.fullmatch(words(name)) and f"{name}({unit})" == text else name)


def _subjects(header: str) -> Iterator[tuple[str, bool]]:
    """Each name that the header may be about, "" for the column before; and whether surely."""
    word = _word(header)
    if metrological := re.match(r"u\((.+?)\)", header):
        yield words(metrological[1]), False
    for form, sure in _ERROR_HEADERS:
        if found := form.fullmatch(word):
            yield found["of"], sure
    if _BARE.fullmatch(words(split_unit(re.sub(r"±|\+/?-", "plusminus", header))[0])):
        yield "", bool(re.search(r"±|\+/?-|^(sd|std|sem$|unc)", header, re.IGNORECASE))


def _fits(error: Column, subject: Column, sure: bool) -> bool:
    if error.is_empty or subject.is_empty or (error.values < 0).any():
        return False
    if sure:
        return True
    steps = np.abs(np.diff(subject.values))
    is_step = any(
        np.isclose(steps, values, rtol=_SAME_AS_STEP).mean() > 0.5
        for values in (error.values[1:], error.values[:-1])
    )
    return not is_step and np.nanmedian(error.values) <= _LARGEST_ERROR_SHARE * np.nanstd(
        subject.values
    )
