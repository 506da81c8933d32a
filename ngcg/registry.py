"""What is installed. One broken plugin or name clash never stops the others."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from importlib import import_module
from importlib.metadata import entry_points
from typing import Any

import pluggy

from ngcg import hooks
from ngcg.errors import InputError, described, unknown
from ngcg.hooks import EFFORTS, KINDS, Option, Plugin

Options = Mapping[str, Any]  # keyed "plugin.option"

_SWITCHED = ("learner", "extractor", "verifier", "law")
_ENABLED = Option(True, "Whether the pipeline runs it.")
_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


class MissingPackage(InputError):
    """A plugin is sound, but imports a package that is not installed. `need` says which."""

    def __init__(self, plugin: str, need: str) -> None:
        super().__init__(f"The plugin {plugin!r} {need}")
        self.need = need


@dataclass(frozen=True)
class Entry:
    """A registered plugin, or (kind "broken") an entry point that failed to register any."""

    kind: str
    name: str
    distribution: str
    plugin: Plugin | None = None
    error: str | None = None

    @property
    def options(self) -> Mapping[str, Option]:
        own = self.plugin.options if self.plugin else {}
        return {**own, "enabled": _ENABLED} if self.kind in _SWITCHED else own


class Registry:
    def __init__(self) -> None:
        self.entries: list[Entry] = []

    def register(self, module: object, distribution: str) -> None:
        """Add all that one module's hooks return, or nothing if one of them is at fault."""
        manager = pluggy.PluginManager("ngcg")
        manager.add_hookspecs(hooks)
        manager.register(module)
        manager.check_pending()
        found = [
            (kind, _checked(plugin))
            for kind in KINDS
            for plugins in getattr(manager.hook, f"register_{kind}s")()
            for plugin in plugins
        ]
        for kind, plugin in found:
            self._add(Entry(kind, plugin.name, distribution, plugin))

    def _add(self, entry: Entry) -> None:
        # One namespace for all kinds, since `--set` names a plugin without its kind.
        for index, other in enumerate(self.entries):
            if other.name != entry.name or other.plugin is None:
                continue
            clash = (
                f"the name {entry.name!r} is registered by both {other.distribution} and "
                f"{entry.distribution}"
            )
            entry = replace(entry, error=clash)
            if other.distribution != "ngcg":  # a stranger cannot disable a built-in
                self.entries[index] = replace(other, error=clash)
        self.entries.append(entry)

    def of_kind(self, kind: str) -> list[Entry]:
        """The usable plugins of one kind, built-ins first."""
        return [entry for entry in self.entries if entry.kind == kind and not entry.error]

    def presets(self) -> dict[str, dict[str, Options]]:
        """For each preset, its plugins and their options there."""
        found: dict[str, dict[str, Options]] = {}
        for entry in self.entries:
            for preset, options in entry.plugin.presets.items() if entry.plugin else ():
                found.setdefault(preset, {})[entry.name] = options
        return found

    def get(self, kind: str | None, name: str) -> Entry:
        """The plugin called `name`, of any kind if `kind` is None."""
        named = [e for e in self.entries if e.name == name and kind in (None, e.kind)]
        broken = [e for e in self.entries if e.kind == "broken"]
        if usable := [entry for entry in named if not entry.error]:
            return usable[0]
        if failed := named or [entry for entry in broken if entry.name == name]:
            raise InputError(
                f"The plugin {name!r} cannot be used: {failed[0].error}. "
                f"Repair or uninstall {failed[0].distribution}."
            )
        choices = [e.name for e in self.entries if not e.error and kind in (None, e.kind)]
        message = str(unknown(kind or "plugin", name, choices))
        for entry in broken:
            message += f" ({entry.distribution} failed to load: {entry.error}.)"
        raise InputError(message)

    def checked(self, options: Options) -> dict[str, Any]:
        """The options with each name confirmed and each value in its option's type."""
        typed = {}
        for key, value in options.items():
            name, dot, option = key.rpartition(".")
            if not dot:
                raise InputError(f"{key!r} names no plugin. Write --set plugin.option=value.")
            declared = self.get(None, name).options
            if option not in declared:
                raise unknown(f"{name} option", option, declared)
            typed[key] = _converted(key, declared[option], value)
        return typed

    def create(self, kind: str, name: str, options: Options | None = None) -> Any:
        """Import and build a plugin, with those of `options` that are addressed to it."""
        plugin = self.get(kind, name).plugin
        assert plugin is not None
        given = self.checked({k: v for k, v in (options or {}).items() if k.startswith(f"{name}.")})
        values = {key: given.get(f"{name}.{key}", o.default) for key, o in plugin.options.items()}
        if callable(plugin.factory):
            return plugin.factory(**values)
        module, _, attribute = plugin.factory.partition(":")
        try:
            factory = getattr(import_module(module), attribute)
        except Exception as error:
            raise _import_failure(self.get(kind, name), module, error) from error
        return factory(**values)


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """Read the values of `--set plugin.option=value`."""
    options = {}
    for assignment in assignments:
        key, equals, value = assignment.partition("=")
        if not equals:
            raise InputError(f"--set {assignment} has no value. Write --set plugin.option=value.")
        options[key.strip()] = value.strip()
    return installed().checked(options)


