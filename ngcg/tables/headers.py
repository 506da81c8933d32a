"""What a header says of its column: a role, and a unit."""

from __future__ import annotations

import re
from functools import lru_cache
from typing import Literal

from ngcg.tables.limits import MOST_COLUMNS
from ngcg.tables.table import Column

_BRACKET = re.compile(
    r"(?<=\S)\s*\[([^\[\]]*)\]$|(?<=\S)\s*\(([^()]*)\)$|(?<=\S)\s+/\s+(\S+)$",
)
_UNIT_TEXT = re.compile(
    r"[(\[].*[)\]]|.*[/^°%·²³].*|[-1–]|a\.?u\.?|units?|secs?|seconds?|min|hours?|days?|y(ea)?rs?|"
    r"deg(rees?)?|rad(ians?)?|(centi|milli|kilo)?(met(er|re)|gram|volt|newton|joule)s?|counts?|"
    r"rpm|ppm|bar|atm|px|pixels?|ft|in|[fpnuµμmckM]?(m|s|g|l|h|a|v|k|n|j|w|hz|pa|mol|ev|nm)",
    re.IGNORECASE,
)
_TIME_WORD = re.compile(
    r"(elapsed_?|sim_?|simulation_|rel_|relative_|unix_?|date_?|run_)?"
    r"(t|times?|time_?stamps?|dates?|elapsed|zeit|temps|tiempo|tempo|tijd|datum|время|时间|時間|m?jd)"
    r"(_?(in_)?([mµμunpf]?s|secs?|seconds|min|minutes|h|hrs?|hours|d|days|yrs?|years|utc))?"
)
_COUNT = re.compile(
    r"years?|months?|weeks?|days?|hours?|minutes?|seconds?|secs?|epoch|age|visit|time_?points?|"
    r"(time_?|[ni]_?|md_?|simulation_)?(steps?|frames?|iter(ation)?s?|ticks?|generations?|cycles?)"
    r"(_?(no|nr|num|number))?"
)
_LABEL = re.compile(
    r"(run|traj|trajectory|trial|track|group|experiment|exp|replicate|rep|series|batch|case|orbit|"
    r"subject|particle|body|episode|sim|simulation|shot|seed|sample|label|id|reali[sz]ation|"
    r"(simulation_?|preequilibration_?)?condition|collision|patient|participant|member|ensemble)"
    r"(_?(id|no|nr|num|number|idx|index|name|label))?"
)
_INDEX = re.compile(r"unnamed_[0-9]+|index|idx|row(_?(id|no|num|number|names?))?|level_0|no|nr")


@lru_cache(maxsize=2 * MOST_COLUMNS)
def header_role(header: str) -> Literal["time", "maybe time", "label", "index"] | None:
    """What a header suggests, such as "label" for `Run`. The values may yet contradict it."""
    word = words(re.sub(r"/[^/]{1,4}$", "", _BRACKET.sub("", header)))
    if _TIME_WORD.fullmatch(word):
        # `T`, `Ts` and `Th` are as often temperatures.
        capital = re.fullmatch("t_?[a-z]{0,2}", word) and not header.startswith("t")
        return "maybe time" if capital or word in ("th", "td", "tmin") else "time"
    if _COUNT.fullmatch(word):
        return "maybe time"
    if _LABEL.fullmatch(word):
        return "label"
    return "index" if _INDEX.fullmatch(word) and header != "NO" else None  # nitric oxide


def is_unit(text: str) -> bool:
    """Does this look like a unit, such as `mm`, `m/s` or `[V]`?"""
    return bool(_UNIT_TEXT.fullmatch(text))


def split_unit(header: str) -> tuple[str, str]:
    """The name and the unit. The bracket in `x (m)` or `x(m)` is a unit; in `V(out)` it is not."""
    if not (found := _BRACKET.search(header)):
        return header, ""
    inside = next(filter(None, found.groups()), "")
    apart = found[0][0].isspace() or inside == "t"
    if re.fullmatch("[0-9, ]+", inside) or not (apart or is_unit(inside)):
        return header, ""
    return header[: found.start()], inside


def words(text: str) -> str:
    """In lower case, with `_` for whatever stands between words."""
    return re.sub(r"[\W_]+", "_", text.casefold()).strip("_")


def unit_of(column: Column) -> str:
    return column.unit or split_unit(column.header)[1]


def hints_time(column: Column) -> bool:
    return column.role == "time" or header_role(column.header) in ("time", "maybe time")
