"""Options that several commands share."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Annotated

from typer import Option

Json = Annotated[bool, Option("--json", help="Print JSON instead of text.")]
Quiet = Annotated[bool, Option("--quiet", "-q", help="No progress and no warnings.")]
Seed = Annotated[int, Option(min=0, help="Seed of every random choice.")]
Effort = Annotated[str, Option(metavar="quick|standard|thorough", help="How far to search.")]
Device = Annotated[str, Option(metavar="auto|cpu|cuda|mps", help="Where networks train.")]
# The help of a command shows the installed choices in place of ENGINE and PRESET.
Engine = Annotated[str, Option(metavar="ENGINE", help="Symbolic-regression engine.")]
Preset = Annotated[str, Option(metavar="PRESET", help="Which pipeline to run.")]
Set = Annotated[
    list[str] | None,
    Option("--set", metavar="PLUGIN.OPTION=VALUE", help="Set a plugin's option. Repeatable."),
]
Baselines = Annotated[
    list[str] | None,
    Option("--baseline", metavar="NAME", help="Also run this baseline. Repeatable."),
]


def listed(values: str | Iterable[str] | None) -> tuple[str, ...]:
    """The items of comma-separated options, given once or several times."""
    texts = [values] if isinstance(values, str) else values or ()
    return tuple(item.strip() for text in texts for item in text.split(",") if item.strip())
