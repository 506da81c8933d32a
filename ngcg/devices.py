"""Where torch code runs."""

from __future__ import annotations

from ngcg.errors import InputError, unknown
from ngcg.settings import DEVICES

__all__ = ["resolve"]


def resolve(name: str) -> str:
    """The torch device for a value of `--device`.

    "auto" is CUDA where there is one, and otherwise the CPU. Apple's GPU is used only on request:
    these networks are too small to repay its cost per operation.
    """
    if name not in DEVICES:
        raise unknown("device", name, DEVICES)
    if name == "cpu":
        return name
    import torch

    if name == "auto":
        return "cuda" if torch.cuda.is_available() else "cpu"
    runtime = torch.cuda if name == "cuda" else torch.backends.mps
    if runtime.is_available():
        return name
    cause = (
        f"torch finds no {name.upper()} device on this machine"
        if getattr(torch.backends, name).is_built()
        else f"the installed torch {torch.__version__} was built without {name.upper()}"
    )
    raise InputError(f"The device {name!r} is not available: {cause}. Use --device cpu.")
