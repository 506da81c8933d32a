"""The settings of a run."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ngcg.errors import InputError, unknown
from ngcg.hooks import EFFORTS
from ngcg.registry import installed

DEFAULT_PRESET = "default"  # every installed plugin whose effort allows it
DEVICES = ("auto", "cpu", "cuda", "mps")


def presets() -> list[str]:
    """A preset is only a choice of plugins and options: those that name it."""
    return [DEFAULT_PRESET, *installed().presets()]


def engines() -> list[str]:
    return ["auto", *(entry.name for entry in installed().of_kind("engine"))]


@dataclass(frozen=True)
class Settings:
    """`options` is keyed "plugin.option"; `terms` are the user's own, as typed.

    `inputs` names the columns that are recorded forces or feeds. `noise` is as the user states it.
    """

    effort: str = "standard"
    seed: int = 0
    tolerance: float = 1e-6
    device: str = "auto"
    engine: str = "auto"
    preset: str = DEFAULT_PRESET
    time_limit: float | None = None
    terms: tuple[str, ...] = ()
    options: Mapping[str, Any] = field(default_factory=dict)
    inputs: tuple[str, ...] = ()
    noise: str | float | None = None

    @property
    def engine_options(self) -> dict[str, Any]:
        """The only options that a context may hold: others could name the system."""
        names = engines()
        return {k: v for k, v in self.options.items() if k.rpartition(".")[0] in names}

    def __post_init__(self) -> None:
        choices = {"effort": EFFORTS, "device": DEVICES, "engine": engines(), "preset": presets()}
        for name, valid in choices.items():
            if getattr(self, name) not in valid:
                raise unknown(name, str(getattr(self, name)), valid)
        if not 0 <= self.seed < 2**31:
            raise InputError(f"The seed must be from 0 to {2**31 - 1}, not {self.seed}.")
        if not 0 < self.tolerance <= 0.03:
            raise InputError(
                f"The tolerance must be above 0 and at most 0.03, not {self.tolerance}."
            )
        if self.time_limit is not None and not 0 < self.time_limit < math.inf:
            raise InputError(
                f"The time limit must be a positive number of seconds, not {self.time_limit}."
            )
