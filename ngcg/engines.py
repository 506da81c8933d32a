"""Which engine of symbolic regression a value of `--engine` means on this machine."""

from __future__ import annotations

from ngcg.errors import InputError
from ngcg.registry import installed
from ngcg.roles import Context, Engine

__all__ = ["ready_engine"]


def ready_engine(context: Context) -> tuple[str, Engine]:
    """The engine that `context` asks for, and its name. "auto" is the first that is ready.

    Raises InputError, with the remedy, if there is none.
    """
    registry, is_automatic = installed(), context.engine == "auto"
    names = [entry.name for entry in registry.of_kind("engine")]
    obstacles = []
    for name in names if is_automatic else [context.engine]:
        try:
            engine = registry.create("engine", name, context.engine_options)
        except InputError as error:  # it cannot be imported
            if not is_automatic:
                raise
            obstacles.append(str(error).rstrip("."))
            continue
        obstacle = engine.obstacle() if hasattr(engine, "obstacle") else None
        if not obstacle:
            return name, engine
        obstacles.append(obstacle.rstrip("."))
    if is_automatic:
        raise InputError(". ".join(["No symbolic-regression engine is ready", *obstacles]) + ".")
    others = " or ".join(name for name in names if name != context.engine)
    raise InputError(f"{obstacles[0]}, or use --engine {others}." if others else f"{obstacles[0]}.")
