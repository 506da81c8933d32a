"""The failures that have a name, and the wording that they share."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from difflib import get_close_matches

__all__ = [
    "InputError",
    "NotApplicable",
    "PluginError",
    "counted",
    "figure",
    "listing",
    "percent",
    "shown",
    "unknown",
]

_CHOICES_SHOWN = 16
_NAMES_SHOWN = 12
_CHARACTERS_SHOWN = 40


class InputError(ValueError):
    """Bad input or usage. The message names the cause and the remedy."""


class PluginError(RuntimeError):
    """A plugin that the run cannot do without failed. The message names it."""


class NotApplicable(Exception):
    """Raised by a baseline that cannot work on this data. The message says why."""


def unknown(kind: str, name: str, choices: Iterable[str]) -> InputError:
    """The error for a mistyped name, with the nearest valid choice."""
    valid = list(choices)
    if not valid:
        return InputError(f"There is no {kind} {name!r}, and none to choose from.")
    folded = {choice.casefold(): choice for choice in valid}
    nearest = get_close_matches(name.casefold(), folded, 1, 0.4)
    hint = f" Did you mean {folded[nearest[0]]!r}?" if nearest else ""
    listed = ", ".join(valid[:_CHOICES_SHOWN]) + (", ..." if len(valid) > _CHOICES_SHOWN else "")
    return InputError(f"There is no {kind} {name!r}.{hint} Choose from: {listed}.")


def described(error: BaseException) -> str:
    """An exception's type and message, for a sentence that names who raised it."""
    return ": ".join(filter(None, [type(error).__name__, str(error)]))


def shown(text: str) -> str:
    """The user's text, quoted, short and with no control characters."""
    return repr(text if len(text) <= _CHARACTERS_SHOWN else text[: _CHARACTERS_SHOWN - 3] + "...")


def printable(text: str) -> str:
    """The text with control and formatting characters spelled out, so that none acts."""
    return "".join(
        ascii(char)[1:-1] if unicodedata.category(char) in ("Cc", "Cf", "Cs") else char
        for char in text
    )


def capitalised(text: str) -> str:
    """Unlike `str.capitalize`, it leaves a name such as Noether's alone."""
    return text[:1].upper() + text[1:]


def listing(items: Iterable[object]) -> str:
    texts = [str(item) for item in items]
    if len(texts) > _NAMES_SHOWN:
        return f"{', '.join(texts[: _NAMES_SHOWN - 2])} and {len(texts) - _NAMES_SHOWN + 2:,} more"
    return ", ".join(texts)


def counted(count: int, noun: str) -> str:
    plural = (
        noun[:-1] + "ies" if noun.endswith("y") else noun + ("es" if noun.endswith("s") else "s")
    )
    return f"{count:,} {noun if count == 1 else plural}"


def figure(value: float) -> str:
    """Two significant digits for a sentence, with no exponent: 0.031, 4.5, 200 or 12,000."""
    return format(Decimal(f"{value:.2g}"), ",f")


def percent(share: float) -> str:
    return f"{figure(100 * share)}%"
