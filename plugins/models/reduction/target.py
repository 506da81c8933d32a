"""The file that a reduced model goes to. It is whole or untouched, and never the input."""

from __future__ import annotations

import os
import uuid
from contextlib import suppress
from pathlib import Path

from ngcg.errors import InputError


def check_target(target: Path, source: str) -> None:
    """Before any work is spent on it."""
    with suppress(OSError):  # one of them does not exist
        if os.path.samestat(target.stat(), os.fstat(0) if source == "-" else os.stat(source)):
            raise InputError(f"Writing {target} would replace the full model. Choose another name.")
    if os.path.exists(target) and not target.is_file():
        raise InputError(f"Cannot write {target}: it is not a regular file. Give a file name.")
    if not os.path.isdir(target.parent):
        raise InputError(f"Cannot write {target}: there is no folder {target.parent}. Create it.")


def write_whole(target: Path, text: str) -> None:
    real = Path(os.path.realpath(target))
    scratch = real.with_name(f".{uuid.uuid4().hex}{real.suffix}")
    try:
        scratch.write_text(text, encoding="utf-8", errors="backslashreplace")
        os.replace(scratch, real)
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"Cannot write {target}: {cause}. Choose another place.") from error
    finally:
        with suppress(OSError):
            scratch.unlink()
