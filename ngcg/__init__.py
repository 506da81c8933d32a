"""Find conservation laws in trajectory data."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ngcg.api import discover, verify
    from ngcg.errors import InputError
    from ngcg.result import Formula, Result, load

__version__ = "0.1.0"
__all__ = ["Formula", "InputError", "Result", "discover", "load", "verify"]

_HOMES = {"discover": "api", "verify": "api", "InputError": "errors"}


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `ngcg --help` loads no numerical library.
    if name not in __all__:
        raise AttributeError(f"module 'ngcg' has no attribute {name!r}")
    return getattr(import_module(f"ngcg.{_HOMES.get(name, 'result')}"), name)
