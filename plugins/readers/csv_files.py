"""The commonest file, claimed at a glance, so that no other reader need be loaded for it."""

from __future__ import annotations

import re

from ngcg.tables import File
from ngcg_plugins.readers.text import TextReader

_PLAIN_START = re.compile(rb"[\w,]+\r?\n([-+.\w,]+\r?\n){3}")


class CsvReader(TextReader):
    def recognises(self, file: File) -> bool:
        """A header of plain words, over rows with as many commas."""
        found = _PLAIN_START.match(file.head)
        commas = {line.count(b",") for line in found[0].split()} if found else set()
        return len(commas) == 1 and commas != {0}
