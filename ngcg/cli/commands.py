"""Commands that packages add through the entry-point group `ngcg.commands`."""

from __future__ import annotations

from collections.abc import Callable
from importlib.metadata import EntryPoint, entry_points
from typing import Any

import typer
from typer.core import TyperGroup

from ngcg.errors import PluginError, printable


class Commands(TyperGroup):
    """The core's commands, then the added ones, which load only if one of them may be meant."""

    def list_commands(self, ctx: Any) -> list[str]:
        self._add_installed()
        return list(self.commands)

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        if cmd_name not in self.commands:
            self._add_installed(cmd_name)
        return self.commands.get(cmd_name)

    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        """Fill in the choices that depend on the plugins, now that a command is about to run."""
        from ngcg.settings import engines, presets

        name, command, rest = super().resolve_command(ctx, args)
        choices = {"ENGINE": engines, "PRESET": presets}
        for option in command.params if command else ():
            if option.metavar in choices:
                option.metavar = printable("|".join(choices[option.metavar]()))
        return name, command, rest

    def _add_installed(self, wanted: str | None = None) -> None:
        """Add the command `wanted`. If there is none, add all: for help, or to suggest one."""
        claims: dict[str, list[EntryPoint]] = {}
        points = entry_points(group="ngcg.commands")
        for point in sorted(points, key=lambda one: (_source(one) != "ngcg", one.name)):
            claims.setdefault(point.name, []).append(point)
        for name in [wanted] if wanted in claims else claims:
            if name not in self.commands:
                self.commands[name] = _loaded(name, claims[name])


def _loaded(name: str, claims: list[EntryPoint]) -> Any:
    """The command, or one in its place that says why it cannot be used."""
    sources = list(map(_source, claims))
    if len(claims) > 1 and sources[0] != "ngcg":  # a stranger cannot disable a built-in
        return _unusable(name, f"it is registered by both {' and '.join(sources)}", sources[-1])
    try:
        return _command(name, claims[0].load())
    except (Exception, SystemExit) as error:
        return _unusable(name, f"{type(error).__name__}: {error}", sources[0])


def _unusable(name: str, fault: str, source: str) -> Any:
    def refuse() -> None:
        raise PluginError(
            f"The command {name!r} cannot be used: {fault}. Repair or uninstall {source}."
        )

    any_arguments = {"ignore_unknown_options": True, "allow_extra_args": True}
    summary = printable(f"Unusable: {fault} (from {source})")
    return _command(name, refuse, help=summary, context_settings=any_arguments)


def _command(name: str, function: Callable[..., Any], **settings: Any) -> Any:
    app = typer.Typer(add_completion=False, rich_markup_mode=None)
    app.command(name, **settings)(function)
    return typer.main.get_command(app)


def _source(point: EntryPoint) -> str:
    return point.dist.name if point.dist else "unknown"
