"""JSON and JSON Lines: records, columns, pandas' orients, and runs that nest any of these."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable
from typing import Any

from ngcg.errors import InputError, shown, unknown
from ngcg.tables import File, ReadContext, Table
from ngcg_plugins.readers.shared.decoding import opening_text, read_lines
from ngcg_plugins.readers.shared.nested import table_in

# A CSV header may begin with a bracket too: `[A],[B]`.
_JSON_START = re.compile(
    r'\s*(```\w*\s*)?(\{\s*["}]|\[\s*[\[{\]]|\[\s*("[^"]*"|-?[0-9][-+.0-9eE]*)\s*,\s*["0-9-])'
)
# Blanks, the record separator, what pads a file, and the fence around pasted code.
_BETWEEN = re.compile(r"([\s\x1e\x1a\0]|```\w*)*")


class JsonReader:
    suffixes = (".json", ".jsonl", ".ndjson")

    def recognises(self, file: File) -> bool:
        start = opening_text(file)
        return bool(
            _JSON_START.match(start)
            or (file.suffix in self.suffixes and re.search(r"[\[{]", start))
        )

    def read(self, file: File, context: ReadContext) -> Table:
        file.check_held()
        text = read_lines(file, context, "".join, any_length=True)
        with file.parsing("JSON"):
            documents = _documents(file.name, text)
            root = documents[0] if len(documents) == 1 else documents
            for key in filter(None, (context.options.array or "").split("/")):
                root = _child(root, key)
            table = table_in(root, file.name, context)
        if table is None:
            raise InputError(
                f"{file.name} holds no table. Give a list of records, or a list for each column."
            )
        return table


def _documents(name: str, text: str) -> list[Any]:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(found := dict(pairs)) < len(pairs):
            keys = [key for key, _ in pairs]
            twice = next(key for key in found if keys.count(key) > 1)
            raise InputError(f"An object in {name} has the key {shown(twice)} twice. Rename one.")
        return found

    decoder, documents, place = json.JSONDecoder(object_pairs_hook=unique), [], 0
    while (gap := _BETWEEN.match(text, place)) and gap.end() < len(text):
        try:
            document, place = decoder.raw_decode(text, gap.end())
        except json.JSONDecodeError as error:
            raise InputError(
                f"Line {error.lineno} of {name} is not valid JSON, or is cut short ({error.msg}, "
                f"at column {error.colno}). Correct it, or copy the file again."
            ) from error
        documents.append(document)
    return documents


def _child(node: Any, key: str) -> Any:
    """Entries of a list are counted from 1."""
    entries: Iterable[tuple[Any, Any]] = ()
    if isinstance(node, dict | list):
        entries = node.items() if isinstance(node, dict) else enumerate(node, 1)
    children = {str(name): child for name, child in entries}
    if key not in children:
        raise unknown("key", key, children)
    return children[key]