@cache
def installed() -> Registry:
    """The plugins of every installed distribution, loaded one entry point at a time."""
    registry = Registry()
    points = [(p.dist.name if p.dist else "unknown", p) for p in entry_points(group="ngcg")]
    for distribution, point in sorted(points, key=lambda p: (p[0] != "ngcg", p[0], p[1].name)):
        try:
            registry.register(point.load(), distribution)
        except (Exception, SystemExit) as error:
            entry = Entry("broken", point.name, distribution, error=described(error))
            registry.entries.append(entry)
    return registry


def _import_failure(entry: Entry, module: str, error: Exception) -> InputError:
    absent = error.name if isinstance(error, ModuleNotFoundError) else None
    if not absent or "." in absent or absent == module.partition(".")[0]:
        return InputError(
            f"The plugin {entry.name!r} cannot be imported: {described(error)}. "
            f"Repair or uninstall {entry.distribution}."
        )
    remedy = (
        "`make install` adds it where it has a wheel: see docs/install.md."
        if entry.distribution == "ngcg"
        else f"Install the dependencies of {entry.distribution}."
    )
    return MissingPackage(entry.name, f"needs {absent}, which is not installed. {remedy}")


def _checked(plugin: object) -> Plugin:
    if not isinstance(plugin, Plugin):
        raise TypeError(f"a hook returned {type(plugin).__name__}, not ngcg.hooks.Plugin")
    if plugin.effort not in (*EFFORTS, None):
        raise ValueError(f"{plugin.name} has effort {plugin.effort!r}, not one of {EFFORTS}")
    if not all(isinstance(option, Option) for option in plugin.options.values()):
        raise TypeError(f"an option of {plugin.name} is not an ngcg.hooks.Option")
    return plugin


def _converted(key: str, option: Option, value: Any) -> Any:
    kind = type(option.default)
    try:
        typed = _TRUTH[str(value).lower()] if kind is bool else kind(str(value))
    except (KeyError, ValueError):
        wanted = {bool: "true or false", int: "a whole number", float: "a number"}[kind]
        raise InputError(f"{key} must be {wanted}, not {value!r}.") from None
    if option.choices and typed not in option.choices:
        raise unknown(f"{key} value", str(value), option.choices)
    if isinstance(typed, float) and not math.isfinite(typed):
        raise InputError(f"{key} must be finite, not {value}.")
    if option.minimum is not None and float(typed) < option.minimum:
        raise InputError(f"{key} must be at least {option.minimum:g}, not {value}.")
    return typed
