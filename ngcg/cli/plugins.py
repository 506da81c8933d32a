"""`ngcg list-plugins` and `ngcg new-plugin`."""

from __future__ import annotations

import shlex
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from ngcg.cli.options import Json
from ngcg.errors import unknown
from ngcg.hooks import KINDS

if TYPE_CHECKING:
    from ngcg.registry import Entry

LISTING_WIDTH = 80
SUMMARY_COLUMN = 22  # where summaries start

_KIND = "|".join(KINDS)


def list_plugins(
    kind: Annotated[str | None, Option(metavar=_KIND, help="Only this kind.")] = None,
    options: Annotated[bool, Option("--options", help="Show what --set can set.")] = False,
    as_json: Json = False,
) -> None:
    """List the installed plugins."""
    from ngcg.errors import printable
    from ngcg.registry import installed

    if kind is not None and kind not in KINDS:
        raise unknown("kind", kind, KINDS)
    entries = [
        entry for entry in installed().entries if kind is None or entry.kind in (kind, "broken")
    ]
    if as_json:
        from ngcg.cli.console import print_json

        return print_json({"schema": 1, "plugins": [_record(entry) for entry in entries]})
    sections = []
    for group in (*KINDS, "broken"):
        lines = [
            textwrap.fill(
                printable(text),
                LISTING_WIDTH,
                initial_indent=printable(f"  {name} ").ljust(SUMMARY_COLUMN),
                subsequent_indent=" " * SUMMARY_COLUMN,
            )
            for entry in entries
            if entry.kind == group
            for name, text in _lines(entry, options)
        ]
        if lines:
            title = "Failed to load" if group == "broken" else f"{group.capitalize()}s"
            sections.append("\n".join([title, *lines]))
    print("\n\n".join(sections))
    if not options:
        print("\nAdd --options to see what --set can set.")


def _lines(entry: Entry, options: bool) -> Iterator[tuple[str, str]]:
    source = "" if entry.distribution == "ngcg" else f" (from {entry.distribution})"
    if entry.error or not entry.plugin:
        yield entry.name, f"Unusable: {entry.error}{source}"
        return
    yield entry.name, (entry.plugin.summary or "-") + source
    for key, option in entry.plugin.options.items() if options else ():
        default = (
            str(option.default).lower() if isinstance(option.default, bool) else option.default
        )
        choices = f" One of: {', '.join(option.choices)}." if option.choices else ""
        yield "", f"{entry.name}.{key}={default}: {option.help}{choices}"


def _record(entry: Entry) -> dict[str, Any]:
    plugin = entry.plugin
    staged = "enabled" in entry.options
    return {
        "name": entry.name,
        "kind": entry.kind,
        "distribution": entry.distribution,
        "summary": plugin.summary if plugin else None,
        "effort": plugin.effort if plugin and staged else None,
        "options": {key: vars(option) for key, option in plugin.options.items()} if plugin else {},
        "error": entry.error,
    }


def new_plugin(
    name: Annotated[str, Argument(metavar="NAME", help="The plugin's name, such as my_terms.")],
    kind: Annotated[str, Option(metavar=f"{_KIND}|model", help="What it adds.")],
    out: Annotated[
        Path | None, Option(metavar="FOLDER", help="A new or empty folder. Default: ngcg-NAME.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Write an installable plugin package to start from."""
    from ngcg.cli.console import print_json
    from ngcg.errors import printable
    from ngcg.scaffold import example_command, write_package

    folder, files = write_package(name, kind, out)
    if as_json:
        return print_json({"schema": 1, "path": str(folder), "files": files})
    place = shlex.quote(str(folder) if folder.is_absolute() else f"./{folder}")
    lines = [f"Wrote {folder}", *(f"  {file}" for file in files), "Next:"]
    lines += [f"  pip install -e {place}", f"  pytest {place}"]
    lines += [f"  {example_command(name, kind, place)}"]
    print("\n".join(map(printable, lines)))
