"""Where a formula does worst, in the words that the terminal, the page and a failed check share."""

from __future__ import annotations

from ngcg.errors import listing, percent
from ngcg.findings import Findings, Formula, Worst

TERMS_NAMED = 3
_CHANGES = {
    "jump": "a jump of {change:+.3g} at t = {when}",
    "trend": "a steady trend of {change:+.3g} in all, fastest at t = {when}",
    "wander": "a wander over a range of {change:.3g}, fastest at t = {when}",
}


def break_sentences(formula: Formula) -> list[str]:
    """The runs that break it, if a few do, and then the worst."""
    if not (worst := formula.worst):
        return []
    if not (labels := worst["exceptions"]):
        return [_described(worst, f"Worst is run {worst['trajectory']}")]
    if len(labels) == 1:
        return [_described(worst, f"Exception: run {labels[0]}")]
    return [
        f"Exceptions: runs {listing(labels)}.",
        _described(worst, f"Worst is run {worst['trajectory']}"),
    ]


def time_of(worst: Worst) -> str:
    """A clock that is far from zero, such as a date or a step count, needs all its digits."""
    return format(worst["time"], ".6g" if abs(worst["time"]) < 1e4 else ".13g")


def _described(worst: Worst, head: str) -> str:
    if not worst["shape"]:
        return f"{head}, which by itself shows no drift beyond noise and rounding."
    shares = [f"{term} ({percent(share)})" for term, share in worst["terms"].items()]
    carried = f" The change is in {listing(shares[:TERMS_NAMED])}." if shares else ""
    change = _CHANGES[worst["shape"]].format(change=worst["change"], when=time_of(worst))
    return f"{head}, with a drift of {worst['drift']:.2g}: {change}.{carried}"


def is_telling(formula: Formula, result: Findings) -> bool:
    """Whether a reader wants its worst run: if the formula is theirs, or is not quite a law."""
    if not formula.worst:
        return False
    is_approximate = formula.verdict == "approximate" or formula in result.approximate
    is_drifting = is_approximate and bool(formula.worst["shape"])
    return result.method == "verify" or is_drifting or bool(formula.worst["exceptions"])
